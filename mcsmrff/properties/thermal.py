"""A state's density, lattice constants and moduli at its temperature."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ase.stress import voigt_6_to_full_3x3_strain

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.properties.ensembles import Hold, Sample, Sampling, cell_of, with_long_steps
from mcsmrff.properties.readings import (
    Average,
    Measurable,
    Probe,
    Reading,
    force_change,
    plain_results,
    pooled,
    sound_results,
)
from mcsmrff.structures.crystals import lattice_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.units import BAR_PER_EV_A3, BOLTZMANN, GPA_PER_EV_A3


@dataclass(frozen=True)
class Sampled(Measurable):
    """A quantity from one run in NPT and some at held cells.

    A state that `flows` runs for `calibrate.time`, and a solid for the share `solid_time` of that.
    """

    flows: bool = False
    solid_time: float = 0.3

    @abstractmethod
    def holds(self, cell: Frame) -> tuple[Hold, ...]:
        """Returns the cells to hold, for that supercell."""

    @abstractmethod
    def reading(self, sample: Sample, cell: Frame, probe: Probe) -> Reading:
        """Reduces the runs of that supercell."""

    def simulations(self, probe: Probe) -> list[Simulation[Any]]:
        """Lists the one run, which goes on from the last reading's cell."""
        earlier, asked = probe.readings.get(self.key), probe.settings.calibrate
        cell = earlier.averages[0].frames()[-1] if earlier and self.flows else None
        cell = cell or cell_of(self.specimen.frame, asked.atoms)
        time = asked.time * (1 if self.flows else self.solid_time) * (1 if probe.thorough else 0.5)
        specimen = with_long_steps(self.under(probe, cell, time=time))
        return [Sampling(specimen, self.flows, self.holds(specimen.frame))]

    def read(self, probe: Probe) -> Reading:
        """Runs it."""
        (run,) = self.simulations(probe)
        (sample,) = sound_results(probe, "Measuring", [run])
        return self.reading(sample, run.specimen.frame, probe)


@dataclass(frozen=True)
class Density(Sampled):
    """The density, which is right once the pressure at the wanted one is the outside pressure.

    Near there that pressure tells it far more precisely than NPT does, so the two are pooled. So
    is the last reading, carried to this force field. A change of the forces by some share may
    make that wrong by `carrying_error` times this share.

    A liquid may rearrange, and so undo part of a change. The share that the last turn's change
    achieved then counts for the next, down to `least_response`.
    """

    carrying_error: float = 0.6
    least_response: float = 0.3

    def holds(self, cell: Frame) -> tuple[Hold, ...]:
        """Holds the wanted density."""
        return (Hold(density=self.wanted),)

    def reading(self, sample: Sample, cell: Frame, probe: Probe) -> Reading:
        """Returns the density, and the excess of pressure."""
        (held,), softness = sample.held, sample.compressibility
        excess, noise = held.pressure - self.specimen.conditions.pressure, held.pressure_bar
        response = 1.0
        if (last := probe.readings.get(self.key)) and probe.earlier:
            moved = force_change(probe.earlier, probe.model, last.averages[0].frames()[-1])
            doubt = float(np.hypot(last.memory["noise"], self.carrying_error * moved / softness))
            carried = BAR_PER_EV_A3 * last.miss_of(probe.model)
            if last.memory.get("turn") == probe.turn - 1:
                response = self._response(last, carried, excess, noise)
            if abs(carried - excess) < 2 * np.hypot(noise, doubt):  # or the structure has changed
                excess, noise = pooled((excess, noise), (carried, doubt))
        # The compressibility is known to about half, and holds only nearby.
        nearby = self.wanted * np.array(
            [1 - softness * excess, softness * np.hypot(noise, excess / 2)]
        )
        density, bar = pooled((sample.density, sample.density_bar), tuple(nearby))
        pressure = Average.over(cell, held.snapshots, strain=(-response * np.eye(3) / 3).tolist())
        memory = {"noise": noise, "excess": excess, "response": response, "turn": probe.turn}
        reading = Reading(density, bar, [pressure], memory=memory)
        return reading.missing_by(excess / BAR_PER_EV_A3, probe.model)

    def _response(self, last: Reading, expected: float, excess: float, noise: float) -> float:
        """Returns the share of a change of the snapshots' pressure that lasts in MD."""
        before, response = last.memory["excess"], last.memory["response"]
        if abs(expected - before) > 4 * np.hypot(noise, last.memory["noise"]):
            response *= (excess - before) / (expected - before)
        return float(np.clip(response, self.least_response, 1.0))


@dataclass(frozen=True)
class LatticeConstant(Sampled):
    """The length of the cell's vector `axis`, among the wanted `lattice` of all three."""

    axis: int = 0
    lattice: tuple[float, ...] = ()

    def holds(self, cell: Frame) -> tuple[Hold, ...]:
        """Holds the wanted lengths."""
        return (Hold(lengths=tuple(map(float, self._units_in(cell) * self.lattice))),)

    def reading(self, sample: Sample, cell: Frame, probe: Probe) -> Reading:
        """Returns the length, and the excess of stress along it."""
        (held,), conditions = sample.held, self.specimen.conditions
        vectors = np.array(held.snapshots[0].cell)
        stretch = np.outer(np.linalg.inv(vectors)[:, self.axis], vectors[self.axis])
        stress = Average.over(cell, held.snapshots, strain=stretch.tolist())
        # Each atom's or molecule's motion adds to the pressure.
        bodies = len(Makeup(cell).units) / abs(np.linalg.det(vectors))
        offset = conditions.pressure / BAR_PER_EV_A3 - bodies * BOLTZMANN * conditions.temperature
        length = sample.lengths[self.axis] / self._units_in(cell)[self.axis]
        bar = length * sample.density_bar / sample.density / 3
        return Reading(float(length), float(bar), [stress], float(offset))

    def _units_in(self, cell: Frame) -> Any:
        return np.linalg.norm(cell.cell, axis=1) / lattice_of(self.specimen.frame)


@dataclass(frozen=True)
class Modulus(Sampled):
    """An isothermal modulus: the `stress` that a `strain` causes. Both are in Voigt order.

    The cell is strained by `step` times that, either way.
    """

    strain: tuple[float, ...] = ()
    stress: tuple[float, ...] = ()
    step: float = 0.015

    def holds(self, cell: Frame) -> tuple[Hold, ...]:
        """Holds the two strains."""
        strains = np.outer([self.step, -self.step], self.strain)
        return tuple(Hold(strain=tuple(map(float, x))) for x in strains)

    def reading(self, sample: Sample, cell: Frame, probe: Probe) -> Reading:
        """Returns the modulus."""
        along = voigt_6_to_full_3x3_strain(self.stress) - np.eye(3)
        along *= GPA_PER_EV_A3 / (2 * self.step)
        averages = [
            Average.over(cell, held.snapshots, strain=(sign * along).tolist())
            for held, sign in zip(sample.held, (1, -1), strict=True)
        ]
        reading = Reading(0.0, averages=averages, offset=-self.wanted)
        return replace(reading, value=float(reading.sum_of(plain_results(probe.model))[0]))
