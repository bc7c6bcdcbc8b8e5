"""Density, diffusion, viscosity and conductivities against temperature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.dynamics.md import MD, Leg, Observed
from mcsmrff.dynamics.runner import Failure
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines.lammps.md import has_exact_heat_flux
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.system import build_system
from mcsmrff.progress import logger
from mcsmrff.properties.amorphous import enlarged
from mcsmrff.properties.diffusion import activation_energy
from mcsmrff.properties.ensembles import Sample, Sampling, cell_of, with_long_steps
from mcsmrff.properties.helfand import Slope, Walking, Walks, conducted_heat, slope_of
from mcsmrff.properties.property import Bench, Property, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.crystals import with_cell
from mcsmrff.structures.frame import Frame
from mcsmrff.units import BOLTZMANN, CM2_PER_S, GPA_PER_EV_A3

DIFFUSION = "diffusion of "
ELEMENTARY_CHARGE = 1602.176634  # C times 1e22, which takes e and eV by Å and ps to SI units
CUBIC_LATTICE_SUM = 2.837297  # of Yeh and Hummer's correction


@dataclass(frozen=True)
class TransportCurves:
    """Each quantity's rows with their temperatures in K, by its name."""

    quantities: dict[str, list[tuple[float, Row]]]


@dataclass
class _Point:
    """The stretches at one temperature so far, all `stretch` ps long, and where the next begin.

    Attributes:
        cage: A liquid has forgotten its stress once its slowest species has moved by these Å².
        solid_memory: In a solid, slopes begin at these ps.
        fewest_hops: With fewer, nothing can be said of a species' diffusion.
    """

    specimen: Specimen
    flows: bool
    sample: Sample
    starts: list[Frame]
    stretch: float
    walks: list[Walks] = field(default_factory=list)
    spent: float = 0.0
    failure: str | None = None
    cage: float = 4.0
    solid_memory: float = 2.0
    fewest_hops: int = 5

    @property
    def kelvin(self) -> float:
        return self.specimen.conditions.temperature

    def next_runs(self) -> list[MD]:
        system = build_system(self.specimen.model, self.starts[0])
        observed = Walking(tuple(atom_charges(self.specimen.model, system).tolist()))
        usual = self.specimen.under(ensemble="NVT", frictionless=True, time=self.stretch)
        usual = usual.under(seed=usual.conditions.seed + round(10 * self.spent))
        starts = (usual.holding(x).seeded(n) for n, x in enumerate(self.starts))
        return [MD(x, (Leg(x.conditions, (observed,)),)) for x in starts]

    def add(self, results: Sequence[Observed | Failure]) -> None:
        for n, found in enumerate(results):
            if isinstance(found, Failure) or found.end is None:
                self.failure = found.reason if isinstance(found, Failure) else found.failure
                return
            self.walks += found.values(Walking)
            self.starts[n], self.spent = found.end.onto(self.starts[n]), self.spent + self.stretch

    def coefficients(self) -> dict[str, tuple[Slope | None, str]]:
        """Returns each by its name, with its unit. Diffusion is that of an infinite cell."""
        walks, lags, memory = self.walks, self.walks[0].lags, self._memory()
        thermal, volume = BOLTZMANN * self.kelvin, self.starts[0].volume
        found: dict[str, tuple[Slope | None, str]] = {}

        def scaled(curves: Sequence[Sequence[float]], start: float, factor: float) -> Slope:
            return slope_of(lags, factor * np.array(curves), start)

        viscosity = None
        if walks[0].shear:
            viscosity = scaled([x.shear for x in walks], memory, GPA_PER_EV_A3 * volume / thermal)
            found["viscosity"] = viscosity, "mPa s"
        moving = [x for x in walks[0].species if sum(y.hops[x] for y in walks) >= self.fewest_hops]
        for name in walks[0].species:
            own = replace(
                scaled([x.species[name] for x in walks], 2 * memory, CM2_PER_S), levelled=True
            )
            own = self._of_infinite_cell(own, viscosity)
            found[DIFFUSION + name] = own if name in moving and own.value > 0 else None, "cm²/s"
        if any(walks[0].charge):
            factor = ELEMENTARY_CHARGE / 100 / (volume * thermal)
            own = scaled([x.charge for x in walks], memory, factor)
            found["ionic conductivity"] = own if moving else None, "S/cm"
        if walks[0].heat:
            factor = ELEMENTARY_CHARGE / (volume * thermal * self.kelvin)
            heat = conducted_heat(walks, 2 * memory).tolist()
            found["thermal conductivity"] = scaled(heat, memory, factor), "W/(m K)"
        return found

    def _memory(self) -> float:
        """Returns the ps after which a flux is no longer correlated, which may be unreached."""
        if not self.flows:
            return self.solid_memory
        curves = (
            np.mean([x.species[name] for x in self.walks], axis=0) for name in self.walks[0].species
        )
        return max(
            float(np.interp(self.cage / 3, x, self.walks[0].lags, right=np.inf)) for x in curves
        )

    def _of_infinite_cell(self, diffusion: Slope, viscosity: Slope | None) -> Slope:
        """A particle drags its periodic images along, which slows it by kT ξ / (6π η L)."""
        if viscosity is None or viscosity.value <= viscosity.bar:
            return diffusion
        drag = 6 * np.pi * viscosity.value / GPA_PER_EV_A3 * np.cbrt(self.starts[0].volume)
        added = float(CM2_PER_S * CUBIC_LATTICE_SUM * BOLTZMANN * self.kelvin / drag)
        bar = float(np.hypot(diffusion.bar, added * viscosity.bar / viscosity.value))
        return Slope(diffusion.value + added, bar, diffusion.levelled)


