"""A crystal's melting point by coexistence, its heat of fusion, and what labels imply for both."""

from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.md import MD, Leg, Observable
from mcsmrff.dynamics.runner import Failure
from mcsmrff.dynamics.specimen import Snapshot, Specimen
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.properties.coexistence import Coexistence, long_cell, melting_point
from mcsmrff.properties.property import Bench, Property, Subject
from mcsmrff.properties.results import Results
from mcsmrff.properties.superheating import Molten, melted
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline
from mcsmrff.units import SIGMAS


@dataclass(frozen=True)
class PhaseSample:
    """A phase's mean potential energy in eV/atom, and some of its snapshots."""

    energy: float
    snapshots: list[Snapshot]


@dataclass(frozen=True)
class Sampled(Observable[PhaseSample]):
    """The mean energy and `count` snapshots, once the share `settling` of the run has passed."""

    count: int = 12
    settling: float = 0.25

    value_type = PhaseSample

    def observe(self, trajectory: Trajectory) -> PhaseSample:
        """Takes the mean, and evenly spaced snapshots."""
        first = int(self.settling * len(trajectory.frames))
        places = np.linspace(first, len(trajectory.frames) - 1, self.count).round().astype(int)
        snapshots = [Snapshot.of(trajectory.frames[n]) for n in places]
        return PhaseSample(float(np.mean(trajectory.potential[first:])), snapshots)


@dataclass(frozen=True)
class MeltingPoint(Property):
    """The melting point and the heat of fusion.

    Attributes:
        starts: Two runs begin at these shares of the temperature at which quick heating melts the
            crystal, which lies well above.
        unsettled: An error bar beyond this share of the melting point is remarked on.
        phase_time: The ps for which each phase then runs alone.
    """

    starts: tuple[float, float] = (0.65, 0.8)
    unsettled: float = 0.05
    phase_time: float = 30.0

    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns both, with the reference's values if it may be asked for labels."""
        crystal, wanted = subject.specimen, bench.settings.validation
        (heated,) = melted([crystal], bench.settings, bench.runner).values()
        cell, hot = long_cell(crystal.runnable(), wanted.melting_width), heated.crystal_lost
        runs = [
            Coexistence(crystal.holding(cell).seeded(n), share * hot, hot, wanted.melting_time)
            for n, share in enumerate(self.starts)
        ]
        found = bench.runner.run("Melting point", runs)
        for failure in (x for x in found if isinstance(x, Failure)):
            return PropertyTable(
                [Row(subject.name, "melting point", None, "K", remark=failure.reason)]
            )
        kelvin, bar = melting_point([x for x in found if not isinstance(x, Failure)])
        remark = f"{len(cell)} atoms, twice {runs[0].stretch * runs[0].stages_left(None):g} ps"
        if bar > self.unsettled * kelvin:
            remark += "; it has not settled, so raise validate.melting_time"
        row = Row(subject.name, "melting point", kelvin, "K", error_bar=bar, remark=remark)
        return PropertyTable(self._with_phases(row, crystal, heated, bench))

    def _with_phases(self, row: Row, crystal: Specimen, heated: Molten, bench: Bench) -> list[Row]:
        """Adds the heat of fusion, and the reference's values.

        To first order, an error δ in the melt's energy against the crystal's shifts T by T δ / L.
        """
        kelvin = row.value or 0.0
        solid = replace(crystal.conditions, temperature=kelvin, time=self.phase_time)
        phases = (heated.crystal, solid), (heated.melt, replace(solid, coupling="iso"))
        runs = [MD(crystal.holding(cell), (Leg(x, (Sampled(),)),)) for cell, x in phases]
        found = [x for x in bench.runner.run("Heat of fusion", runs) if not isinstance(x, Failure)]
        samples = [sample for x in found for sample in x.values(Sampled)]
        frames = [[x.onto(heated.crystal) for x in sample.snapshots] for sample in samples]
        if len(samples) < 2 or is_crystalline(frames[1][-1]):
            return [replace(row, remark=f"{row.remark}; a small melt does not last there")]
        heat = samples[1].energy - samples[0].energy
        fusion = Row(row.state, "heat of fusion", 1000 * heat, "meV/atom")
        labelled = list(map(bench.label, frames)) if bench.label else []
        if min(map(len, labelled), default=0) < 2:
            return [row, fusion]
        errors = [_energies(predict(crystal.model, x)) - _energies(x) for x in labelled]
        gap, scale = float(errors[0].mean() - errors[1].mean()), kelvin / heat
        bar = SIGMAS * scale * np.sqrt(sum(x.var(ddof=1) / len(x) for x in errors))
        remark = f"{row.remark}; the labels imply a shift of {scale * gap:+.0f} ± {bar:.0f} K"
        shifted = replace(row, reference=kelvin + scale * gap, remark=remark)
        return [shifted, replace(fusion, reference=1000 * (heat + gap))]


def _energies(frames: list[Frame]) -> Floats:
    return Results.of_labels(frames).energy[:, 0] / len(frames[0])
