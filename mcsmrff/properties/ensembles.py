"""A cell at a temperature: its means in NPT, and then its stress at cells that are held."""

from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.dynamics.specimen import Snapshot, Specimen
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate, usual_timestep
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.crystals import density_of, selected, strained, with_cell
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import LOST_ORDER, is_crystalline, remaining_order
from mcsmrff.structures.topology import supercell
from mcsmrff.units import BAR_PER_EV_A3, BOLTZMANN, FEMTOSECONDS_PER_NATURAL_TIME, SIGMAS


def cell_of(frame: Frame, atoms: int) -> Frame:
    """Repeats a cell along its narrowest widths, until it has about that many atoms."""
    widths, repeats = 1 / np.linalg.norm(np.linalg.inv(frame.cell), axis=0), np.ones(3, dtype=int)
    while len(frame) * repeats.prod() < 0.75 * atoms or np.ptp(np.log(widths * repeats)) > 0.6:
        if len(frame) * repeats.prod() > 1.5 * atoms:
            break
        repeats[(widths * repeats).round(6).argmin()] += 1
    return supercell(frame, tuple(repeats.tolist()))


def with_long_steps(specimen: Specimen, phase: float = 0.12, longest: float = 5.0) -> Specimen:
    """Gives a specimen the longest time step that leaves its averages right, unless it has one.

    In one step its fastest type of atom turns through that `phase` of its vibration. The
    temperature then errs by a quarter of the square of that. No step is over `longest` fs.
    """
    model, conditions = specimen.model, specimen.conditions
    if conditions.timestep or conditions.constrained:
        return specimen
    system = build_system(model, specimen.frame)
    moves = np.random.default_rng(0).normal(0, 0.1, system.frame.positions.shape)
    shaken = [replace(system.frame, positions=system.frame.positions + x) for x in (moves, -moves)]
    ahead, behind = (np.asarray(x.forces) for x in predict(model, shaken))
    works, squares = ((behind - ahead) * moves).sum(axis=1) / 2, np.square(moves).sum(axis=1)
    types, masses = system.type_indices, np.array([x.mass for x in model.types.values()])
    rates = [works[types == n].sum() / squares[types == n].sum() / masses[n] for n in set(types)]
    step = phase * FEMTOSECONDS_PER_NATURAL_TIME / np.sqrt(max(*rates, 1e-9))
    step = max(round(min(step, longest), 1), usual_timestep(model, system, thermostat=True))
    return replace(specimen, conditions=replace(conditions, timestep=float(step)))


@dataclass(frozen=True)
class Hold:
    """A cell to hold: NPT's mean one, at a `density` or at `lengths` in Å, and then strained."""

    density: float | None = None
    lengths: tuple[float, ...] = ()
    strain: tuple[float, ...] = (0.0,) * 6

    def applied(self, mean: Frame) -> Frame:
        """Returns a frame of the mean cell in this one."""
        factors = (
            np.divide(self.lengths, np.linalg.norm(mean.cell, axis=1)) if self.lengths else 1.0
        )
        factors *= np.cbrt(density_of(mean) / self.density) if self.density else 1.0
        resized = with_cell(mean, np.reshape(factors, (-1, 1)) * mean.cell)
        return strained(resized, np.array(self.strain))


@dataclass(frozen=True)
class Held:
    """The mean pressure in bar of a held cell, with its error bar, and its snapshots."""

    pressure: float
    pressure_bar: float
    snapshots: list[Snapshot]


@dataclass(frozen=True)
class Sample:
    """Means in NPT, in g/cm³, eV/atom and Å, with snapshots. Error bars hold 95%.

    `compressibility` is in 1/bar. It comes from the fluctuations, and is rough.
    """

    density: float
    density_bar: float
    compressibility: float
    energy: float
    lengths: list[float]
    snapshots: list[Snapshot]
    held: list[Held] = field(default_factory=list)
    energy_bar: float = 0.0