@dataclass(frozen=True)
class Transport(Property):
    """Runs a state at each temperature, in stretches, until the error bars are small.

    Attributes:
        flows: Whether it is a liquid, which has a viscosity.
        temperatures: In K.
        atoms: The size of the box.
        time: The most ps at each temperature.
        error: The error bar, as a share, at which a temperature is done. With none, only diffusion
            is reported, and all the time is used.
        with_heat: Whether to find the thermal conductivity too.
        batch: So many stretches run side by side, and twice as many are the fewest.
        stretch: Their ps at first. They double while a coefficient has not levelled off.
        settling: The ps in NPT that give the density.
    """

    flows: bool
    temperatures: tuple[float, ...]
    atoms: int
    time: float
    error: float | None = None
    with_heat: bool = False
    batch: int = 4
    stretch: float = 25.0
    settling: float = 30.0

    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the coefficients, each beside any measured value."""
        points, failures = self._settled(subject, bench)
        while going := [x for x in points if self._goes_on(x)]:
            runs = [run for x in going for run in x.next_runs()]
            results = bench.runner.run("Transport", runs)
            for n, point in enumerate(going):
                point.add(results[n * self.batch : (n + 1) * self.batch])
        failures |= {x.kelvin: x.failure for x in points if x.failure}
        curves: dict[str, list[tuple[float, Row]]] = {}
        for point in (x for x in points if not x.failure):
            for row in self._rows(point):
                measured = subject.settings.measured.compared(row.name, point.kelvin)
                named = replace(row, name=f"{row.name} at {point.kelvin:g} K", measured=measured)
                curves.setdefault(row.name, []).append((point.kelvin, named))
        rows = [row for own in curves.values() for _, row in own]
        rows += _activation_rows(subject.name, curves)
        rows += [
            Row(subject.name, f"transport at {x:g} K", None, "", remark=y)
            for x, y in failures.items()
        ]
        return PropertyTable(rows, curves=[(subject.name, TransportCurves(curves))])

    def _settled(self, subject: Subject, bench: Bench) -> tuple[list[_Point], dict[float, str]]:
        """Finds the density at each temperature, or why the state does not last there."""
        given, time = subject.specimen, min(self.settling, self.time / 3)
        if self.flows:
            large = enlarged(given, subject.settings, bench.settings, self.atoms)
        else:  # a glass is not packed anew
            large = given.holding(given.runnable(cell_of(given.frame, self.atoms)))
        starts = [with_long_steps(large.under(temperature=x, time=time)) for x in self.temperatures]
        runs = [Sampling(x, self.flows, count=self.batch, settling=0.35) for x in starts]
        points, failures = [], {}
        for start, sample in zip(starts, bench.runner.run("Settling", runs), strict=True):
            if isinstance(sample, Failure):
                failures[start.conditions.temperature] = sample.reason
                continue
            frames = [x.onto(start.frame) for x in sample.snapshots]
            scales = (sample.lengths / np.linalg.norm(x.cell, axis=1) for x in frames)
            frames = [
                with_cell(x, y[:, None] * x.cell) for x, y in zip(frames, scales, strict=True)
            ]
            start = start.under(averages_stress=self.flows, averages_heat_flux=self.with_heat)
            stretch = min(self.stretch, self.time / self.batch)
            points.append(_Point(start, self.flows, sample, frames, stretch))
        return points, failures

    def _goes_on(self, point: _Point) -> bool:
        """Says whether it gets another batch. If its stretches are too short, it begins anew."""
        left = (self.time - point.spent) / self.batch * (1 + 1e-9)
        if point.failure or left < point.stretch:
            return False
        if self.error is None or len(point.walks) < 2 * self.batch:
            return True
        found = {name: x for name, (x, _) in point.coefficients().items() if x and x.value}
        if left >= 4 * point.stretch and not all(x.levelled for x in found.values()):
            point.stretch, point.walks = 2 * point.stretch, []
            return True
        shares = {name: x.bar / abs(x.value) for name, x in found.items()}
        if (worst := max(shares, key=shares.__getitem__, default=None)) is None:
            return False
        told = point.kelvin, point.spent, worst, 100 * shares[worst]
        logger.info("At %g K, after %.0f ps, the %s is known to %.0f%%.", *told)
        return shares[worst] > self.error

    def _rows(self, point: _Point) -> Iterator[Row]:
        state, sample = point.specimen.name, point.sample
        run = f"{len(point.starts[0])} atoms, {point.stretch * len(point.walks):g} ps"
        if self.error is not None:
            yield Row(state, "density", sample.density, "g/cm³", error_bar=sample.density_bar)
        for name, (slope, unit) in point.coefficients().items():
            if self.error is None and not name.startswith(DIFFUSION):
                continue
            if slope is None:
                yield Row(state, name, None, unit, remark="too few hops to tell")
                continue
            remarks = [run, "it has not levelled off, and is likely larger" * (not slope.levelled)]
            if unit == "W/(m K)" and not has_exact_heat_flux(point.specimen.model):
                remarks.append("LAMMPS's heat flux is not exact for this form")
            remark = "; ".join(filter(None, remarks))
            yield Row(state, name, slope.value, unit, error_bar=slope.bar, remark=remark)


def _activation_rows(state: str, curves: dict[str, list[tuple[float, Row]]]) -> Iterator[Row]:
    for name in (x for x in curves if x.startswith(DIFFUSION)):
        points = [(kelvin, x.value, x.error_bar or 0.0) for kelvin, x in curves[name] if x.value]
        if found := activation_energy(points):
            name = f"activation energy of {name.removeprefix(DIFFUSION)}"
            yield Row(state, name, found[0], "eV", error_bar=found[1])
