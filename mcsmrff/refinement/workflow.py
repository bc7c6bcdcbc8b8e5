"""`refine`: rounds of fitting, validating, exploring and labelling.

Each round is a run folder under `rounds/`. The files that it holds say how far it has come, so an
interrupted refinement goes on from there.
"""

import hashlib
import shutil
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from mcsmrff.data.dataset import Dataset, hold_out, load_dataset
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.screening import screen
from mcsmrff.errors import McsmrffError, file_error, first_few
from mcsmrff.fitting import checkpoint
from mcsmrff.fitting.run_folder import (
    COMMITTEE_FOLDER,
    REPORT_FOLDER,
    SETTINGS_FILE,
    Run,
    holds_finished_fit,
    open_run,
    remove_outdated,
)
from mcsmrff.fitting.workflow import DEFAULT_RUN, fit_dataset
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName, read_paths
from mcsmrff.formats.models import load_model
from mcsmrff.formats.output import refuse_to_overwrite, working_in, write_file, write_folder
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.labelling import label
from mcsmrff.generation.seeds import load_seeds
from mcsmrff.generation.workflow import generate
from mcsmrff.progress import logger
from mcsmrff.refinement.exploration import choose, explore, extrapolating, modulus_frames
from mcsmrff.refinement.false_minima import false_minima, marked, own_minima, resting_clusters
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.portable import portable_files, without_folders
from mcsmrff.settings.project import Project, Settings, load_project
from mcsmrff.settings.reactions import ReactionSettings
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import is_cutout
from mcsmrff.validation.checks import Verdict
from mcsmrff.validation.label_checks import wrong_reactions
from mcsmrff.validation.md_structures import md_structures
from mcsmrff.validation.workflow import saved_verdict, validate_run

ROUNDS_FOLDER = "rounds"
CHOSEN_FILE, ADDED_FILE, MINIMA_FILE = "chosen.extxyz", "added.extxyz", "minima.extxyz"
FINGERPRINT_FILE, PUBLISHED_FILE = "fingerprint", "published"
OTHER_COMMITTEE_MEMBERS = 3
EXPLORING_ROUNDS = 2
MOST_HASTY_ROUNDS = 4  # in a row that only mend false minima
REACTION_WEIGHT = 0.2  # enough to bring one within its limit, and leave the forces their say
ROOM_FOR_MODULI = 4  # labels in a round, of which those frames take at most half


@dataclass(frozen=True)
class Refinement:
    """`folder` is a run folder with the last round's fit and report."""

    folder: Path
    model: ForceField
    verdict: Verdict
    rounds: int
    labelled: int


def refine(project: PathName, output: PathName | None = None, *, force: bool = False) -> Refinement:
    """Adds frames from MD and refits, until validation passes or the labels are spent.

    Args:
        project: A project file with a `generate` section, or its folder.
        output: The run folder. By default `run`, beside the project.
        force: Whether to start afresh over an earlier result. Labels stay cached.

    Returns:
        Its `folder`, `model` and `verdict`, and the numbers of `rounds` and of frames `labelled`.

    Raises:
        McsmrffError: For a faulty project, rounds from other settings, or job folders that wait.
    """
    loaded = load_project(project)
    settings, folder = (
        loaded.settings,
        loaded.folder / DEFAULT_RUN if output is None else Path(output),
    )
    if settings.generate is None:
        message = "this section is missing. Add it, with the `method` that labelled your frames."
        raise loaded.error(("generate",), message)
    if (
        settings.generate.seeds
        and not settings.data.train
        and not Path(settings.generate.output).exists()
    ):
        with_guessed_keys(loaded, load_seeds(loaded), quiet=True)  # asks before labels are spent
        generate(project)
    dataset, labelled = load_dataset(loaded), 0
    loaded = with_guessed_keys(loaded, dataset.train + dataset.test)
    settings, limits = loaded.settings, _limits(settings, dataset)
    with working_in(folder):
        _begin(folder, settings, dataset, force)
        run, explored, hasty = None, 0, 0
        for number in count():
            logger.info("Round %d, with %d frames labelled so far", number, labelled)
            run = _fitted(loaded, dataset, folder / ROUNDS_FOLDER / f"{number:02d}", run)
            minima = _minima(loaded, run, min(limits.batch, limits.budget - labelled))
            labelled, false = labelled + len(minima), false_minima(minima)
            hasty = hasty + 1 if false and hasty < MOST_HASTY_ROUNDS else 0
            if hasty:  # MD with such a fit would be time lost
                logger.info("False minima, of %s, call for a new fit.", first_few(false, 3))
                dataset = _with_frames(dataset, minima, settings)
                continue
            verdict = saved_verdict(run.folder) or validate_run(run, run.folder)
            _publish(run.folder, folder, loaded.settings, force)
            for check in (check for check in verdict.checks if check.status == "fail"):
                logger.info("Fails %s: %s", check.name, check.finding)
            room = min(limits.batch, limits.budget - labelled)
            enough = verdict.passed and explored >= limits.min_rounds
            grades = [x for each in verdict.extrapolation.values() for x in each.values()]
            if room <= 0 or (enough and max(grades, default=0) <= 1):
                break
            if not (chosen := _chosen(loaded, run, number, room, only_extrapolating=enough)):
                break
            labelled, explored = labelled + len(chosen), explored + 1
            dataset = _with_frames(dataset, minima, settings) if minima else dataset
            loaded = _aiming_at_wrong_reactions(loaded, run, verdict)
            dataset = _with_frames(dataset, _added(loaded, run, chosen), settings)
    assert run is not None
    if false:
        logger.warning(
            "the fit has a false minimum for %s. Do not trust that complex's shape or energy, or "
            "raise refine.min_rounds and run refine again.",
            first_few(false, 3),
        )
    verdict = replace(verdict, report=folder / verdict.report.name)
    return Refinement(folder, run.model, verdict, number + 1, labelled)


