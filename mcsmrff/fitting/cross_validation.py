"""k-fold cross-validation: each frame is predicted by a whole fit that never saw it."""

from collections.abc import Sequence

from mcsmrff.data.holdout import folds_of
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.corrections.workflow import corrected, threads_for_corrections
from mcsmrff.fitting.metrics import Comparison, compare
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.workers import search_alone
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame


def cross_validate(project: Project, frames: Sequence[Frame], folds: int) -> list[Comparison]:
    if not 2 <= folds <= len(frames):
        raise McsmrffError(f"{len(frames)} frames make 2 to {len(frames)} folds, not {folds}.")
    # Built here, as a remote worker may not see the files that the project names.
    tasks = []
    for fold, members in enumerate(map(set, folds_of(frames, folds, project.settings.seed))):
        train, test = ([x for n, x in enumerate(frames) if (n in members) == y] for y in (0, 1))
        tasks.append((fold, build_problem(project, train, test), test))
    results = {}
    with (
        open_workers(project.settings.parallel, None) as workers,
        progress("Cross-validating", folds) as advance,
    ):
        for (fold, _, _), result in workers.run(_one_fold, tasks):
            if isinstance(result, Crash):
                raise McsmrffError(f"Fold {fold + 1}: {result.reason}. Lower parallel.workers.")
            results[fold] = result
            advance("")
    return [comparison for fold in sorted(results) for comparison in results[fold]]


def _one_fold(shared: None, task: tuple[int, Problem, list[Frame]]) -> list[Comparison]:
    _, problem, held_out = task
    x = search_alone(problem).x
    if problem.corrections is None:
        return compare(problem.model(x), held_out)
    with threads_for_corrections(1) as threads:
        return compare(corrected(problem, x, threads, quiet=True).model, held_out)
