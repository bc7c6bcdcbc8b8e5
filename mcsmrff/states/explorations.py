"""The ways in which a fit is run in a state and beyond it, to find structures for labels."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session, open_session
from mcsmrff.judging import Check
from mcsmrff.properties.elastic import ElasticTensor
from mcsmrff.properties.random_cells import ROUGH_FORCE, relaxed_cells
from mcsmrff.settings.project import Settings
from mcsmrff.settings.state_structures import mixture_of
from mcsmrff.states.snapshots import new_contacts, snapshots_of, sound, watched
from mcsmrff.states.stability import run_check
from mcsmrff.states.state import Exploration, State
from mcsmrff.states.state_run import StateRun
from mcsmrff.structures.crystals import density_of, labelled_cell, strained
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import AT_REST, STATE, TRAJECTORY


@dataclass
class Found:
    """What a fit offers for labels in one state, and how its trial went."""

    trial: Check | None = None
    samples: list[Frame] = field(default_factory=list)  # of the trial, in order of time
    excursions: list[Frame] = field(default_factory=list)  # hotter, cooler, relaxed, or failing
    contacts: list[Frame] = field(default_factory=list)  # closer than any in the training set
    resting: list[Frame] = field(default_factory=list)  # a crystal at rest, and its strains
    phases: list[Frame] = field(default_factory=list)
    quenched: list[Frame] = field(default_factory=list)
    rest_energy: float | None = None  # eV/atom, of a crystal


def trial_start(
    state: State, settings: Settings, seed: int, usual_atoms: int = 100, shortest: float = 0.25
) -> tuple[Frame, Conditions]:
    """Returns the cell and conditions of a state's trial.

    A cell of over `usual_atoms` runs for less than `refine.trial_time`, down to the share
    `shortest`. Constraints double the time step, and so the time.
    """
    kind, limits = state.kind, settings.refine
    frame = state.frame if kind.own_size else labelled_cell(state.frame, limits.max_atoms)
    skips_npt = "NVT" in kind.ensembles and not settings.validation.npt_time
    conditions = state.conditions(settings, "NVT" if skips_npt else None)
    time = limits.trial_time * float(np.clip(usual_atoms / len(frame), shortest, 1))
    return frame, replace(conditions, time=time * (1 + conditions.constrained), seed=seed)


class Trial(Exploration):
    """The state's own MD, which is judged, and whose settled part gives the samples."""

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Runs it."""
        frame, conditions = trial_start(state, settings, seed)
        with open_session(state.model) as session:
            run = StateRun(state, simulate(session, frame, conditions), settings.validation)
            closely = watched(session, frame, run.trajectory)
        snapshots = snapshots_of(state, closely)
        settled = len(snapshots) if run.trajectory.failure else round(run.settling * len(snapshots))
        contacts = new_contacts(state, closely)
        return Found(run_check(run), snapshots[settled:], snapshots[:settled], contacts)


@dataclass(frozen=True)
class Heating(Exploration):
    """MD at `factor` times the state's temperature, for the `share` of a trial's time.

    Without a factor, there is one run for each step up to `refine.heating`.
    """

    factor: float | None = None
    share: float = 1 / 3

    def tasks(self, state: State, settings: Settings) -> Sequence[Exploration]:
        """Returns one task for each temperature."""
        hottest = self.factor or settings.refine.heating
        ladder = np.linspace(1, hottest, max(2, math.ceil(hottest)))[1:].tolist()
        return [replace(self, factor=factor) for factor in ladder if factor > 1]

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Runs one temperature."""
        frame, usual = trial_start(state, settings, seed)
        kelvin = (self.factor or 1) * usual.temperature
        hotter = replace(usual, temperature=kelvin, time=self.share * usual.time)
        if state.is_molecular_liquid:
            time = max(hotter.time, settings.refine.trial_time / 4)
            hotter = replace(hotter, ensemble="NVT", time=time)
        with open_session(state.model) as session:
            run = watched(session, frame, simulate(session, frame, hotter))
        return Found(excursions=snapshots_of(state, run), contacts=new_contacts(state, run))