def _aiming_at_wrong_reactions(project: Project, run: Run, verdict: Verdict) -> Project:
    """More frames from MD would not mend those."""
    named = project.settings.reactions
    wrong = [x["equation"] for x in wrong_reactions(run, verdict.reactions)]
    if not (added := [equation for equation in wrong if equation not in named]):
        return project
    logger.info("From now on the fit aims at %s.", first_few(added, 3, "; "))
    weight = ReactionSettings(weight=REACTION_WEIGHT / len(added))
    reactions = named | dict.fromkeys(added, weight)
    return replace(project, settings=project.settings.model_copy(update={"reactions": reactions}))


def _limits(settings: Settings, dataset: Dataset) -> RefineSettings:
    """`generate.labels` sets those that the `refine` section leaves at their defaults."""
    section = settings.generate
    if section is None or section.labels is None:
        return settings.refine
    spent = sum("recipe" in frame.info for frame in dataset.train + dataset.test)
    implied = {"budget": max(section.labels - spent, 0), "batch": section.labels_per_round}
    named = settings.refine.model_dump(exclude_defaults=True)
    return settings.refine.model_copy(update=implied | {"min_rounds": EXPLORING_ROUNDS} | named)


def _begin(folder: Path, settings: Settings, dataset: Dataset, force: bool) -> None:
    """Rounds go on only from the same data and settings. The `refine` section may change."""
    rounds = folder / ROUNDS_FOLDER
    fingerprint = _fingerprint(settings, dataset)
    marker = rounds / FINGERPRINT_FILE
    if marker.exists() and not force and _goes_on(marker, fingerprint, settings, dataset):
        return
    if marker.exists() and not force:
        message = (
            "it belongs to a refinement with other data or settings. Restore those to resume it, "
            "choose another folder, or pass --force to start afresh; labels are cached."
        )
        raise file_error(rounds, None, message)
    if marker.exists():
        shutil.rmtree(rounds)
    elif not _holds_the_same_fit(folder, fingerprint):
        refuse_to_overwrite(
            [folder / forcefield_yaml.FILE_NAME, folder / checkpoint.FILE_NAME, rounds], force
        )
    (folder / checkpoint.FILE_NAME).unlink(missing_ok=True)
    write_file(marker, fingerprint)


def _goes_on(marker: Path, fingerprint: str, settings: Settings, dataset: Dataset) -> bool:
    """An earlier format's marker holds absolute paths, so its first round must tell."""
    first = marker.with_name("00")
    if marker.read_text() == fingerprint:
        return True
    if holds_finished_fit(first):
        return _holds_the_same_fit(first, fingerprint)
    return _fingerprint(settings, dataset, whole_paths=True).startswith(marker.read_text())


def _fingerprint(settings: Settings, dataset: Dataset, whole_paths: bool = False) -> str:
    shaping = settings.model_dump(
        mode="json",
        exclude_defaults=True,
        exclude={"parallel": True, "refine": True, "generate": {"labels"}, "data": {"method"}},
    )
    shaping = shaping if whole_paths else without_folders(shaping)
    frames = dataset.train + dataset.test
    digest = hashlib.sha256(
        repr((shaping, [(x.positions.tolist(), x.energy) for x in frames])).encode()
    )
    short = digest.hexdigest()
    for frame in frames:
        digest.update(repr((frame.symbols, frame.pbc, frame.charge or 0, frame.types)).encode())
        for array in (frame.cell, frame.forces, frame.stress):
            digest.update(b"-" if array is None else (array + 0.0).tobytes())
    return f"{short}-{digest.hexdigest()}"


def _holds_the_same_fit(folder: Path, fingerprint: str) -> bool:
    """The first round repeats such a fit, so replacing it loses nothing."""
    if not holds_finished_fit(folder):
        return False
    run = open_run(folder)
    return _fingerprint(run.project.settings, run.dataset) == fingerprint


def _fitted(project: Project, dataset: Dataset, folder: Path, last: Run | None) -> Run:
    if not holds_finished_fit(folder):
        earlier = (
            None if last is None or last.parameters is None else last.parameters["value"].to_dict()
        )
        fit_dataset(
            project,
            dataset,
            folder,
            force=False,
            earlier=earlier,
            runners_up=OTHER_COMMITTEE_MEMBERS,
        )
    return replace(open_run(folder), project=project)


