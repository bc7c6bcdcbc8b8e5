"""`refine`: fit, run each state, label fresh frames, judge the fit on them, and add them.

Each round is a run folder under `rounds/`. The files that it holds say how far it has come, so an
interrupted refinement goes on from there.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from mcsmrff.checks.verdict import Verdict
from mcsmrff.data.dataset import higher_frames, load_dataset
from mcsmrff.errors import file_error
from mcsmrff.fitting.run_folder import Run
from mcsmrff.fitting.workflow import DEFAULT_RUN
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.output import working_in
from mcsmrff.generation.outdated import has_other_seeds, why_outdated
from mcsmrff.generation.seeds import load_seeds
from mcsmrff.generation.workflow import generate
from mcsmrff.progress import logger
from mcsmrff.refinement.ownership import prepare_folder
from mcsmrff.refinement.rounds import Rounds
from mcsmrff.refinement.stopping import StoppingRule
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.project import Project, load_project
from mcsmrff.settings.state_structures import sampled_structures


@dataclass(frozen=True)
class Refinement:
    """What `refine` returns. `folder` is a run folder with the final fit and its report."""

    folder: Path
    model: ForceField
    verdict: Verdict
    rounds: int
    labelled: int


def refine(project: PathName, output: PathName | None = None, *, force: bool = False) -> Refinement:
    """Refits to labelled frames of its own MD, until every state passes or the labels are spent.

    If the project has changed since, as by a new state, it goes on from the frames that it has.

    Args:
        project: A project file with a `generate` section, or its folder.
        output: The run folder. By default `run`, beside the project.
        force: Whether to start afresh over an earlier result, and over first frames that the
            project no longer gives. Labels stay cached.

    Returns:
        Its `folder`, `model` and `verdict`, and the numbers of `rounds` and of frames `labelled`.

    Raises:
        McsmrffError: For a faulty project, rounds from another method, or job folders that wait.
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
    if settings.generate.seeds and not settings.data.train:
        _generate_first_frames(loaded, Path(settings.generate.output), force)
    dataset, higher = load_dataset(loaded), higher_frames(loaded)
    loaded = with_guessed_keys(loaded, dataset.train + dataset.test + higher)
    rounds = Rounds(loaded, dataset, higher, folder, force)
    with working_in(folder):
        prepare_folder(folder, loaded.settings, rounds.dataset, force)
        run, verdict = _until_fit(rounds, StoppingRule(settings.refine.min_rounds))
    verdict = replace(verdict, report=folder / verdict.report.name)
    return Refinement(folder, run.model, verdict, rounds.number, rounds.labelled)


def _generate_first_frames(project: Project, output: Path, force: bool) -> None:
    """Generates them if they are missing, or for new seeds. Another method needs `force`."""
    outdated = why_outdated(project) if output.exists() else None
    if outdated and not force:
        remedy = "Restore that, or replace the frames with `mcsmrff generate --force`"
        raise file_error(output, None, f"{outdated}. {remedy}; labels are cached.")
    if outdated or not output.exists() or has_other_seeds(project):
        with_guessed_keys(project, load_seeds(project), quiet=True)  # asks before labels are spent
        generate(project.document.path, force=True)


def _until_fit(rounds: Rounds, rule: StoppingRule) -> tuple[Run, Verdict]:
    """Fits, tests that fit on fresh labels, and adds them, while the rule sees a reason."""
    while True:
        rounds.fit()
        doubts, fits = rounds.test(), rounds.fits
        reason = rounds.can_test_again and rule.reason_to_go_on(fits, doubts)
        if not reason:  # the whole validation takes longer, and may raise further doubts
            further = rounds.validate()
            reason = rounds.can_test_again and rule.reason_to_go_on(fits, doubts + further)
            if not reason:
                assert rounds.published
                return rounds.published
        logger.info("Another round, because of: %s", reason)
        rounds.go_on()
