"""The last steps of a fit: corrections, errors and uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mcsmrff.arrays import Floats
from mcsmrff.data.dataset import Dataset
from mcsmrff.fitting.corrections.uncertainty import covariance_of, draws
from mcsmrff.fitting.corrections.workflow import corrected, threads_for_corrections
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.run_folder import metrics_of
from mcsmrff.fitting.workers import local_cores
from mcsmrff.forcefield.extrapolation import trained_ranges
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.progress import logger
from mcsmrff.settings.project import Project

PARTS = ("train", "test")


@dataclass(frozen=True)
class Outcome:
    """A finished fit. Its `committee` of other fits disagrees where the data says little."""

    model: ForceField
    metrics: dict[str, Any]
    covariance: Covariance
    committee: list[ForceField]


def plain_outcome(
    project: Project, problem: Problem, dataset: Dataset, x: Floats, others: Sequence[Floats]
) -> Outcome:
    model = problem.model(x)
    model = replace(model, trained_on=trained_ranges(model, [y.system for y in problem.examples]))
    cores = local_cores(project.settings.parallel)
    metrics = metrics_of(model, dataset, problem.objective().cost(x), cores)
    committee = list(map(problem.space.model, others))
    return Outcome(model, metrics, Covariance.of_fit(problem, x, metrics), committee)


def corrected_outcome(
    project: Project, problem: Problem, dataset: Dataset, x: Floats, plain: Outcome, committee: int
) -> Outcome:
    cores = local_cores(project.settings.parallel)
    with threads_for_corrections(cores) as threads:
        result = corrected(problem, x, threads)
        model, ranges = result.model, plain.model.trained_on
        if (
            model.nonbonded.listed.sum() > plain.model.nonbonded.listed.sum()
        ):  # more neighbours count
            ranges = trained_ranges(
                model, [build_system(model, y.system.frame) for y in problem.examples]
            )
        model = replace(model, trained_on=ranges)
        metrics = metrics_of(model, dataset, result.fit.misfit.value(result.state.z), cores)
        changes = draws(result, problem, metrics)
        covariance = covariance_of(result, changes)
        others = [
            result.fit.without_offsets(result.state.z + y) for y in changes.T[: committee - 1]
        ]
    summaries = filter(None, (y.summary(model.nonbonded) for y in model.terms))
    logger.info("With the corrections: %s", " ".join(summaries))
    metrics["plain"] = {part: plain.metrics[part] for part in PARTS if part in plain.metrics}
    model = replace(_with_errors(model, metrics), plain=_with_errors(plain.model, plain.metrics))
    return Outcome(model, metrics, covariance, others)


def _with_errors(model: ForceField, metrics: dict[str, Any]) -> ForceField:
    """Notes the errors in the model, so that an export can say what the plain fit gives up."""
    part = "test" if "test" in metrics else "train"
    errors = {key: metrics[part][key] for key in ("energy_per_atom_rmse", "force_rmse")}
    known = {key: error for key, error in errors.items() if error is not None}
    return replace(model, notes=model.notes | {"errors": {"frames": part, **known}})