def _publish(source: Path, folder: Path, settings: Settings, force: bool) -> None:
    """Makes the top folder a run folder of the latest round."""
    top = folder / forcefield_yaml.FILE_NAME
    copy = source.parent / PUBLISHED_FILE  # still there if the user deletes a round to redo it
    ours = [*source.parent.glob(f"*/{top.name}"), *source.parent.glob(copy.name)]
    kept = [path.read_bytes() for path in ours]
    if top.exists() and top.read_bytes() not in kept and not force:
        raise file_error(
            top, None, "no round gave this file. Was it edited? Move it away to go on."
        )
    paths = [*source.glob("*.*"), *source.glob(f"{REPORT_FOLDER}/*")]
    files: dict[str, str | bytes] = {
        str(path.relative_to(source)): path.read_bytes()
        for path in paths
        if not path.name.startswith(".") and path.name not in (CHOSEN_FILE, ADDED_FILE, MINIMA_FILE)
    }
    files |= portable_files(settings, SETTINGS_FILE, folder)
    write_folder(folder, files, force=True)
    write_file(copy, top.read_text(encoding="utf-8"))
    remove_outdated(folder, files)


def _minima(project: Project, run: Run, room: int) -> list[Frame]:
    """A solution's seeds as the fit relaxes them, with their labels."""
    path, settings = run.folder / MINIMA_FILE, project.settings
    if not (settings.generate and settings.generate.interactions_only):
        return []
    if not path.exists():
        seeds = resting_clusters(run.dataset.train + run.dataset.test)
        found = own_minima(run.model, seeds)[: max(room, 0)]
        if not (found and (found := label(project, found).frames)):
            return []
        write_file(path, extxyz_text([marked(run.model, seeds, x, settings) for x in found]))
    return read_paths([path]).frames


def _chosen(
    project: Project, run: Run, number: int, room: int, only_extrapolating: bool
) -> list[Frame]:
    path = run.folder / CHOSEN_FILE
    if not path.exists():
        settings = project.settings
        structures, labeller = md_structures(run), labeller_of(project)
        if only_extrapolating:  # a fit that passes is not worth a doubtful label
            structures = [
                x
                for x in structures
                if not (labeller.fault(x.frame) or (x.frame.periodic and labeller.poor_for_solids))
            ]
        snapshots = explore(run.model, structures, settings, 1000 * settings.seed + number + 1)
        if only_extrapolating and not (snapshots := extrapolating(run.model, snapshots)):
            return []
        runners_up = [
            load_model(member) for member in sorted((run.folder / COMMITTEE_FOLDER).glob("*.yaml"))
        ]
        frames = []
        if room >= ROOM_FOR_MODULI and labeller.takes_cells and not labeller.poor_for_solids:
            most = settings.refine.max_atoms
            frames = modulus_frames(run.model, structures, run.dataset.train, most)[: room // 4 * 2]
        committee = [run.model, *runners_up]
        frames += choose(snapshots, committee, run.dataset.train, room - len(frames))
        if not frames:
            raise McsmrffError(
                f"MD gave no frame to label. Name a sound structure of at most refine.max_atoms "
                f"({settings.refine.max_atoms}) atoms as a seed or under `structures`. The last "
                f"fit and its report are in {run.folder}."
            )
        write_file(path, extxyz_text(frames))
    return read_paths([path]).frames


def _added(project: Project, run: Run, chosen: list[Frame]) -> list[Frame]:
    path = run.folder / ADDED_FILE
    if not path.exists():
        reading = label(project, chosen)
        for entry in reading.left_out:
            logger.warning("left out %s: %s", entry.source, entry.reason)
        if not reading.frames:
            raise McsmrffError(
                f"No frame of {run.folder / CHOSEN_FILE} could be labelled. Check generate.method."
            )
        write_file(path, extxyz_text(reading.frames))
    return read_paths([path]).frames


def _with_frames(dataset: Dataset, added: list[Frame], settings: Settings) -> Dataset:
    """The held-out frames stay the same, so that rounds can be compared.

    Not so with `generate.labels` or a solution: the first frames say nothing of the error in MD.
    """
    added = [shifted(frame, settings) for frame in added]
    kept, left_out = screen(dataset.train + added, settings.data, settings.fit.offsets)
    if lost := set(dataset.train) - set(kept):
        logger.warning(
            "%d earlier frames are now outliers. Is generate.method the one that labelled them?",
            len(lost),
        )
    held_out: list[Frame] = []
    few = settings.generate and settings.generate.labels
    if (few or any(map(is_cutout, added))) and not settings.data.test:
        new = [frame for frame in added if frame in kept]
        held_out = hold_out(new, settings.data.holdout, settings.seed)[1]
    training = [frame for frame in kept if frame not in held_out]
    return Dataset(training, dataset.test + held_out, dataset.left_out + left_out)
