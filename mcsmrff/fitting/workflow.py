"""From a project and its frames to a run folder."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mcsmrff.data.dataset import Dataset
from mcsmrff.data.reactions import reactions_of
from mcsmrff.engines.lammps.plugin import build_plugin
from mcsmrff.engines.lammps.speed import speed_or_reason, typical_structure
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting import checkpoint as checkpoints
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.checkpoint import Checkpoint
from mcsmrff.fitting.outcome import corrected_outcome, plain_outcome
from mcsmrff.fitting.parameter_table import parameter_table
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.reaction_energies import reaction_energies
from mcsmrff.fitting.run_folder import (
    COMMITTEE_FOLDER,
    COVARIANCE_FILE,
    Run,
    is_unfinished,
    remove_outdated,
    run_files,
    shown_units,
)
from mcsmrff.fitting.search import Search, start_count
from mcsmrff.fitting.workers import workers_for
from mcsmrff.forcefield.cooling import QUENCH
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import implausible_charges
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.lammps_input import plugin_style
from mcsmrff.formats.output import refuse_to_overwrite, working_in, write_file, write_folder
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.progress import logger
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.state_structures import cooling_of, state_structures
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.frame import Frame

DEFAULT_RUN = "run"

Finish = Callable[[Run], tuple[ForceField, dict[str, str]]]


@dataclass(frozen=True)
class FitResult:
    """`metrics` is the content of `metrics.json`."""

    folder: Path
    model: ForceField
    metrics: dict[str, Any]
    _timed_structure: Frame | None = field(default=None, repr=False)
    _shown_units: str = field(default="metal", repr=False)

    def speed(self) -> str:
        """Times the force field in LAMMPS, and says what it found."""
        return speed_or_reason(self.model, self._timed_structure) if self._timed_structure else ""


def refuse_finished(folder: Path, force: bool) -> None:
    """Raises if the folder holds a finished fit, unless `force` allows replacing it."""
    if not is_unfinished(folder):
        refuse_to_overwrite([folder / forcefield_yaml.FILE_NAME], force)


def fit_dataset(
    project: Project, dataset: Dataset, folder: Path, force: bool,
    earlier: Mapping[str, float] | None = None, committee: int = 1,
    finish: Finish | None = None,
) -> FitResult:  # fmt: skip
    """Fits, and writes the run folder.

    `earlier` values make one of the starts. For a `committee` of several fits, the next best are
    written too. `finish` may change the force field, and add files, before the run counts as done.
    """
    problem = replace(
        build_problem(project, dataset.train, dataset.test), earlier=dict(earlier or {})
    )
    _announce(project, problem, dataset)
    named = list(state_structures(project).values())
    timed = typical_structure(named, dataset.train)
    with working_in(folder):
        refuse_finished(folder, force)
        path = folder / checkpoints.FILE_NAME
        checkpoint = _open_checkpoint(path, problem, force)
        search = None
        try:
            with workers_for(problem, project.settings.parallel) as run_descents:
                search = Search(problem, checkpoint, run_descents)
                x = search.run().x
                others = [y.x for y in search.ranking()[1:committee] if math.isfinite(y.cost)]
                outcome = plain_outcome(project, problem, dataset, x, others)
                parameters = parameter_table(problem, x)
            if problem.corrections:
                outcome = corrected_outcome(project, problem, dataset, x, outcome, committee)
        except KeyboardInterrupt:
            if search is not None:
                _keep_unfinished(problem, search, folder)
            raise
        model, metrics, start = outcome.model, outcome.metrics, problem.model(problem.space.centre)
        model = _with_quench(model, project.settings)
        reactions = reactions_of(project, model, dataset.train + dataset.test)
        metrics["reactions"] = reaction_energies(model, reactions, outcome.covariance, metrics)
        fitted = Run(folder, model, project, dataset, start, covariance=outcome.covariance)
        model, further = finish(fitted) if finish else (model, {})
        files = run_files(model, start, project, dataset, metrics, parameters, folder) | further
        files[COVARIANCE_FILE] = outcome.covariance.text()
        for number, member in enumerate(outcome.committee, 1):
            files[f"{COMMITTEE_FOLDER}/{number}.yaml"] = forcefield_yaml.forcefield_text(member)
        write_folder(folder, files, force=True)
        remove_outdated(folder, files)
        path.unlink()  # last, as its absence marks the run as finished
    for doubt in implausible_charges(model):
        logger.warning("%s.", doubt)
    if plugin_style(model):
        with suppress(McsmrffError):  # export and validate say what is missing
            build_plugin()
    return FitResult(folder, model, metrics, timed, shown_units(model, dataset.train))


def _with_quench(model: ForceField, settings: Settings) -> ForceField:
    """Notes how the glass with the hottest melt is quenched, which suits the others too."""
    coolings = [cooling_of(x, settings) for x in settings.states.values() if x.is_glass]
    if not coolings:
        return model
    hottest = max(coolings, key=lambda x: x.melt_temperature)
    return replace(model, notes=model.notes | {QUENCH: asdict(hottest)})


def _open_checkpoint(path: Path, problem: Problem, force: bool) -> Checkpoint:
    checkpoint = Checkpoint(path, problem.fingerprint())
    if path.exists():
        try:
            checkpoint.resume()
            logger.info("Resuming after %d finished descents", len(checkpoint.points))
        except McsmrffError:
            if not force:
                raise
    checkpoint.save()
    return checkpoint


def _announce(project: Project, problem: Problem, dataset: Dataset) -> None:
    model = problem.space.model(problem.space.centre)
    for frame in dataset.test:
        build_system(
            with_solvent_types(model, [frame]), frame
        )  # an unknown type should stop the fit now, not after it
    by_reason = defaultdict(list)
    for entry in dataset.left_out:
        by_reason[entry.reason].append(entry.source)
    for reason, sources in by_reason.items():
        logger.warning("left out, because %s:\n  %s", reason, "\n  ".join(sources))
    for remark in problem.remarks:
        logger.warning("%s", remark)
    if unseen := model.notes["unseen_pairs"]:
        logger.warning(
            "the data never shows %s in range. These pairs are not fitted, and only repel.",
            ", ".join(unseen),
        )
    aimed = any(x.cohesive_energy and x.weight for x in project.settings.states.values())
    unfixed = problem.settings.offsets != "none" and not aimed and all(map(is_bulk, dataset.train))
    if unfixed and not problem.earlier:  # once for a refinement
        logger.info(
            "Bulk frames alone do not fix the cohesive energy. If you need it, give a structure's "
            "`cohesive_energy`, or add a frame of each lone atom."
        )
    if model.molecular:
        summary = " ".join(filter(None, (x.summary(model.nonbonded) for x in model.terms)))
        logger.info("%s%s", "The plain fit comes first. " * bool(problem.corrections), summary)
    logger.info(
        "Fitting %d parameters to %d frames from %d starts, with %d held out",
        *(len(problem.space.names), len(problem.examples), start_count(problem), len(dataset.test)),
    )


def _keep_unfinished(problem: Problem, search: Search, folder: Path) -> None:
    model = problem.model(search.ranking()[0].x)
    model = replace(model, notes={**model.notes, "unfinished": True})
    path = folder / forcefield_yaml.FILE_NAME
    write_file(path, forcefield_yaml.forcefield_text(model))
    logger.warning("%s holds the best parameters so far. The same command resumes the fit.", path)
