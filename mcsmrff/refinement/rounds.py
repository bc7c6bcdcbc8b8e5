"""The steps of a refinement. Each leaves a file in its round's folder, and is not done twice."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from mcsmrff.data.dataset import Dataset
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.reactions import reactions_of
from mcsmrff.data.screening import screen
from mcsmrff.errors import McsmrffError, file_error, first_few
from mcsmrff.fitting.reaction_energies import reaction_energies
from mcsmrff.fitting.run_folder import (
    COMMITTEE_FOLDER,
    FRESH_FILE,
    MINIMA_FILE,
    REPORT_FOLDER,
    SETTINGS_FILE,
    TRIALS_FILE,
    VERDICT_FILE,
    Run,
    holds_finished_fit,
    open_run,
    remove_outdated,
    runnable,
)
from mcsmrff.fitting.workflow import fit_dataset
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.formats.models import load_model
from mcsmrff.formats.output import write_file, write_folder
from mcsmrff.formats.text import read_text
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.refinement.choice import choose
from mcsmrff.refinement.exploration import Found, explore
from mcsmrff.settings.portable import portable_files
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.reactions import ReactionSettings
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.structures.elasticity import resting_sets
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import with_origin
from mcsmrff.validation.checks import Check, Verdict
from mcsmrff.validation.derived_states import derived_states
from mcsmrff.validation.false_minima import marked, own_minima, resting_clusters
from mcsmrff.validation.fitness import score_states, with_optional_states
from mcsmrff.validation.fresh_labels import MINIMUM, ROLE, trials_text
from mcsmrff.validation.label_checks import wrong_reactions
from mcsmrff.validation.state_errors import FEWEST_FRAMES
from mcsmrff.validation.states import State, given_states
from mcsmrff.validation.workflow import saved_verdict, validate_run

ROUNDS_FOLDER, PUBLISHED_FILE = "rounds", "published"
CHOSEN_FILE, ADDED_FILE = "chosen.extxyz", "added.extxyz"
OTHER_COMMITTEE_MEMBERS = 3
REACTION_WEIGHT = 0.2  # enough to bring one within its limit, and leave the forces their say


@dataclass
class Rounds:
    project: Project
    dataset: Dataset
    folder: Path
    limits: RefineSettings
    force: bool
    labelled: int = 0
    has_doubts: bool = False  # whether the latest test had a failure or a warning
    runs: list[Run] = field(default_factory=list)

    @property
    def latest(self) -> Run:
        return self.runs[-1]

    @property
    def left(self) -> int:
        """The labels that the budget still has."""
        return max(self.limits.budget - self.labelled, 0)

    @property
    def can_test_again(self) -> bool:
        """Whether there are new labels to fit, and enough left to test that fit."""
        return (self.latest.folder / FRESH_FILE).exists() and self.left >= max(
            min(self.limits.batch, self.limits.budget // 2) // 2, FEWEST_FRAMES
        )

    def fit(self) -> None:
        logger.info("Round %d, with %d frames added so far", len(self.runs), self.labelled)
        folder = self.folder / ROUNDS_FOLDER / f"{len(self.runs):02d}"
        last = self.latest if self.runs else None
        self.runs.append(_fitted(self.project, self.dataset, folder, last))

    def validate(self) -> Verdict:
        run = self.latest
        verdict = saved_verdict(run.folder) or validate_run(run, run.folder)
        _publish(run.folder, self.folder, self.project.settings, self.force)
        for check in (check for check in verdict.checks if check.status == "fail"):
            logger.info("Fails %s: %s", check.name, check.finding)
        return verdict

    def test(self) -> list[Check]:
        """Runs the latest fit in each state, labels what it finds, and judges it on those."""
        run = self.latest
        states = given_states(run)
        states += derived_states(run, states, run.folder)
        if self.left and not (run.folder / FRESH_FILE).exists():
            self._label(self._chosen(states))
        self.labelled += len(self._new_frames())
        checks = score_states(run, states).checks
        for check in (check for check in checks if check.status in ("fail", "warn")):
            logger.info("Not yet right: %s: %s", check.name, check.finding)
        self.has_doubts = any(check.status in ("fail", "warn") for check in checks)
        return with_optional_states(checks, states)

    def resumes(self) -> bool:
        """Whether an earlier release ended the latest round. Its frames are then added."""
        folder = self.latest.folder
        # An earlier release took no fresh labels, and could go on from a round's minima alone.
        ended = (folder / ADDED_FILE).exists() or folder.with_name(f"{len(self.runs):02d}").exists()
        if (folder / FRESH_FILE).exists() or not ended:
            return False
        self.labelled += len(self._new_frames())
        self.go_on()
        return True

    def go_on(self) -> None:
        """Ends the round: its labels join the training set, and wrong reactions become targets."""
        self.aim_at(self.new_wrong_reactions())
        self.dataset = _with_frames(self.dataset, self._new_frames(), self.project.settings)

    def _new_frames(self) -> list[Frame]:
        folder = self.latest.folder
        labels = FRESH_FILE if (folder / FRESH_FILE).exists() else ADDED_FILE
        paths = [folder / name for name in (MINIMA_FILE, labels) if (folder / name).exists()]
        return [with_origin(frame) for frame in read_paths(paths).frames]

    def _chosen(self, states: list[State]) -> list[Frame]:
        run, settings = self.latest, self.project.settings
        path = run.folder / CHOSEN_FILE
        if not (path.exists() and (run.folder / TRIALS_FILE).exists()):
            states = [x for x in states if x.settings.md and self._can_label(x)]
            found = explore(states, settings, 1000 * settings.seed + len(self.runs))
            # The first fit leaves half of the budget, so that a second one can be tested.
            room = self.left if len(self.runs) > 1 else max(self.left // 2, 1)
            frames = self._at_rest(found, room // 2)
            rivals = map(load_model, sorted((run.folder / COMMITTEE_FOLDER).glob("*.yaml")))
            committee = [run.model, *(x for x in rivals if x.form == run.model.form)]
            count = min(self.limits.batch, room - len(frames))
            frames += choose(states, found, committee, run.dataset.train, count)
            trials = {name: own.trial for name, own in found.items() if own.trial}
            if not frames:
                write_file(run.folder / TRIALS_FILE, trials_text(trials))
                return []
            frames = [replace(x.unlabelled(), info={"recipe": "refine"} | x.info) for x in frames]
            files = {CHOSEN_FILE: extxyz_text(frames), TRIALS_FILE: trials_text(trials)}
            write_folder(run.folder, files, force=True)
        return as_frames(path)

    def _at_rest(self, found: dict[str, Found], room: int) -> list[Frame]:
        """Each crystal's strains, the first time or if they are few, and clusters' minima."""
        run, frames = self.latest, list[Frame]()
        known = resting_sets(run.dataset.train)
        for name, own in found.items():
            due = name not in known or len(own.resting) <= self.limits.batch // 4
            small = all(len(x) <= self.limits.max_atoms for x in own.resting)
            if due and small and len(frames) + len(own.resting) <= room:
                frames += own.resting
        seeds = resting_clusters(run.dataset.train + run.dataset.test)
        return frames + own_minima(run.model, seeds)[: room - len(frames)]

    def _can_label(self, state: State) -> bool:
        settings, labeller = self.project.settings, labeller_of(self.project)
        if state.kind.name == "solution":  # which can be cut into clusters
            return True
        reason = labeller.fault(state.frame)
        if len(state.frame) > self.limits.max_atoms and not state.derived:
            reason = f"it has more than refine.max_atoms ({self.limits.max_atoms}) atoms"
        elif state.frame.periodic and labeller.poor_for_solids and settings.data.train:
            reason = f"{labeller.name} would spoil your own frames of a solid. Set generate.method"
        if reason:
            logger.warning("The state %s gets no labels: %s.", state.name, reason)
        return not reason

    def _label(self, chosen: list[Frame]) -> None:
        if not chosen:
            return
        run, reading = self.latest, label(self.project, chosen)
        for entry in reading.left_out:
            logger.warning("left out %s: %s", entry.source, entry.reason)
        seeds = resting_clusters(run.dataset.train + run.dataset.test)
        minima = [x for x in reading.frames if x.info.get(ROLE) == MINIMUM]
        if not (others := [x for x in reading.frames if x not in minima]):
            raise McsmrffError(
                f"No frame of {run.folder / CHOSEN_FILE} could be labelled. Check generate.method."
            )
        minima = [marked(run.model, seeds, x, self.project.settings) for x in minima]
        files = {MINIMA_FILE: extxyz_text(minima)} if minima else {}
        (run.folder / VERDICT_FILE).unlink(missing_ok=True)  # from before there were labels
        write_folder(run.folder, files | {FRESH_FILE: extxyz_text(others)}, force=True)

    def new_wrong_reactions(self) -> list[str]:
        run = self.latest
        reactions = reactions_of(run.project, run.model, run.dataset.train + run.dataset.test)
        wrong = wrong_reactions(run, reaction_energies(run.model, reactions, None, {}))
        return [x["equation"] for x in wrong if x["equation"] not in run.project.settings.reactions]

    def aim_at(self, equations: list[str]) -> None:
        """Makes those reactions targets of the next fits, as frames from MD would not mend them."""
        if equations:
            logger.info("From now on the fit aims at %s.", first_few(equations, 3, "; "))
            settings = self.project.settings
            weight = ReactionSettings(weight=REACTION_WEIGHT / len(equations))
            update = {"reactions": settings.reactions | dict.fromkeys(equations, weight)}
            self.project = replace(self.project, settings=settings.model_copy(update=update))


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
    return runnable(replace(open_run(folder), project=project))


def _publish(source: Path, folder: Path, settings: Settings, force: bool) -> None:
    """Makes the top folder a run folder of the latest round."""
    top = folder / forcefield_yaml.FILE_NAME
    copy = source.parent / PUBLISHED_FILE  # still there if the user deletes a round to redo it
    ours = [*source.parent.glob(f"*/{top.name}"), *source.parent.glob(copy.name)]
    kept = [forcefield_yaml.without_fitness(read_text(path)) for path in ours]
    if top.exists() and forcefield_yaml.without_fitness(read_text(top)) not in kept and not force:
        raise file_error(
            top, None, "no round gave this file. Was it edited? Move it away to go on."
        )
    paths = [*source.glob("*.*"), *source.glob(f"{REPORT_FOLDER}/*")]
    files: dict[str, str | bytes] = {
        str(path.relative_to(source)): path.read_bytes()
        for path in paths
        if not path.name.startswith(".") and path.name not in (CHOSEN_FILE, ADDED_FILE)
    }
    files |= portable_files(settings, SETTINGS_FILE, folder)
    write_folder(folder, files, force=True)
    write_file(copy, top.read_text(encoding="utf-8"))
    remove_outdated(folder, files)


def _with_frames(dataset: Dataset, added: list[Frame], settings: Settings) -> Dataset:
    """The held-out frames stay the same, so that rounds can be compared."""
    added = [shifted(frame, settings) for frame in added]
    kept, left_out = screen(dataset.train + added, settings.data, settings.fit.offsets)
    if lost := set(dataset.train) - set(kept):
        logger.warning(
            "%d earlier frames are now outliers. Is generate.method the one that labelled them?",
            len(lost),
        )
    return Dataset(kept, dataset.test, dataset.left_out + left_out)
