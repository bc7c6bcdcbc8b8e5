"""Self-diffusion of each ion and molecule from its mean squared displacement, and its barrier."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.md import MD, Leg, Observable
from mcsmrff.dynamics.runner import Failure
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.properties.property import Bench, Property, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.crystals import at_least, selected
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import LOST_ORDER, remaining_order
from mcsmrff.structures.stated_species import masses_of
from mcsmrff.structures.topology import Topology
from mcsmrff.units import BOLTZMANN, CM2_PER_S, SIGMAS


@dataclass(frozen=True)
class Diffusion:
    """One species' coefficient in cm²/s, at a temperature in K. It is None if it hardly moves."""

    species: str
    temperature: float
    value: float | None
    error_bar: float | None = None  # 95%


def unwrapped(frames: Sequence[Frame]) -> Floats:
    """Returns the moves (frames, atoms, 3) since the first frame, in Å of the last cell."""
    scaled = np.array([x.positions @ np.linalg.inv(x.cell) for x in frames])
    steps = np.diff(scaled, axis=0, prepend=scaled[:1])
    return np.cumsum(steps - np.rint(steps), axis=0) @ frames[-1].cell


def diffusion_of(frames: Sequence[Frame], interval: float, temperature: float) -> list[Diffusion]:
    """Returns each species' diffusion, from snapshots `interval` ps apart.

    A molecule counts by its centre of mass.
    """
    start, paths = frames[0], unwrapped(frames)
    masses, centres = masses_of(start), dict[str, list[Floats]]()
    paths -= np.average(paths, axis=1, weights=masses)[:, None]
    for molecule in Topology(start).molecules:
        atoms = [site[0] for site in molecule]
        name = chemical_name(Frame(selected(start, atoms).symbols, start.positions[atoms]))
        centres.setdefault(name, []).append(np.average(paths[:, atoms], 1, masses[atoms]))
    return [_of_species(x, np.array(y), interval, temperature) for x, y in centres.items()]


def _of_species(
    name: str, paths: Floats, interval: float, temperature: float,
    lags: tuple[float, float] = (0.02, 0.1), hop: float = 2.0, fewest_hops: int = 5,
) -> Diffusion:  # fmt: skip
    """Fits the diffusion to `paths` (molecules, frames, 3), whose spread gives the error.

    The displacement grows linearly between the `lags`, which are shares of the run. Nothing can be
    said unless `fewest_hops` molecules have moved by `hop` Å.
    """
    short, long = (max(round(x * paths.shape[1]), n) for n, x in enumerate(lags, 1))
    early, late = (np.square(paths[:, x:] - paths[:, :-x]).sum(2).mean(1) for x in (short, long))
    each = CM2_PER_S * (late - early) / (6 * (long - short) * interval)
    moves = paths[:, -short:].mean(axis=1) - paths[:, :short].mean(axis=1)  # less any vibration
    hops = np.count_nonzero(np.linalg.norm(moves, axis=1) > hop)
    if hops < min(fewest_hops, len(paths)) or each.mean() <= 0:
        return Diffusion(name, temperature, None)
    # One path's own scatter is the least that can be assumed.
    spread = max(each.std(), each.mean() * np.sqrt(lags[1]))
    bar = float(SIGMAS * spread / np.sqrt(len(each)))
    return Diffusion(name, temperature, float(each.mean()), bar)


def activation_energy(points: Sequence[Diffusion]) -> tuple[float, float] | None:
    """Fits Arrhenius's law, for the energy in eV and its 95% error bar.

    With fewer than two values it returns None.
    """
    known = [(x.temperature, x.value, x.error_bar) for x in points if x.value]
    if len(known) < 2:
        return None
    kelvin, values, bars = np.array(known, dtype=float).T
    betas, weights = 1 / (BOLTZMANN * kelvin), SIGMAS * values / bars
    line, covariance = np.polyfit(betas, np.log(values), 1, w=weights, cov="unscaled")
    scatter = np.square(weights * (np.polyval(line, betas) - np.log(values))).sum()
    widening = max(scatter / max(len(known) - 2, 1), 1.0)
    return float(-line[0]), float(SIGMAS * np.sqrt(widening * covariance[0, 0]))