@dataclass(frozen=True)
class Quench(Exploration):
    """Cools a melt through these `steps` of its temperature, and relaxes the glass.

    Each step takes the `share` of a trial's time.
    """

    steps: tuple[float, ...] = (0.8, 0.65, 0.5, 0.35)
    share: float = 1 / 6

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Cools it."""
        (frame, usual), found = trial_start(state, settings, seed), Found()
        with open_session(state.model) as session, suppress(Collapse, LammpsError):
            for step in self.steps:
                kelvin, time = step * usual.temperature, self.share * usual.time
                run = simulate(session, frame, replace(usual, temperature=kelvin, time=time))
                found.excursions += snapshots_of(state, run)[:: len(self.steps)]
                if run.failure:
                    return found
                frame = run.frames[-1]
            glass = relaxed(session, frame, with_cell=True, force_left=ROUGH_FORCE)
            found.quenched = sound(state.model, [replace(glass, source=f"{state.name}, quenched")])
        return found


@dataclass(frozen=True)
class Repacking(Exploration):
    """Packs a composition anew into so many `boxes`, and runs each for that `time` in ps.

    Users start from such a box. It lies far above the melt, and may fall into a false phase that
    the melt itself would take nanoseconds to find.
    """

    boxes: int = 12
    time: float = 1.0

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Offers the end of each run as a phase."""
        (frame, usual), found = trial_start(state, settings, seed), Found()
        mixture = mixture_of(state.settings, settings)
        with open_session(state.model) as session:
            for own in range(self.boxes * seed, self.boxes * (seed + 1)):
                box = mixture.packed(len(frame), own)
                conditions = replace(usual, ensemble="NVT", time=self.time, seed=own)
                run = watched(session, box, simulate(session, box, conditions))
                found.phases += predict(state.model, snapshots_of(state, run)[-1:])
        return found


@dataclass(frozen=True)
class RandomCells(Exploration):
    """Relaxes random cells of a crystal's formula, in so many `searches`.

    The search `with_lattices` also starts from an element's usual ones.
    """

    searches: int = 2
    with_lattices: bool = False

    def tasks(self, state: State, settings: Settings) -> Sequence[Exploration]:
        """Returns the searches."""
        return [replace(self, with_lattices=n == 0) for n in range(self.searches)]

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Runs one search."""
        with open_session(state.model) as session:
            cells = relaxed_cells(session, state.frame, seed, self.with_lattices)
        named = [replace(x, source=f"{state.name} as {x.source}") for x in cells]
        return Found(phases=sound(state.model, named))


@dataclass(frozen=True)
class Relaxing(Exploration):
    """Relaxes the given structure, from a `rattle` in Å that frees it from its symmetry.

    One that relaxes `with_cell` is also strained, for its moduli.
    """

    with_cell: bool = False
    rattle: float = 0.02

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Relaxes it."""
        frame, info = trial_start(state, settings, seed)[0], state.frame.info | {STATE: state.name}
        found = Found(excursions=[replace(frame, source=f"{state.name} as given", info=info)])
        with open_session(state.model) as session, suppress(Collapse, LammpsError):
            moves = np.random.default_rng(0).normal(0, self.rattle, frame.positions.shape)
            rattled = replace(frame, positions=frame.positions + moves)
            rested = relaxed(session, rattled, self.with_cell, ROUGH_FORCE)
            found.excursions.append(replace(rested, source=f"{state.name} relaxed", info=info))
        if self.with_cell:
            with open_session(state.model) as session, suppress(Collapse, LammpsError):
                found.rest_energy = energy_at_rest(session, state.frame)
            with open_session(state.as_fitted.model) as session:  # whose lattice is the labels'
                found.resting = strain_set(session, state, seed)
        return found


def energy_at_rest(session: Session, crystal: Frame) -> float:
    """Relaxes a crystal with its cell, and returns its energy in eV/atom."""
    rested = relaxed(session, crystal, with_cell=True)
    return (rested.energy or 0.0) / len(rested)


def strain_set(
    session: Session, state: State, seed: int, *, largest_change: float = 0.15,
    forces_weight: float = 300.0, swellings: tuple[float, ...] = (-0.02, -0.01, 0.01, 0.02),
) -> list[Frame]:  # fmt: skip
    """Relaxes and strains a crystal. Returns nothing if it relaxes to something else.

    Args:
        session: One with the state's force field.
        state: The crystal.
        seed: Tells this set from those of other rounds.
        largest_change: A fit whose density is further off has yet to find the lattice.
        forces_weight: Forces at rest are a twentieth of those in MD, and they place the minimum.
            Bonded terms leave large ones that no fit can follow, so those get no such weight.
        swellings: Linear strains. Without them, a fit can match the moduli with a ripple that makes
            a second well.
    """
    info = state.frame.info | {STATE: state.name, AT_REST: True}
    info["forces_weight"] = 1.0 if state.has_typed_molecules else forces_weight
    info[TRAJECTORY] = f"{state.name} at rest, seed {seed}"
    with suppress(Collapse, LammpsError):
        rested = relaxed(session, state.frame, with_cell=True)
        if abs(density_of(rested) / density_of(state.frame) - 1) <= largest_change:
            frames = ElasticTensor.relaxed(rested, partial(relaxed, session)).frames
            swollen = (strained(rested, x * np.repeat([1, 0], 3)) for x in swellings)
            frames += [relaxed(session, x) for x in swollen]
            sources = [f"{state.name} at rest, strain {n}" for n in range(len(frames))]
            return [replace(x, info=info, source=y) for x, y in zip(frames, sources, strict=True)]
    return []
