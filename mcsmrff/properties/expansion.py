"""A crystal's lattice and energy against temperature, cooled and then heated again in NPT."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import linregress
from scipy.stats import t as student

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.md import MD, Leg, Observable
from mcsmrff.dynamics.runner import Failure
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.judging import Check, CheckKind
from mcsmrff.properties.property import Bench, Property, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.crystals import at_least, lattice_of
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.topology import supercell


@dataclass(frozen=True)
class ScanPoint:
    """Means over the last two thirds of a run, in K, Å and eV/atom.

    `shift` is the RMS distance of the mean positions from the given structure's sites. Octahedra
    that tilt and stay so raise it.
    """

    direction: str
    temperature: float
    a: float
    b: float
    c: float
    energy: float
    shift: float


@dataclass(frozen=True)
class Scan:
    """The points of a scan, in order of time."""

    points: list[ScanPoint]


@dataclass(frozen=True)
class MeanLattice(Observable[ScanPoint]):
    """The mean lattice of the `unit` cell, in a run that began as its supercell `start`."""

    direction: str
    unit: Frame
    start: Frame

    value_type = ScanPoint

    def observe(self, trajectory: Trajectory) -> ScanPoint:
        """Takes the means."""
        late, start = slice(len(trajectory.frames) // 3, None), self.start
        frames, kelvin = trajectory.frames[late], trajectory.conditions.temperature
        lengths = np.mean([np.linalg.norm(x.cell, axis=1) for x in frames], axis=0)
        a, b, c = (lattice_of(self.unit) * lengths / np.linalg.norm(start.cell, axis=1)).tolist()
        moves = np.mean([_moves(frame, start) for frame in frames], axis=0) @ frames[-1].cell
        bare = np.array([x == NO_TYPE for x in start.types or ()] or [True] * len(start))
        shift = float(np.sqrt((moves[bare if bare.any() else ~bare] ** 2).sum(axis=1).mean()))
        energy = float(np.mean(trajectory.potential[late]))
        return ScanPoint(self.direction, kelvin, a, b, c, energy, shift)


def _moves(frame: Frame, start: Frame) -> Floats:
    """Returns the atoms' moves in fractions of the cell, without any drift of the whole."""
    now, before = (x.positions @ np.linalg.inv(x.cell) for x in (frame, start))
    moves = now - before
    moves -= np.angle(np.exp(2j * np.pi * moves).mean(axis=0)) / (2 * np.pi)
    return moves - np.rint(moves)


@dataclass(frozen=True)
class ThermalExpansion(Property):
    """The mean linear expansion over a range of temperatures, in a box of `width` Å or more."""

    width: float = 20.0

    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Runs each temperature from the last one's end. The check says how far the scan came."""
        wanted, crystal, repeat = (
            bench.settings.validation,
            subject.specimen,
            subject.settings.repeat,
        )
        assert wanted.scan is not None
        start = supercell(crystal.frame, tuple(repeat)) if repeat else self._even_box(crystal.frame)
        start, rising = (
            crystal.runnable(start),
            np.linspace(*wanted.scan, wanted.scan_points).tolist(),
        )
        steps = [("cooling", x) for x in reversed(rising)] + [("heating", x) for x in rising[1:]]
        usual = replace(crystal.conditions, time=wanted.scan_time)
        legs = tuple(
            Leg(
                replace(usual, temperature=kelvin, seed=usual.seed + n),
                (MeanLattice(direction, crystal.frame, start),),
            )
            for n, (direction, kelvin) in enumerate(steps)
        )
        (found,) = bench.runner.run("Scan", [MD(crystal.holding(start), legs)])
        points = [] if isinstance(found, Failure) else found.values(MeanLattice)
        if failure := found.reason if isinstance(found, Failure) else found.failure:
            direction, kelvin = steps[len(points)]
            finding = f"on {direction}, at {kelvin:g} K: {failure}"
            check = Check(CheckKind.SCAN, "fail", finding, "Refine at that temperature.")
        else:
            ends = "; ".join(
                f"{x.a:.3f}, {x.b:.3f} and {x.c:.3f} Å at {x.temperature:g} K"
                for x in (points[0], points[wanted.scan_points - 1])
            )
            finding = f"{len(start)} atoms: {ends}. The report has the plot"
            check = Check(CheckKind.SCAN, "not judged", finding)
        rows, check = list(_rows(subject.name, points)), replace(check, state=subject.name)
        return PropertyTable(rows, checks=[check], curves=[(subject.name, Scan(points))])

    def _even_box(self, frame: Frame) -> Frame:
        """An odd number of cells would forbid the tilts and other patterns that double the cell."""
        lengths = np.linalg.norm(frame.cell, axis=1)
        doubled = supercell(frame, tuple(2 if x < self.width / 2 else 1 for x in lengths))
        return at_least(doubled, self.width)


def linear_expansion(
    temperatures: Sequence[float], lengths: Sequence[float]
) -> tuple[float, float]:
    """Returns the mean coefficient in 1/K with its 95% error bar, from three points or more."""
    line = linregress(temperatures, np.log(lengths))
    return float(line.slope), float(student.ppf(0.975, len(lengths) - 2) * line.stderr)


def _rows(state: str, points: Sequence[ScanPoint]) -> Iterator[Row]:
    if len(points) < 3:
        return
    kelvin = [x.temperature for x in points]
    lengths = {"": [(x.a * x.b * x.c) ** (1 / 3) for x in points]}
    lengths |= {f" of {axis}": [getattr(x, axis) for x in points] for axis in "abc"}
    for axis, values in lengths.items():
        value, bar = linear_expansion(kelvin, values)
        remark = "" if axis else f"linear, from {min(kelvin):g} to {max(kelvin):g} K"
        name = f"thermal expansion{axis}"
        yield Row(state, name, 1e6 * value, "1e-6/K", error_bar=1e6 * bar, remark=remark)
