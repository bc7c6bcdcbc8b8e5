"""`refine`: fit, run each state, label fresh frames, judge the fit on them, and add them.

Each round is a run folder under `rounds/`. The files that it holds say how far it has come, so an
interrupted refinement goes on from there.
"""

import hashlib
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from mcsmrff.data.dataset import Dataset, load_dataset
from mcsmrff.errors import file_error
from mcsmrff.fitting import checkpoint
from mcsmrff.fitting.run_folder import (
    holds_finished_fit,
    open_run,
)
from mcsmrff.fitting.workflow import DEFAULT_RUN
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.output import refuse_to_overwrite, working_in, write_file
from mcsmrff.generation.seeds import load_seeds
from mcsmrff.generation.workflow import generate
from mcsmrff.progress import logger
from mcsmrff.refinement.rounds import ROUNDS_FOLDER, Rounds
from mcsmrff.refinement.stalling import has_stalled
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.named_structures import sampled_structures
from mcsmrff.settings.portable import without_folders
from mcsmrff.settings.project import Settings, load_project
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.validation.checks import Verdict
from mcsmrff.validation.extrapolation_checks import NAME

FINGERPRINT_FILE = "fingerprint"
EXPLORING_ROUNDS = 2
PATIENCE = 2  # further rounds, for states that are not required and for warnings


@dataclass(frozen=True)
class Refinement:
    """`folder` is a run folder with the last round's fit and report."""

    folder: Path
    model: ForceField
    verdict: Verdict
    rounds: int
    labelled: int


def refine(project: PathName, output: PathName | None = None, *, force: bool = False) -> Refinement:
    """Refits to labelled frames of its own MD, until every state passes or the labels are spent.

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
    sampled_structures(loaded)  # a faulty one is named before labels are spent
    if (
        settings.generate.seeds
        and not settings.data.train
        and not Path(settings.generate.output).exists()
    ):
        with_guessed_keys(loaded, load_seeds(loaded), quiet=True)  # asks before labels are spent
        generate(project)
    dataset = load_dataset(loaded)
    loaded = with_guessed_keys(loaded, dataset.train + dataset.test)
    rounds = Rounds(loaded, dataset, folder, _limits(settings, dataset), force)
    with working_in(folder):
        _begin(folder, loaded.settings, dataset, force)
        verdict = _until_fit(rounds)
    verdict = replace(verdict, report=folder / verdict.report.name)
    return Refinement(folder, rounds.latest.model, verdict, len(rounds.runs), rounds.labelled)


def _until_fit(rounds: Rounds) -> Verdict:
    """Fits, tests that fit on fresh labels, and adds them, until nothing is wrong.

    Once the required states pass, the others and the warnings get a few more rounds.
    """
    patience, failures = PATIENCE, list[set[str]]()
    while True:
        rounds.fit()
        if rounds.passes_over():
            continue
        failures.append({check.name for check in rounds.test() if check.status == "fail"})
        if not rounds.can_test_again:
            return rounds.validate()
        if has_stalled(failures) and len(rounds.runs) > rounds.limits.min_rounds:
            logger.info("The force errors have levelled off. Raise refine.min_rounds to go on.")
            return rounds.validate()
        if not failures[-1] and len(rounds.runs) > rounds.limits.min_rounds:
            patience -= 1
            if patience < 0 or not (rounds.has_doubts or rounds.new_wrong_reactions()):
                verdict = rounds.validate()
                if verdict.passed and (patience < 0 or not _leaves_doubts(verdict)):
                    return verdict
        rounds.go_on()


def _leaves_doubts(verdict: Verdict) -> bool:
    """Whether it has a warning that more labels can mend."""
    unfit = any(row["verdict"] == "not fit" for row in verdict.states)
    return unfit or any(x.status == "warn" and x.name.startswith(NAME) for x in verdict.checks)


def _limits(settings: Settings, dataset: Dataset) -> RefineSettings:
    """Returns the `refine` settings, with those left unset derived from `generate.labels`."""
    section = settings.generate
    if section is None or section.labels is None:
        return settings.refine
    spent = sum("recipe" in frame.info for frame in dataset.train + dataset.test)
    implied = {"budget": max(section.labels - spent, 0), "batch": section.labels_per_round}
    named = settings.refine.model_dump(exclude_defaults=True)
    return settings.refine.model_copy(update=implied | {"min_rounds": EXPLORING_ROUNDS} | named)


def _begin(folder: Path, settings: Settings, dataset: Dataset, force: bool) -> None:
    """Prepares the folder of rounds, and refuses one made from other data or settings."""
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
    """Whether the rounds are this project's. For an earlier format, the first round tells."""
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
    # In an order that does not depend on which of them are held out.
    frames = sorted(dataset.train + dataset.test, key=lambda x: (x.positions.tobytes(), x.symbols))
    frames = dataset.train + dataset.test if whole_paths else frames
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
    """Whether the folder holds a fit of these data and settings, which may be replaced."""
    if not holds_finished_fit(folder):
        return False
    run = open_run(folder)
    return _fingerprint(run.project.settings, run.dataset) == fingerprint