def _mean_and_bar(values: list[float], blocks: int = 8) -> tuple[float, float]:
    means = [x.mean() for x in np.array_split(values, min(blocks, len(values)))]
    return float(np.mean(values)), SIGMAS * float(np.std(means, ddof=1) / np.sqrt(len(means)))


@dataclass(frozen=True)
class Sampling(Simulation[Sample]):
    """Runs a specimen in NPT, and then in NVT at each of the `holds`, each for the same time.

    Attributes:
        flows: Whether it is a liquid. It fails if it leaves its phase. None is for a finished
            glass, whose order cannot change, but may lie right at the threshold.
        holds: The cells for NVT.
        count: The snapshots that are kept of each run.
        settling: The share of each run that does not count.
    """

    flows: bool | None
    holds: tuple[Hold, ...] = ()
    count: int = 10
    settling: float = 0.2

    result_type = Sample

    def advance(self, session: Session, so_far: Sample | None) -> Sample:
        """Runs them all."""
        usual = self.specimen.conditions
        run = self._run(session, self.specimen.frame, usual)
        first = int(self.settling * len(run.frames))
        frames, held = run.frames[first:], []
        mean = with_cell(frames[-1], np.mean([x.cell for x in frames], axis=0))
        for hold in self.holds:
            fixed = replace(usual, ensemble="NVT", averages_pressure=True, seed=usual.seed + 1)
            kept = self._run(session, hold.applied(mean), fixed)
            pressure, bar = _mean_and_bar(kept.pressures[first // 2 :])
            held.append(Held(pressure, bar, self._snapshots(kept.frames[first:])))
        volumes = [x.volume for x in frames]
        volume, bar = _mean_and_bar(volumes)
        density = density_of(mean) * mean.volume / volume
        thermal = BOLTZMANN * usual.temperature * BAR_PER_EV_A3
        return Sample(
            density=density,
            density_bar=density * bar / volume,
            compressibility=float(np.var(volumes) / volume / thermal),
            energy=float(np.mean(run.potential[first:])),
            lengths=np.linalg.norm(mean.cell, axis=1).tolist(),
            snapshots=self._snapshots(frames),
            held=held,
            energy_bar=_mean_and_bar(run.potential[first:])[1],
        )

    def status(self, so_far: Sample) -> str:
        """Gives the density."""
        kelvin = self.specimen.conditions.temperature
        return f"{self.specimen.name} at {kelvin:.0f} K, {so_far.density:.3f} g/cm³"

    def _run(self, session: Session, frame: Frame, conditions: Conditions) -> Trajectory:
        run, kelvin = simulate(session, frame, conditions), conditions.temperature
        if run.failure:
            raise Collapse(f"at {kelvin:.0f} K, {run.failure}")
        if self.flows and _is_frozen(run.frames[-1]) and not _is_frozen(run.frames[0]):
            raise Collapse(f"at {kelvin:.0f} K the liquid freezes")
        if self.flows is False and remaining_order(run.frames[0], run.frames[-5:]) < LOST_ORDER:
            raise Collapse(f"at {kelvin:.0f} K the crystal melts or rebuilds itself")
        return run

    def _snapshots(self, frames: list[Frame]) -> list[Snapshot]:
        places = np.linspace(len(frames) - 1, 0, self.count).round().astype(int)[::-1]
        rounded = [frames[n].positions.round(5) for n in places]
        cells = [frames[n].cell.tolist() for n in places]
        return [Snapshot(x.tolist(), cell) for x, cell in zip(rounded, cells, strict=True)]


def _is_frozen(liquid: Frame, least_share: float = 0.1) -> bool:
    """Says whether the elements with that share of the atoms lie on a lattice.

    A solute is left out, as it long keeps the order of the small box that was repeated.
    """
    _, kinds, counts = np.unique(liquid.symbols, return_inverse=True, return_counts=True)
    common = np.flatnonzero(counts[kinds] >= least_share * len(liquid))
    return is_crystalline(selected(liquid, common.tolist()) if len(common) else liquid)
