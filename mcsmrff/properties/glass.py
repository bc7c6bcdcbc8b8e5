"""A glass: the quench that makes it, and its density as a calibration reads it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines.lammps.md import simulate
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.cooling import Cooling
from mcsmrff.properties.ensembles import Hold, Sample, Sampling, with_long_steps
from mcsmrff.properties.readings import Average, Measurable, Probe, Reading, pooled, sound_results
from mcsmrff.units import BAR_PER_EV_A3, SIGMAS


@dataclass(frozen=True)
class Vitrifying(Simulation[Snapshot]):
    """Melts a packed box, first at its own volume, and cools it evenly to its state in NPT."""

    cooling: Cooling

    result_type = Snapshot
    kept = True

    def advance(self, session: Session, so_far: Snapshot | None) -> Snapshot:
        """Returns the glass."""
        usual, cooling = self.specimen.conditions, self.cooling
        molten, frame = replace(usual, temperature=cooling.melt_temperature), self.specimen.frame
        time = (cooling.melt_temperature - usual.temperature) / cooling.rate
        for conditions in (
            replace(molten, ensemble="NVT", time=cooling.melting_time / 4),
            replace(molten, time=cooling.melting_time),
            replace(molten, time=time, final_temperature=usual.temperature),
        ):
            start = replace(self.specimen, frame=frame, conditions=conditions)
            # A packed box does not yet show how fast its atoms vibrate.
            start = start if frame is self.specimen.frame else with_long_steps(start)
            run = simulate(session, frame, start.conditions)
            if run.failure:
                raise Collapse(f"in its quench from {molten.temperature:.0f} K, {run.failure}")
            frame = run.frames[-1]
        return Snapshot.of(frame)


@dataclass(frozen=True)
class GlassDensity(Measurable):
    """The density of a glass, which is quenched anew for each reading.

    Attributes:
        cooling: How it is quenched.
        quenches: So many make one reading.
        scatter: The density of one glass of N atoms scatters by this share over the root of N.
        relaxing: A change of the force field acts on the melt too. So it moves the density this
            many times as far as it would move the finished glass's.
        squeeze: The linear strain from which its compressibility is found.
        time: The ps of each run of the finished glass.
    """

    cooling: Cooling = field(kw_only=True)
    quenches: int = 2
    scatter: float = 0.2
    relaxing: float = 2.5
    squeeze: float = 0.01
    time: float = 4.0

    def simulations(self, probe: Probe) -> list[Simulation[Any]]:
        """Lists the quenches."""
        start = self.under(probe, self.specimen.frame)
        return [Vitrifying(start.seeded(n), self.cooling) for n in range(self.quenches)]

    def read(self, probe: Probe) -> Reading:
        """Returns the mean density, pooled with what the last reading predicts for it."""
        cell, samples = self.specimen.frame, self._samples(probe)
        miss = float(np.mean([np.log(self.wanted / x.density) for x in samples]))
        noise = SIGMAS * self.scatter / np.sqrt(len(cell) * len(samples))
        if last := probe.readings.get(self.key):
            carried, before = last.miss_of(probe.model), np.log(self.wanted / last.value)
            doubt = float(np.hypot(last.memory["noise"], carried - before))
            if abs(carried - miss) < np.hypot(noise, doubt):
                miss, noise = pooled((miss, noise), (carried, doubt))
        rise = np.mean([x.held[0].pressure for x in samples]) - self.specimen.conditions.pressure
        softness = self.relaxing * 3 * self.squeeze * BAR_PER_EV_A3 / rise
        snapshots = [snapshot for x in samples for snapshot in x.snapshots]
        swelling = Average.over(cell, snapshots, strain=(-softness * np.eye(3) / 3).tolist())
        density, remark = float(self.wanted * np.exp(-miss)), self.cooling.told(len(cell))
        reading = Reading(density, density * noise, [swelling], 0.0, remark, {"noise": noise})
        return reading.missing_by(miss, probe.model)

    def _samples(self, probe: Probe) -> list[Sample]:
        squeezed = Hold(strain=(-self.squeeze,) * 3 + (0.0,) * 3)
        glasses = sound_results(probe, "Quenching", self.simulations(probe))
        starts = (self.under(probe, x.onto(self.specimen.frame), time=self.time) for x in glasses)
        runs = [Sampling(x, flows=True, holds=(squeezed,), count=4) for x in starts]
        return sound_results(probe, "Measuring", runs)
