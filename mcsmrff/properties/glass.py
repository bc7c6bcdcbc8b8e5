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
from mcsmrff.properties.ensembles import Sampling, with_long_steps
from mcsmrff.properties.readings import Average, Measurable, Probe, Reading, pooled, sound_results
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.frame import Frame
from mcsmrff.units import BAR_PER_EV_A3, BOLTZMANN, SIGMAS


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
        squeeze: The bar of one further quench, which shows how soft the melt is where it freezes.
            That is several times softer than the glass, and sets both how far a change of the
            force field moves the density, and how much one glass differs from the next.
        time: The ps of each run of the finished glass.
    """

    cooling: Cooling = field(kw_only=True)
    quenches: int = 2
    squeeze: float = 10_000.0
    time: float = 4.0

    def simulations(self, probe: Probe) -> list[Simulation[Any]]:
        """Lists the quenches. Those of a first reading end with the squeezed one."""
        start = self.under(probe, self.specimen.frame)
        starts = [start.seeded(n) for n in range(self.quenches)]
        if self.key not in probe.readings:
            starts.append(start.under(pressure=start.conditions.pressure + self.squeeze))
        return [Vitrifying(x, self.cooling) for x in starts]

    def read(self, probe: Probe) -> Reading:
        """Returns the mean density, pooled with what the last reading predicts for it."""
        cell, last = self.specimen.frame, probe.readings.get(self.key)
        glasses = [x.onto(cell) for x in sound_results(probe, "Quenching", self.simulations(probe))]
        starts = (self.under(probe, x, time=self.time) for x in glasses[: self.quenches])
        runs = [Sampling(x, flows=None, count=4) for x in starts]
        samples = sound_results(probe, "Measuring", runs)
        miss = float(np.mean([np.log(self.wanted / x.density) for x in samples]))
        softness = last.memory["softness"] if last else self._softness(glasses[-1], miss)
        # The melt's thermal swings of volume freeze in.
        heat = BOLTZMANN * self.cooling.melt_temperature
        noise = SIGMAS * float(np.sqrt(heat * softness / glasses[0].volume / len(samples)))
        if last:
            carried, before = last.miss_of(probe.model), np.log(self.wanted / last.value)
            doubt = float(np.hypot(last.memory["noise"], carried - before))
            if abs(carried - miss) < np.hypot(noise, doubt):
                miss, noise = pooled((miss, noise), (carried, doubt))
        snapshots = [snapshot for x in samples for snapshot in x.snapshots]
        swelling = Average.over(cell, snapshots, strain=(-softness * np.eye(3) / 3).tolist())
        density, remark = float(self.wanted * np.exp(-miss)), self.cooling.told(len(cell))
        memory = {"noise": noise, "softness": softness}
        reading = Reading(density, density * noise, [swelling], 0.0, remark, memory)
        return reading.missing_by(miss, probe.model)

    def _softness(self, squeezed: Frame, miss: float, least_rise: float = 0.03) -> float:
        """Returns d ln ρ / dP in Å³/eV. A rise below `least_rise` would be lost in the scatter."""
        rise = max(miss + float(np.log(density_of(squeezed) / self.wanted)), least_rise)
        return rise * BAR_PER_EV_A3 / self.squeeze
