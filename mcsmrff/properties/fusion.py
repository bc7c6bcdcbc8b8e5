"""A crystal's melting point and heat of fusion, as a calibration follows them from turn to turn.

Coexistence gives the melting point T, and is slow. So T is carried from one force field to the
next: a change δU moves ln T by its mean in the melt less that in the crystal, over the heat of
fusion.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsmrff.dynamics.runner import Failure, Simulation
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines.lammps.md import simulate
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import Session
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.lammps_constraints import CONSTRAINED_STEP
from mcsmrff.progress import logger
from mcsmrff.properties.coexistence import Coexistence, long_cell_of, melting_point
from mcsmrff.properties.ensembles import Sample, Sampling, cell_of, with_long_steps
from mcsmrff.properties.readings import (
    Average,
    Measurable,
    Probe,
    Reading,
    Unreadable,
    plain_results,
    pooled,
    sound_results,
)
from mcsmrff.properties.superheating import melted
from mcsmrff.structures.crystals import with_cell
from mcsmrff.structures.order import LOST_ORDER, remaining_order


@dataclass(frozen=True)
class Stirring(Simulation[Snapshot]):
    """Melts a crystal at a fixed volume, `swelling` times its own, and ever hotter."""

    swelling: float = 1.15

    result_type = Snapshot

    def advance(self, session: Session, so_far: Snapshot | None) -> Snapshot:
        """Returns the melt, once it has kept no order through one whole run."""
        crystal, usual = self.specimen.frame, replace(self.specimen.conditions, ensemble="NVT")
        frame = with_cell(crystal, np.cbrt(self.swelling) * crystal.cell)
        for factor in np.geomspace(1.4, 4, 12):
            run = simulate(session, frame, replace(usual, temperature=factor * usual.temperature))
            if run.failure:
                raise Collapse(f"as it is melted, {run.failure}")
            frame = run.frames[-1]
            if remaining_order(crystal, run.frames[:5]) < LOST_ORDER:
                return Snapshot.of(frame)
        raise Collapse("it does not melt")


@dataclass(frozen=True)
class MeltingTemperature(Measurable):
    """The melting point, by coexistence and then carried.

    Attributes:
        first_guess: Coexistence is first sought at this share of the temperature at which quick
            heating melts the crystal.
        carrying_error: The share of a carried change by which it may be wrong.
        farthest: Once it has been carried by this share, coexistence is run again. Steps there and
            back both count, as a new fit and its calibration change different things.
        doubt: It is also run a second time if its error bar exceeds this share.
        phase_time: Each phase runs for this share of `calibrate.time`.
    """

    first_guess: float = 0.76
    carrying_error: float = 0.25
    farthest: float = 0.05
    doubt: float = 0.02
    phase_time: float = 0.5

    def simulations(self, probe: Probe) -> list[Simulation[Any]]:
        """Lists the two phases at the expected melting point, once there is one."""
        earlier = probe.readings.get(self.key)
        return list(self.phases(probe, earlier, self._expected(probe, earlier))) if earlier else []

    def read(self, probe: Probe) -> Reading:
        """Carries the last reading to this force field, and runs coexistence where that is due."""
        earlier = probe.readings.get(self.key)
        if earlier and probe.earlier:
            reading = self._carried(probe, earlier, probe.earlier)
        else:
            reading = self._anew(probe, None, self._guess(probe), spread=0.05)
        # Far from its target, a rough value will do, as it will be carried far.
        if abs(reading.value / self.wanted - 1) < self.farthest:
            far = reading.memory.get("way", 0.0) > self.farthest
            wanted_runs = 2 if (reading.error_bar or 0.0) > self.doubt * reading.value else 1
            if far or reading.memory["full runs"] < wanted_runs:
                return self._anew(probe, reading, reading.value, spread=0.02)
        return reading

    def _guess(self, probe: Probe) -> float:
        crystal = self.under(probe, self.specimen.frame)
        try:
            (heated,) = melted([crystal], probe.settings, probe.runner).values()
        except McsmrffError as error:
            raise Unreadable(str(error)) from None
        return self.first_guess * heated.crystal_lost

    def phases(self, probe: Probe, earlier: Reading | None, *kelvin: float) -> list[Sampling]:
        """Returns the runs of the crystal and the melt, at one temperature or at one for each."""
        asked = probe.settings.calibrate
        if earlier:
            crystal, melt = (x.frames()[-1] for x in earlier.averages[:2])
        else:
            crystal = self.specimen.runnable(cell_of(self.specimen.frame, asked.atoms))
            start = self.under(probe, crystal, temperature=kelvin[0], time=2.0)
            melt = sound_results(probe, "Melting", [Stirring(start)])[0].onto(crystal)
        time = self.phase_time * asked.time
        solid = self.under(probe, crystal, temperature=kelvin[0], time=time)
        solid = with_long_steps(solid)
        molten = replace(solid.conditions, temperature=kelvin[-1], coupling="iso")
        liquid = replace(solid, frame=melt, conditions=molten)
        return [Sampling(solid, flows=False), Sampling(liquid, flows=True)]

    def _expected(self, probe: Probe, earlier: Reading) -> float:
        return float(round(self.wanted * np.exp(earlier.miss_of(probe.model))))

    def _anew(self, probe: Probe, earlier: Reading | None, guess: float, spread: float) -> Reading:
        """Runs coexistence from that `spread` to either side of the guess, and pools the two."""
        asked = probe.settings.calibrate
        cell = long_cell_of(self.specimen.runnable(), asked.melting_atoms)
        specimen = with_long_steps(self.under(probe, cell))
        steps = asked.melting_steps * (1 if earlier else 0.5)
        time = steps * (specimen.conditions.timestep or CONSTRAINED_STEP) / 1000
        runs = [
            Coexistence(specimen.seeded(n), (1 + sign * spread) * guess, 1.5 * guess, time)
            for n, sign in enumerate((-1, 1))
        ]
        kelvin, bar = melting_point(sound_results(probe, "Melting point", runs))
        logger.info("Crystal and melt coexist at %.0f ± %.0f K.", kelvin, bar)
        # That one was carried here from other runs. If the two disagree, it was wrong.
        if earlier and abs(kelvin - earlier.value) < bar + (earlier.error_bar or 0.0):
            kelvin, bar = pooled((kelvin, bar), (earlier.value, earlier.error_bar or bar))
        count = earlier.memory["full runs"] + 1 if earlier else 0
        memory = {"full runs": count, "found": kelvin, "bar": bar, "atoms": len(cell)}
        samples = self.phases(probe, earlier, float(round(kelvin)))
        return self._reading(probe, samples, kelvin, memory)

    def _carried(self, probe: Probe, earlier: Reading, earlier_model: ForceField) -> Reading:
        """By the trapezoid rule, on the snapshots of both force fields."""
        runs = self.phases(probe, earlier, self._expected(probe, earlier))
        now = self._reading(probe, runs, earlier.value, earlier.memory)
        before, after = (plain_results(x) for x in (earlier_model, probe.model))
        shifts = [float((x.sum_of(after) - x.sum_of(before))[0]) for x in (earlier, now)]
        shift = float(np.mean(shifts))
        memory = earlier.memory | {"way": earlier.memory.get("way", 0.0) + abs(shift)}
        return self._reading(probe, runs, earlier.value * np.exp(shift), memory)

    def _reading(
        self, probe: Probe, runs: list[Sampling], kelvin: float, memory: dict[str, float]
    ) -> Reading:
        solid, liquid = samples = sound_results(probe, "Crystal and melt", runs)
        if (heat := liquid.energy - solid.energy) <= 0:
            raise Unreadable("its melt lies no higher than its crystal")
        averages = [
            Average.over(run.specimen.frame, sample.snapshots, energy=sign / heat)
            for run, sample, sign in zip(runs, samples, (-1, 1), strict=True)
        ]
        carried = kelvin - memory["found"]
        bar = float(np.hypot(memory["bar"], self.carrying_error * carried))
        remark = f"coexistence of {memory['atoms']:.0f} atoms"
        remark += f", carried by {carried:+.0f} K from an earlier turn" if carried else ""
        memory = memory | {"heat": heat, "sampled_at": runs[0].specimen.conditions.temperature}
        reading = Reading(float(kelvin), bar, averages, remark=remark, memory=memory)
        return reading.missing_by(float(np.log(kelvin / self.wanted)), probe.model)

    def is_met(self, reading: Reading, leniency: float = 1.0) -> bool:
        """Says whether it is within the tolerance. Carrying it adds no noise to speak of."""
        return abs(reading.value / self.wanted - 1) <= leniency * self.tolerance


@dataclass(frozen=True)
class HeatOfFusion:
    """The heat of fusion in meV/atom, from the two phases of a melting point's reading.

    It is a prediction, unless it misses the `wanted` one by the share `limit`. It is then brought
    within the share `aim`, and no closer, as it takes a large change. Its slope comes from runs at
    temperatures that differ by the share `step`. One that is within the share `doubt` of the limit
    is read again, `longer` times as long.
    """

    melting: MeltingTemperature
    wanted: float
    limit: float = 0.12
    aim: float = 0.07
    step: float = 0.15
    doubt: float = 0.06
    longer: float = 4.0

    def sharpened(self, probe: Probe, melting: Reading) -> Reading:
        """Returns the reading, with a more precise heat if its noise could decide on a miss."""
        heat = melting.memory["heat"]
        if abs(abs(1000 * heat / self.wanted - 1) - self.limit) > self.doubt:
            return melting
        slow = replace(self.melting, phase_time=self.longer * self.melting.phase_time)
        runs = slow.phases(probe, melting, melting.memory["sampled_at"])
        solid, liquid = probe.runner.run("Heat of fusion", runs)
        if isinstance(solid, Failure) or isinstance(liquid, Failure):
            return melting
        heat = (heat + self.longer * (liquid.energy - solid.energy)) / (1 + self.longer)
        return replace(melting, memory=melting.memory | {"heat": heat})

    def misses(self, melting: Reading) -> bool:
        """Says whether the heat of that reading is beyond the limit."""
        return abs(1000 * melting.memory["heat"] / self.wanted - 1) > self.limit

    def read(self, probe: Probe, melting: Reading) -> Reading:
        """Returns it as a target. A change δU moves a mean energy by ⟨δU⟩ − T ∂⟨δU⟩/∂T."""
        kelvin, heat = melting.memory["sampled_at"], 1000 * melting.memory["heat"]
        runs = self.melting.phases(
            probe, melting, kelvin * (1 - self.step), kelvin * (1 + self.step)
        )
        others: list[Sample] = sound_results(probe, "Crystal and melt", runs)
        near = zip(melting.averages, (1 / self.step - 1, 1 / self.step + 1), strict=True)
        averages = [replace(average, energy=1000 * factor) for average, factor in near]
        averages += [
            Average.over(run.specimen.frame, sample.snapshots, energy=-1000 / self.step)
            for run, sample in zip(runs, others, strict=True)
        ]
        aimed = float(np.clip(heat, (1 - self.aim) * self.wanted, (1 + self.aim) * self.wanted))
        return Reading(heat, averages=averages).missing_by(heat - aimed, probe.model)
