"""Runs a fit in each state and beyond it, and offers the structures that it finds."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.refinement.false_phases import ROUGH_FORCE, lowest_distinct, relaxed_cells
from mcsmrff.refinement.snapshots import new_contacts, snapshots_of, sound, watched
from mcsmrff.settings.project import Settings
from mcsmrff.structures.connectivity import SeedConnectivity
from mcsmrff.structures.crystals import labelled_cell
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE
from mcsmrff.validation.checks import Check
from mcsmrff.validation.fresh_labels import Trial
from mcsmrff.validation.order_checks import SETTLING
from mcsmrff.validation.reference_labels import strain_set
from mcsmrff.validation.stability import conditions_for, stability_of
from mcsmrff.validation.states import State

TRIAL_TIME, TRIAL_ATOMS = (6.0, 24.0), 100  # ps; a larger cell than that runs for less
DERIVED_HEATING = 1.25  # such a state is hot already
QUENCH = (0.8, 0.65, 0.5, 0.35)  # of the melt's temperature, each for a sixth of a trial's time
SEARCHES = 2  # tasks of random cells, for each crystal


@dataclass
class Found:
    """What a fit offers for labels in one state."""

    trial: Trial | None = None
    samples: list[Frame] = field(default_factory=list)  # of the trial, in order of time
    excursions: list[Frame] = field(default_factory=list)  # hotter, cooler, relaxed, or failing
    contacts: list[Frame] = field(default_factory=list)  # closer than any in the training set
    resting: list[Frame] = field(default_factory=list)  # a crystal at rest, and its strains
    phases: list[Frame] = field(default_factory=list)
    quenched: list[Frame] = field(default_factory=list)


@dataclass(frozen=True)
class _Task:
    number: int
    state: State
    work: Callable[[State, Settings, int], Found]
    seed: int


def explore(states: Sequence[State], settings: Settings, seed: int) -> dict[str, Found]:
    """Runs the fit in each state, and returns the structures found, by state.

    The phases that a melt freezes to count as its crystal's.
    """
    planned = [(state, work) for state in states for work in _work_for(state, settings)]
    tasks = [_Task(n, *plan, 1000 * seed + n) for n, plan in enumerate(planned)]
    results = {}
    with (
        open_workers(settings.parallel, settings) as workers,
        progress("Running the states", len(tasks)) as advance,
    ):
        for task, result in workers.run(_run, tasks):
            results[task.number] = result
            advance(task.state.name)
    found = {state.name: Found() for state in states}
    for task in tasks:
        state, result = task.state, results[task.number]
        own = found[state.name]
        if isinstance(result, Crash):
            crashed = _trial(state, Check("", "fail", result.reason))
            result = Found(crashed if task.work is _try_state else None)
        own.trial = own.trial or result.trial
        for name in ("samples", "excursions", "contacts", "resting", "phases"):
            getattr(own, name).extend(getattr(result, name))
        found.get(state.declared.of or "", Found()).quenched.extend(result.quenched)
    for name, own in found.items():
        rest = [(x.energy or 0.0) / len(x) for x in own.resting[:1]]
        phases = [*own.quenched, *lowest_distinct(own.phases, rest[0] if rest else None)]
        own.phases = [replace(x, info={STATE: name}) for x in phases]
    return found


def _run(settings: Settings, task: _Task) -> Found:
    return task.work(task.state, settings, task.seed)


def _work_for(state: State, settings: Settings) -> list[Callable[[State, Settings, int], Found]]:
    heating = DERIVED_HEATING if state.derived else settings.refine.heating
    ladder = np.linspace(1, heating, max(2, math.ceil(heating)))[1:].tolist()
    work: list[Callable[[State, Settings, int], Found]] = [_try_state]
    work += [partial(_heat, factor) for factor in ladder if factor > 1]
    if state.kind.name == "melt":
        work.append(_quench)
    if state.is_disordered:
        return work
    if not (state.derived or state.kind.flows):
        work.append(_relax)
    if state.kind.name == "crystal" and not SeedConnectivity(state.frame).has_molecules:
        work += [partial(_search, n == 0) for n in range(SEARCHES)]
    return work


def _start(state: State, settings: Settings, seed: int) -> tuple[Frame, Conditions]:
    whole = state.derived or state.kind.name == "interface"
    frame = state.frame if whole else labelled_cell(state.frame, settings.refine.max_atoms)
    ensemble = (
        "NPT" if state.coupling and (settings.validation.npt_time or state.derived) else "NVT"
    )
    time = float(np.clip(TRIAL_TIME[1] * TRIAL_ATOMS / len(frame), *TRIAL_TIME))
    conditions = conditions_for(state, ensemble, settings.validation, seed)
    return frame, replace(conditions, time=time * (2 if conditions.constrained else 1))


def _trial(state: State, check: Check) -> Trial:
    return Trial(state.temperature, state.pressure, replace(check, name=f"MD, {state.name}"))


def _try_state(state: State, settings: Settings, seed: int) -> Found:
    frame, conditions = _start(state, settings, seed)
    with open_session(state.model) as session:
        trajectory = simulate(session, frame, conditions)
        (check,) = stability_of(trajectory, state, settings.validation).checks
        closely = watched(session, frame, trajectory)
    snapshots, contacts = (x(state, closely, settings) for x in (snapshots_of, new_contacts))
    settled = len(snapshots) if trajectory.failure else round(SETTLING * len(snapshots))
    return Found(_trial(state, check), snapshots[settled:], snapshots[:settled], contacts)


def _heat(factor: float, state: State, settings: Settings, seed: int) -> Found:
    frame, usual = _start(state, settings, seed)
    hotter = replace(usual, temperature=factor * usual.temperature, time=usual.time / 3)
    if len(frame.bonds) and state.kind.flows:  # a liquid of molecules would boil
        hotter = replace(hotter, ensemble="NVT", time=max(hotter.time, TRIAL_TIME[0]))
    with open_session(state.model) as session:
        trajectory = watched(session, frame, simulate(session, frame, hotter))
    snapshots, contacts = (x(state, trajectory, settings) for x in (snapshots_of, new_contacts))
    return Found(excursions=snapshots, contacts=contacts)


def _quench(state: State, settings: Settings, seed: int) -> Found:
    (frame, usual), found = _start(state, settings, seed), Found()
    with open_session(state.model) as session, suppress(Collapse, LammpsError):
        for share in QUENCH:
            cooler = replace(usual, temperature=share * usual.temperature, time=usual.time / 6)
            trajectory = simulate(session, frame, cooler)
            found.excursions += snapshots_of(state, trajectory, settings)[:: len(QUENCH)]
            if trajectory.failure:
                return found
            frame = trajectory.frames[-1]
        glass = relaxed(session, frame, with_cell=True, force_left=ROUGH_FORCE)
        found.quenched = sound(state, [replace(glass, source=f"{state.name}, quenched")])
    return found


def _search(with_lattices: bool, state: State, settings: Settings, seed: int) -> Found:
    return Found(phases=sound(state, relaxed_cells(state, seed, with_lattices)))


def _relax(state: State, settings: Settings, seed: int) -> Found:
    """Relaxes the state's structure. A crystal is also strained, for its moduli."""
    frame, info = _start(state, settings, seed)[0], state.frame.info | {STATE: state.name}
    found = Found(excursions=[replace(frame, source=f"{state.name} as given", info=info)])
    crystal = state.kind.name == "crystal"
    with open_session(state.model) as session:
        with suppress(Collapse, LammpsError):  # a slight rattle frees it from its symmetry
            rattle = np.random.default_rng(0).normal(0, 0.02, frame.positions.shape)
            rattled = replace(frame, positions=frame.positions + rattle)
            rested = relaxed(session, rattled, crystal, ROUGH_FORCE)
            found.excursions.append(replace(rested, source=f"{state.name} relaxed", info=info))
        found.resting = strain_set(session, state, seed) if crystal else []
    return found
