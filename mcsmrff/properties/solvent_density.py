"""A neat solvent's density, which a calibration meets by the size of its atoms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.properties.ensembles import Sampling
from mcsmrff.properties.readings import (
    Average,
    Measurable,
    Probe,
    Reading,
    plain_results,
    pooled,
    sound_results,
)
from mcsmrff.structures.crystals import with_cell

SWELLING = np.eye(3) / 3


@dataclass(frozen=True)
class SolventDensity(Measurable):
    """The density in NPT.

    Larger atoms raise the pressure of fixed snapshots just as a smaller box does, and both several
    times more than in MD. So that pressure over the snapshots' own modulus gives the change of
    density, where the liquid's compressibility would overstate it.

    Attributes:
        slowness: Molecules find their density slowly, so it runs this many times `calibrate.time`.
        carrying_error: The share of a predicted change by which that may be wrong.
    """

    slowness: float = 5.0
    carrying_error: float = 0.3

    def simulations(self, probe: Probe) -> list[Simulation[Any]]:
        """Lists the run. There is none once the density is met, as no fit changes a solvent."""
        last = probe.readings.get(self.key)
        if last and self.is_met(self._carried(last, probe)) and self.is_met(last):
            return []
        cell = last.averages[0].frames()[-1] if last else self.specimen.frame
        time = self.slowness * probe.settings.calibrate.time
        return [Sampling(self.under(probe, cell, time=time), flows=True, count=4)]

    def read(self, probe: Probe) -> Reading:
        """Returns the density, pooled with what the last reading predicts for it."""
        last = probe.readings.get(self.key)
        if not (runs := self.simulations(probe)):
            assert last is not None
            return last
        (sample,) = sound_results(probe, "Measuring", runs)
        density, bar = sample.density, sample.density_bar
        if last:
            carried = self._carried(last, probe).value
            doubt = np.hypot(last.error_bar or 0.0, self.carrying_error * (carried - last.value))
            density, bar = pooled((density, bar), (carried, float(doubt)))
        tension = Average.over(runs[0].specimen.frame, sample.snapshots, strain=SWELLING.tolist())
        thinning = replace(tension, strain=(-SWELLING / _modulus(tension, probe)).tolist())
        miss = float(np.log(self.wanted / density))
        return Reading(density, bar, [thinning]).missing_by(miss, probe.model)

    def _carried(self, last: Reading, probe: Probe) -> Reading:
        return replace(last, value=float(self.wanted * np.exp(-last.miss_of(probe.model))))


def _modulus(tension: Average, probe: Probe, strain: float = 0.002) -> float:
    """Returns the bulk modulus in eV/Å³ of snapshots whose molecules have no time to rearrange."""
    wider, narrower = (
        replace(
            tension,
            snapshots=[Snapshot.of(with_cell(y, (1 + x) * y.cell)) for y in tension.frames()],
        ).of(plain_results(probe.model))[0]
        for x in (strain, -strain)
    )
    return float(wider - narrower) / (6 * strain)
