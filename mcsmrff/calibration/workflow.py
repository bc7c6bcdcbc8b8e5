"""`fit`: fits a force field to its labels, and then calibrates it to any measured values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mcsmrff.calibration.lever import Lever
from mcsmrff.calibration.quantities import has_measured_values, measured_states, quantities_of
from mcsmrff.calibration.record import (
    READINGS_FILE,
    Calibration,
    Outcome,
    calibration_of,
    readings_text,
    saved_readings,
)
from mcsmrff.calibration.turns import HEAT, Turns, outcomes_of, read_all
from mcsmrff.data.dataset import higher_frames, load_dataset
from mcsmrff.dynamics.runner import Runner
from mcsmrff.engines.lammps.plugin import build_plugin, can_have_plugin
from mcsmrff.fitting.run_folder import CALIBRATION_FILE, UNCALIBRATED_FILE, Run
from mcsmrff.fitting.workflow import DEFAULT_RUN, FitResult, fit_dataset, refuse_finished
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.lammps_input import plugin_style
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.levels.two_levels import at_one_level
from mcsmrff.progress import logger
from mcsmrff.properties.readings import Probe
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.project import load_project
from mcsmrff.states.kinds import SOLVENT
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import is_at_rest, property_of, state_of, trajectory_of

KEEPS_OPLS = "only `form: mcsmrff+` changes a solvent of OPLS-AA"


def fit(project: PathName, output: PathName | None = None, *, force: bool = False) -> FitResult:
    """Fits a force field and calibrates it, or resumes a fit that was interrupted.

    Args:
        project: A project file, or its folder.
        output: The run folder. By default `run`, beside the project.
        force: Whether a finished fit there may be replaced.

    Returns:
        The run's `folder`, its `model`, and its `metrics` in eV and Å.

    Raises:
        McsmrffError: For a faulty project or data, or a finished fit in the way.
    """
    loaded = load_project(project)
    folder = loaded.folder / DEFAULT_RUN if output is None else Path(output)
    refuse_finished(folder, force)
    dataset, higher = load_dataset(loaded), higher_frames(loaded)
    loaded = with_guessed_keys(loaded, dataset.train + dataset.test + higher)
    if higher:
        loaded, dataset = at_one_level(loaded, dataset, higher)
    return fit_dataset(loaded, dataset, folder, force, finish=Calibrator())


@dataclass(frozen=True)
class Calibrator:
    """Calibrates a finished fit, before its run folder is written.

    Attributes:
        earlier: A calibrated run of the same project, whose readings it goes on from.
        thorough: Whether the result may be the last. Otherwise it only has to come near, and
            leaves melting points and glasses, as an early fit's melt may be far off.
        frames_each: So many training frames of each state show how the forces change.
    """

    earlier: Run | None = None
    thorough: bool = True
    frames_each: int = 12

    def __call__(self, run: Run) -> tuple[ForceField, dict[str, str]]:
        """Returns the calibrated force field, and the files that go with it."""
        settings = run.project.settings
        if not any(x.measured.given and x.weight for x in settings.states.values()):
            return run.model, {}
        if run.model.definition.corrects and not can_have_plugin():
            logger.warning("Without a C++ compiler for the plugin, this fit cannot be calibrated.")
            return run.model, {}
        if can_have_plugin() and plugin_style(run.model):
            build_plugin()  # once, and not in each worker
        runner = Runner(settings.parallel, run.folder)
        readings = saved_readings(self.earlier.folder) if self.earlier else {}
        states = [x for x in measured_states(run, runner, readings) if _is_known(run.model, x)]
        states = [x for x in states if not _stays_opls(run.model, x)]
        quantities = quantities_of(run.project, states, melts=self.thorough)
        if not quantities.measurables:
            return run.model, {}
        solvents = [x.frame for x in states if x.kind is SOLVENT and x.settings.weight]
        lever = Lever.of(run.model, run.covariance, self._groups(run.dataset.train), solvents)
        if lever is None:
            logger.warning("Nothing in this fit is free to be calibrated.")
            return run.model, {}
        # Each round has more frames, and so takes other seeds.
        before, turn = self.earlier.model if self.earlier else None, len(run.dataset.train)
        probe = Probe(run.model, settings, runner, turn, self.thorough, before, readings)
        turns = Turns(lever, quantities, probe, self._heats_given_up())
        turns.run()
        outcomes = outcomes_of(quantities, turns.found, turns.fitted, turns.refusals)
        for outcome in (x for x in outcomes if x.refusal):
            logger.warning("%s is refused, as %s.", outcome, outcome.refusal)
        model = _with_notes(turns.lever.model(turns.x), outcomes)
        record = Calibration(model.digest, turns.lever.largest_change(turns.x), outcomes)
        runner.finish()
        return model, {
            UNCALIBRATED_FILE: forcefield_text(run.model),
            CALIBRATION_FILE: record.text(),
            READINGS_FILE: readings_text(turns.found.values),
        }

    def _heats_given_up(self) -> dict[str, str]:
        record = calibration_of(self.earlier) if self.earlier else None
        heats = [x for x in record.outcomes if x.name == HEAT and x.refusal] if record else []
        return {f"{x.state}, {HEAT}": x.refusal for x in heats}

    def _groups(self, frames: Sequence[Frame]) -> dict[str, list[Frame]]:
        """Picks the latest frames of each state's MD, and some others that have forces."""
        groups = defaultdict(list)
        for frame in (x for x in frames if not (is_at_rest(x) or property_of(x) or len(x) == 1)):
            groups[(trajectory_of(frame) and state_of(frame)) or ""].append(frame)
        others = groups.pop("", [])
        found = {name: own[-self.frames_each :] for name, own in groups.items()}
        return found | ({"": others[:: len(others) // self.frames_each + 1]} if others else {})


def _stays_opls(model: ForceField, state: State) -> bool:
    return state.kind is SOLVENT and not model.definition.corrects


def _is_known(model: ForceField, state: State) -> bool:
    if unknown := with_solvent_types(model, [state.frame]) is not model:
        logger.warning(
            "%s has molecules that no training frame has, so it is no target.", state.name
        )
    return not unknown


def _with_notes(model: ForceField, outcomes: Sequence[Outcome]) -> ForceField:
    """Notes in the model what it was calibrated to, so that an export can say so."""
    met = [str(x) for x in outcomes if x.fitted and x.value is not None]
    refused = [f"{x}, where it has {x.value:.4g}" for x in outcomes if x.refusal and x.value]
    return replace(model, calibrated_to=tuple(met), refused=tuple(refused))


def measured_outcomes(run: Run, states: Sequence[State], runner: Runner) -> list[Outcome]:
    """Sets a force field beside the measured values, and runs MD for any with no record."""
    if not has_measured_values(run.project.settings):
        return []
    record, outcomes = calibration_of(run), []
    known = {(x.state, x.name, x.measured): x for x in record.outcomes} if record else {}
    for state in (x for x in states if x.settings.measured.given):
        own = quantities_of(run.project, [state])
        if all((state.name, x.name, x.wanted) in known for x in own.measurables):
            outcomes += [x for x in known.values() if x.state == state.name]
        else:
            probe = Probe(state.model, run.project.settings, runner)
            refusals = {x.key: KEEPS_OPLS for x in own.measurables if _stays_opls(run.model, state)}
            outcomes += outcomes_of(own, read_all(probe, own.measurables), refusals=refusals)
    return outcomes
