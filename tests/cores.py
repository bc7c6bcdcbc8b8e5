"""Gives each of pytest's workers a core of its own, so that none spreads over the others'."""

import os
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

CORES = sorted(os.sched_getaffinity(0))


def take_one_core():
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        os.sched_setaffinity(0, [CORES[int(worker.removeprefix("gw")) % len(CORES)]])


@contextmanager
def all_cores():
    own = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES)
    try:
        with threadpool_limits(len(CORES), "blas"):
            yield
    finally:
        os.sched_setaffinity(0, own)
