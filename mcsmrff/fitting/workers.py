"""Runs the legs of a search on this machine's cores."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from mcsmrff.fitting.descent import Point
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.search import Leg, RunLegs, run_leg


@contextmanager
def workers_for(problem: Problem) -> Iterator[RunLegs]:
    pool = ThreadPoolExecutor(os.cpu_count())

    def run_legs(legs: Sequence[Leg]) -> Iterator[tuple[Leg, Point]]:
        for leg in legs:
            problem.objective(leg.whole)
        futures = {pool.submit(run_leg, problem, leg): leg for leg in legs}
        for future in as_completed(futures):
            yield futures[future], future.result()

    # A threaded BLAS would sum in an order that depends on the number of cores.
    with threadpool_limits(1):
        try:
            yield run_legs
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
