"""The search on two cores against one, data already loaded, beside the most that two can give."""

import logging
import tempfile
from pathlib import Path

from projects import cluster_project, project_in, silicon_project
from timing import best_of, report

from mcsmrff.data.dataset import load_dataset
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.checkpoint import Checkpoint
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.search import Search
from mcsmrff.fitting.workers import search_alone, workers_for
from mcsmrff.parallel import open_workers
from mcsmrff.settings.parallel import ParallelSettings

TWO = ParallelSettings(workers=2)


def shared_search(problem: Problem) -> None:
    with workers_for(problem, TWO) as run_descents:
        Search(problem, Checkpoint(), run_descents).run(quiet=True)


def _own_search(problem: Problem, _: int) -> None:
    search_alone(problem)


def separate_searches(problem: Problem) -> None:
    """They share nothing, so what they lose is lost to the machine."""
    with open_workers(TWO, problem) as workers:
        list(workers.run(_own_search, [0, 1]))


def measure(name: str, content: dict[str, object], repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        project = project_in(Path(folder), **content)
    problem = build_problem(project, load_dataset(project).train)
    works = search_alone, shared_search, separate_searches
    one, two, both = best_of(repeats, *(lambda work=work: work(problem) for work in works))
    report(
        f"{name} search: {one / two:.2f} times as fast on two cores ({two:.1f} against {one:.1f} "
        f"s); two separate searches gain {2 * one / both:.2f} times"
    )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    measure("Silicon", silicon_project(), 7)
    measure("MAPbCl3", cluster_project("mapbcl3_orca"), 3)
