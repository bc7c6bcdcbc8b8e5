"""The steps of a refinement. Each leaves a file in its round's folder, and is not done twice."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from mcsmrff.data.dataset import Dataset
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.reactions import reactions_of
from mcsmrff.data.screening import screen
from mcsmrff.errors import first_few
from mcsmrff.fitting.reaction_energies import reaction_energies
from mcsmrff.fitting.run_folder import (
    FRESH_FILE,
    Run,
    holds_finished_fit,
    open_run,
    runnable,
)
from mcsmrff.fitting.workflow import fit_dataset
from mcsmrff.progress import logger
from mcsmrff.properties.stored import Key, key_of
from mcsmrff.refinement.new_labels import ADDED_FILE, labels_of, take_labels
from mcsmrff.refinement.publishing import publish
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.reactions import ReactionSettings
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.checks import Check, Verdict
from mcsmrff.validation.crystal_properties import crystal_properties
from mcsmrff.validation.derived_states import derived_states
from mcsmrff.validation.fitness import score_states, with_optional_states
from mcsmrff.validation.label_checks import wrong_reactions
from mcsmrff.validation.property_table import NAME, property_table
from mcsmrff.validation.state_errors import FEWEST_FRAMES
from mcsmrff.validation.states import given_states
from mcsmrff.validation.workflow import saved_verdict, validate_run

ROUNDS_FOLDER = "rounds"
OTHER_COMMITTEE_MEMBERS = 3
MENDED_BY_LABELS = ("Minima", "Other phases", NAME)  # of those that only warn
CLOSE_ENOUGH = 0.5  # of a property's limit; the next fit could drift from further off to beyond it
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
    labels: list[Frame] = field(default_factory=list)  # of the latest round
    missed: set[Key] = field(default_factory=set)  # the properties that any round has missed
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
        needed = max(min(self.limits.batch, self.limits.budget // 2) // 2, FEWEST_FRAMES)
        return (self.latest.folder / FRESH_FILE).exists() and self.left >= needed

    def fit(self) -> None:
        logger.info("Round %d, with %d frames added so far", len(self.runs), self.labelled)
        folder = self.folder / ROUNDS_FOLDER / f"{len(self.runs):02d}"
        last = self.latest if self.runs else None
        self.runs.append(_fitted(self.project, self.dataset, folder, last))

    def validate(self) -> Verdict:
        run = self.latest
        verdict = saved_verdict(run.folder) or validate_run(run, run.folder)
        publish(run.folder, self.folder, self.project.settings, self.force)
        for check in (check for check in verdict.checks if check.status == "fail"):
            logger.info("Fails %s: %s", check.name, check.finding)
        return verdict

    def test(self) -> list[Check]:
        """Runs the latest fit in each state, labels what it finds, and judges it on those."""
        run = self.latest
        states = given_states(run)
        states += derived_states(run, states, run.folder)
        if self.left and not (run.folder / FRESH_FILE).exists():
            # The first fit leaves half of the budget, so that a second one can be tested.
            room = self.left if len(self.runs) > 1 else max(self.left // 2, 1)
            take_labels(run, states, len(self.runs) - 1, self.limits, room)
        self._read_labels()
        checks = score_states(run, states).checks
        if any(map(key_of, self.labels)):
            table = property_table(run, crystal_properties(run, states, run.folder), self.labels)
            self.missed |= {row.key for row in table.rows if row.miss > CLOSE_ENOUGH}
            checks += table.checks() if table.has_misses else ()
        warnings = [x for x in checks if x.status == "warn" and x.name.startswith(MENDED_BY_LABELS)]
        doubts = [x for x in checks if x.status == "fail"] + warnings
        for check in doubts:
            logger.info("Not yet right: %s: %s", check.name, check.finding)
        self.has_doubts = bool(doubts)
        return with_optional_states(checks, states)

    def passes_over(self) -> bool:
        """Skips the latest round if an earlier release ended it, and says whether it did."""
        folder = self.latest.folder
        # An earlier release took no fresh labels, and could go on from a round's minima alone.
        ended = (folder / ADDED_FILE).exists() or folder.with_name(f"{len(self.runs):02d}").exists()
        if (folder / FRESH_FILE).exists() or not ended:
            return False
        self._read_labels()
        self.go_on()
        return True

    def _read_labels(self) -> None:
        """Reads the latest round's labels, and counts each against the budget once."""
        self.labels = labels_of(self.latest)
        shared = {(x.positions.tobytes(), x.cell.tobytes()) for x in self.labels if key_of(x)}
        self.labelled += len(shared) + sum(not key_of(x) for x in self.labels)

    def go_on(self) -> None:
        """Ends the round: its labels join the training set, and wrong reactions become targets.

        Those of a property that has never missed stay out, so that it remains a prediction.
        """
        self.aim_at(self.new_wrong_reactions())
        added = [x for x in self.labels if key_of(x) in (None, *self.missed)]
        self.dataset = _with_frames(self.dataset, added, self.project.settings)

    def new_wrong_reactions(self) -> list[str]:
        run = self.latest
        reactions = reactions_of(run.project, run.model, run.dataset.train + run.dataset.test)
        wrong = wrong_reactions(run, reaction_energies(run.model, reactions, None, {}))
        return [x["equation"] for x in wrong if x["equation"] not in run.project.settings.reactions]

    def aim_at(self, equations: list[str]) -> None:
        """Makes those reactions targets of the next fits."""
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


def _with_frames(dataset: Dataset, added: list[Frame], settings: Settings) -> Dataset:
    """Adds frames to the training set. The held-out ones stay, so rounds can be compared."""
    added = shifted(added, settings)
    kept, left_out = screen(dataset.train + added, settings.data, settings.fit.offsets)
    if lost := set(dataset.train) - set(kept):
        logger.warning(
            "%d earlier frames are now outliers. Is generate.method the one that labelled them?",
            len(lost),
        )
    return Dataset(kept, dataset.test, dataset.left_out + left_out)
