"""Runs the descents of a search: several at once on workers, and a lone one on all local cores."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import threadpool_limits

from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.checkpoint import Checkpoint
from mcsmrff.fitting.descent import Point
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.search import Descent, RunDescents, Search, run_descent
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash, Workers, usable_cores
from mcsmrff.settings.parallel import ParallelSettings


def local_cores(settings: ParallelSettings) -> int:
    return min(settings.workers or usable_cores(), usable_cores())


@contextmanager
def workers_for(problem: Problem, settings: ParallelSettings) -> Iterator[RunDescents]:
    cores = local_cores(settings)

    @cache
    def workers() -> Workers:
        return stack.enter_context(open_workers(settings, problem))

    def run_descents(descents: Sequence[Descent]) -> Iterator[tuple[Descent, Point]]:
        if len(descents) == 1 or (cores == 1 and settings.scheduler is None):
            for descent in descents:
                with (
                    ThreadPoolExecutor(cores) as threads,
                    problem.spread_by(threads.map if cores > 1 else map),
                ):
                    point = run_descent(problem, descent)
                yield descent, point
        elif descents:
            # Compiles the kernels and builds the neighbour lists once, for all forked workers.
            problem.objective(descents[0].whole).cost(descents[0].x)
            for descent, result in workers().run(run_descent, descents):
                if isinstance(result, Crash):
                    raise McsmrffError(
                        f"Start {descent.start + 1} failed twice: {result.reason}. Lower "
                        "parallel.workers; the same command resumes the fit."
                    )
                yield descent, result

    # A threaded BLAS would sum in an order that depends on the number of cores.
    with threadpool_limits(1), ExitStack() as stack:
        yield run_descents


def search_alone(problem: Problem) -> Point:
    """The whole search in this process and in silence, as one task among others."""
    with workers_for(problem, ParallelSettings(workers=1)) as run_descents:
        return Search(problem, Checkpoint(), run_descents).run(quiet=True)