def mobility(trajectory: Trajectory, skipped: float = 0.0) -> float:
    """Estimates diffusion in cm²/s from a short run, by the heavy atoms' mean positions.

    The share `skipped` of the run does not count.
    """
    first = int(skipped * len(trajectory.times))
    start, times = trajectory.system.frame, np.array(trajectory.times[first:])
    heavy = np.array(start.symbols) != "H"
    paths = unwrapped(trajectory.frames[first:])[1:, heavy if heavy.any() else ~heavy]
    paths -= paths.mean(axis=1, keepdims=True)
    quarter = max(1, len(paths) // 4)
    moves = paths[-quarter:].mean(axis=0) - paths[:quarter].mean(axis=0)
    elapsed = max(times[-quarter:].mean() - times[1 : quarter + 1].mean(), 1e-9)
    return float(CM2_PER_S * np.mean(moves**2) / (2 * elapsed))


@dataclass(frozen=True)
class SelfDiffusion(Observable[list[Diffusion]]):
    """Each species' diffusion. It is empty if the run has lost the order of the `lattice`."""

    lattice: Frame | None

    value_type = list[Diffusion]

    def observe(self, trajectory: Trajectory) -> list[Diffusion]:
        """Fits the mean squared displacements."""
        frames = trajectory.frames
        if self.lattice and remaining_order(self.lattice, frames[-5:]) < LOST_ORDER:
            return []
        return diffusion_of(frames, trajectory.times[1], trajectory.conditions.temperature)


@dataclass(frozen=True)
class Arrhenius:
    """The diffusion of each species at each temperature."""

    points: list[Diffusion]


@dataclass(frozen=True)
class DiffusionScan(Property):
    """Diffusion against temperature, under the state's own conditions and constraints.

    A state that `flows` may be a liquid. The box is `width` Å or more, and each run is first given
    the share `settling` of its time.
    """

    flows: bool
    width: float = 15.0
    settling: float = 0.1

    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the coefficients and activation energies of a state that has kept its phase."""
        wanted, usual = bench.settings.validation, subject.specimen.conditions
        assert wanted.diffusion is not None
        low, high = wanted.diffusion
        cell = subject.specimen.runnable(at_least(subject.specimen.frame, self.width))
        specimen, runs = subject.specimen.holding(cell), []
        observed = SelfDiffusion(None if self.flows else cell)
        for n, kelvin in enumerate(1 / np.linspace(1 / low, 1 / high, wanted.diffusion_points)):
            own = replace(usual, temperature=float(round(kelvin)) or low, seed=usual.seed + n)
            first = Leg(replace(own, time=self.settling * wanted.diffusion_time))
            second = Leg(replace(own, time=wanted.diffusion_time, frictionless=True), (observed,))
            runs.append(MD(specimen, (first, second)))
        points, failures = [], []
        for run, found in zip(runs, bench.runner.run("Diffusion", runs), strict=True):
            reason = found.reason if isinstance(found, Failure) else found.failure
            if not (isinstance(found, Failure) or reason):
                points += (own_points := found.values(SelfDiffusion)[0])
                melted = "it has melted. For a liquid, declare a state of `kind: melt`"
                reason = None if own_points else melted
            if reason:
                name = f"diffusion at {run.legs[0].conditions.temperature:g} K"
                failures.append(Row(subject.name, name, None, "cm²/s", remark=reason))
        rows = [*_rows(subject.name, points), *failures]
        return PropertyTable(rows, curves=[(subject.name, Arrhenius(points))])


def _rows(state: str, points: Sequence[Diffusion]) -> Iterator[Row]:
    for species in dict.fromkeys(x.species for x in points):
        own = [x for x in points if x.species == species]
        for x in own:
            name, remark = f"diffusion of {species} at {x.temperature:g} K", "too few hops to tell"
            yield Row(
                state, name, x.value, "cm²/s", error_bar=x.error_bar, remark=remark * (not x.value)
            )
        if found := activation_energy(own):
            yield Row(state, f"activation energy of {species}", found[0], "eV", error_bar=found[1])
