"""The steps of a refinement. Each leaves a file in its round's folder, and is not done twice."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from mcsmrff.calibration.workflow import Calibrator
from mcsmrff.checks.fitness import score_states
from mcsmrff.checks.label_checks import wrong_reactions
from mcsmrff.checks.verdict import Verdict, saved_verdict
from mcsmrff.data.dataset import Dataset
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.reactions import reactions_of
from mcsmrff.data.screening import screen
from mcsmrff.dynamics.runner import Runner
from mcsmrff.errors import first_few
from mcsmrff.fitting.reaction_energies import reaction_energies
from mcsmrff.fitting.run_folder import FRESH_FILE, Run, holds_finished_fit, open_run, runnable
from mcsmrff.fitting.workflow import fit_dataset
from mcsmrff.levels.two_levels import at_level_of, at_one_level, new_higher_labels
from mcsmrff.progress import logger
from mcsmrff.properties.property import Bench
from mcsmrff.properties.stored import Key, key_of
from mcsmrff.refinement.growth import Inheritance, inheritance
from mcsmrff.refinement.new_labels import labels_of, take_labels, with_emphasis
from mcsmrff.refinement.ownership import ROUNDS_FOLDER, is_outgrown, refuse_other_fit
from mcsmrff.refinement.publishing import publish
from mcsmrff.refinement.stopping import Doubt, Gravity, doubts_among
from mcsmrff.sampling.small_cells import higher_candidates
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.reactions import ReactionSettings
from mcsmrff.states.given import all_states
from mcsmrff.states.label_errors import FEWEST_FRAMES
from mcsmrff.states.measuring import beside_given, properties_at_rest
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.proof import validate_run


@dataclass
class Rounds:
    """A refinement under way: its fits so far, and the training set for the next.

    Attributes:
        given: The project as it was read.
        first: Its frames before any round.
        own_higher: Its calculations of a higher level.
        folder: The run folder, which holds the rounds.
        force: Whether an edited force field there may be replaced.
        committee: So many fits, the best included, vote on which frames get labels.
        close_enough: A property becomes a target once it misses by this share of its limit, as the
            next fit could drift from there to beyond it.
        reaction_weight: Enough to bring a reaction within its limit, and leave the forces their
            say.
        project: With the reactions that have become targets, and the shift to the higher level.
        dataset: The frames for the next fit.
        earlier: The rounds from before the project grew. `runs` has those since.
        published: The fit that the top folder holds, with its verdict.
    """

    given: Project
    first: Dataset
    own_higher: list[Frame]
    folder: Path
    force: bool
    committee: int = 4
    close_enough: float = 0.5
    reaction_weight: float = 0.2
    labelled: int = 0
    labels: list[Frame] = field(default_factory=list)  # of the latest round
    missed: set[Key] = field(default_factory=set)  # the properties that any round has missed
    runs: list[Run] = field(default_factory=list)
    earlier: list[Run] = field(default_factory=list)
    published: tuple[Run, Verdict] | None = None
    project: Project = field(init=False)
    dataset: Dataset = field(init=False)
    _inherited: Inheritance = field(init=False)
    _higher: list[Frame] = field(init=False)

    def __post_init__(self) -> None:
        self._begin(Inheritance([], [], set(), 0, None))

    @property
    def number(self) -> int:
        """Returns the number of the next round, which is how many there are."""
        return len(self.earlier) + len(self.runs)

    @property
    def fits(self) -> int:
        """Returns the fits so far that count toward `refine.min_rounds`."""
        return self._inherited.fits + len(self.runs)

    @property
    def latest(self) -> Run:
        """Returns the run of the latest fit."""
        return self.runs[-1]

    @property
    def left(self) -> int:
        """Returns the labels that the budget still has."""
        return max(self.project.settings.refine.budget - self.labelled, 0)

    @property
    def can_test_again(self) -> bool:
        """Says whether there are new labels to fit, and enough left to test that fit."""
        limits = self.project.settings.refine
        needed = max(min(limits.batch, limits.budget // 2) // 2, FEWEST_FRAMES)
        return (self.latest.folder / FRESH_FILE).exists() and self.left >= needed

    def fit(self) -> None:
        """Fits the next round, with the last one's result as one of the starts."""
        self._pass_outgrown_rounds()
        if self.fits >= self.project.settings.refine.min_rounds:  # by now MD has covered the states
            self._add_higher(new_higher_labels(self.project, self._offered_higher, self._higher))
        logger.info("Round %d, with %d frames added so far", self.number, self.labelled)
        if holds_finished_fit(folder := self._next_folder):
            refuse_other_fit(folder, self.project.settings, self.dataset)
        else:
            last = [*self.earlier, *self.runs][-1].parameters if self.number else None
            start = None if last is None else last["value"].to_dict()
            # With `force`, a search that was interrupted before the project grew begins anew.
            finish = self._calibrator()
            fit_dataset(self.project, self.dataset, folder, True, start, self.committee, finish)
        self.runs.append(runnable(replace(open_run(folder), project=self.project)))

    def test(self) -> list[Doubt]:
        """Runs the latest fit in each state, labels what it finds, and judges it on those."""
        run, runner = self.latest, Runner(self.project.settings.parallel, self.latest.folder)
        states = all_states(run, runner)
        if self.left and not (run.folder / FRESH_FILE).exists():
            # The first fit leaves half of the budget, so that a second one can be tested.
            room = self.left if self.fits > 1 else max(self.left // 2, 1)
            take_labels(run, states, runner, self.number - 1, room)
        self.labels = labels_of(run)
        shared = {(x.positions.tobytes(), x.cell.tobytes()) for x in self.labels if key_of(x)}
        self.labelled += len(shared) + sum(not key_of(x) for x in self.labels)
        optional = [state.name for state in states if not state.settings.required]
        checks = score_states(run, states).checks
        if self.fits > self.project.settings.refine.min_rounds:  # earlier misses come from holes
            self.labels = with_emphasis(self.labels, checks)
        doubts = doubts_among(checks, optional)
        doubts += self._missed_properties(states, runner)
        doubts += [Doubt(Gravity.WARNING, f"the reaction {x}") for x in self._new_wrong_reactions()]
        for doubt in doubts:
            logger.info("Not yet right: %s", doubt.what)
        return doubts

    def validate(self) -> list[Doubt]:
        """Validates the latest fit. It goes to the top folder, unless one there did better."""
        run = self.latest
        verdict = saved_verdict(run.folder) or validate_run(run, run.folder)
        if verdict.passed or not (self.published and self.published[1].passed):
            publish(run.folder, self.folder, self.project.settings, self.force)
            self.published = run, verdict
        else:
            logger.info("This fit fails, so that of round %s stays.", self.published[0].folder.name)
        doubts = doubts_among(verdict.checks, ())
        for state in (x for x in verdict.states if x["failed"]):  # which may only have warned
            doubts.append(Doubt(Gravity.WARNING, first_few(state["failed"], 3, "; ")))
        return doubts

    def go_on(self) -> None:
        """Ends the round: its labels join the training set, and wrong reactions become targets.

        Those of a property that has never missed stay out, so that it remains a prediction.
        """
        if equations := self._new_wrong_reactions():
            logger.info("From now on the fit aims at %s.", first_few(equations, 3, "; "))
            settings = self.project.settings
            weight = ReactionSettings(weight=self.reaction_weight / len(equations))
            update = {"reactions": settings.reactions | dict.fromkeys(equations, weight)}
            self.project = replace(self.project, settings=settings.model_copy(update=update))
        added = [x for x in self.labels if key_of(x) in (None, *self.missed)]
        self.dataset = _with_frames(self.dataset, added, self.project.settings)

    @property
    def _next_folder(self) -> Path:
        return self.folder / ROUNDS_FOLDER / f"{self.number:02d}"

    def _pass_outgrown_rounds(self) -> None:
        """Rounds of other settings or first frames are not fitted again, and leave their labels."""
        before = self.number
        while is_outgrown(self._next_folder, self.project.settings, self.first):
            self.earlier += [*self.runs, open_run(self._next_folder)]
            self.project, self.runs, self.published = self.given, [], None
        if self.number > before:
            self._begin(inheritance(self.given, self.first, self.earlier))
            count = len(self._inherited.frames)
            logger.info("The project has changed, and goes on from the %d labels of its MD.", count)

    def _begin(self, inherited: Inheritance) -> None:
        self.project, self.dataset, self._inherited = self.given, self.first, inherited
        self.labelled, self.missed, self._higher = 0, set(inherited.fitted), []
        self._add_higher(self.own_higher + inherited.higher)
        if frames := at_level_of(self.project, inherited.frames):
            self.dataset = _with_frames(self.dataset, frames, self.project.settings)

    def _offered_higher(self) -> list[Frame]:
        """Before any fit, there are only the first frames to choose from."""
        frames = self.dataset.train
        if not self.fits:
            return frames
        run = runnable(replace([*self.earlier, *self.runs][-1], project=self.project))
        states = all_states(run, Runner(self.project.settings.parallel, run.folder))
        return higher_candidates(run, states, frames) or frames

    def _add_higher(self, frames: list[Frame]) -> None:
        if frames:
            self._higher += frames
            self.project, self.dataset = at_one_level(self.project, self.dataset, self._higher)

    def _calibrator(self) -> Calibrator | None:
        """A first fit that is to be followed by others knows no melt yet, and is not calibrated."""
        limits = self.project.settings.refine
        may_be_last = self.fits >= limits.min_rounds or not self.left
        earlier = self.latest if self.runs else self._inherited.calibrated
        return Calibrator(earlier, may_be_last) if may_be_last or earlier else None

    def _missed_properties(self, states: list[State], runner: Runner) -> list[Doubt]:
        if not any(map(key_of, self.labels)):
            return []
        dataset = self.latest.dataset
        bench = Bench(runner, self.project.settings, dataset.train, [*dataset.test, *self.labels])
        table = properties_at_rest([state.as_fitted for state in states], bench)
        rows = beside_given(table.rows, bench, True, True)
        self.missed |= {row.key for row in rows if row.miss > self.close_enough}
        return [Doubt(Gravity.WARNING, f"{x.state}: {x}") for x in rows if x.is_near_limit()]

    def _new_wrong_reactions(self) -> list[str]:
        run = self.latest.as_fitted
        reactions = reactions_of(run.project, run.model, run.dataset.train + run.dataset.test)
        wrong = wrong_reactions(run, reaction_energies(run.model, reactions, None, {}))
        return [x["equation"] for x in wrong if x["equation"] not in run.project.settings.reactions]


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
