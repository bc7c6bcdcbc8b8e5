"""A force field's value of something that was measured, and how a change of its terms moves that.

To first order, a change δU of the energy moves such a value by means of δU, or of its derivative by
a strain, over snapshots of the unchanged force field. So the snapshots go with the value.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.runner import Failure, Runner, Simulation
from mcsmrff.dynamics.specimen import SavedCell, Snapshot, Specimen
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.properties.results import Results
from mcsmrff.settings.project import Settings
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.makeup import Makeup

Evaluate = Callable[[Sequence[Frame]], Results]


class Unreadable(Exception):
    """Says why a force field gives no value."""


def plain_results(model: ForceField) -> Evaluate:
    """Returns a function that evaluates frames with a model, and gives no derivatives."""
    return lambda frames: Results.of_labels(predict(model, frames))


def force_change(before: ForceField, after: ForceField, frame: Frame) -> float:
    """Returns the RMS difference of two models' forces in a frame, as a share of the first's."""
    old, new = (np.asarray(predict(x, [frame])[0].forces) for x in (before, after))
    return float(np.linalg.norm(new - old) / np.linalg.norm(old))


def pooled(*estimates: tuple[float, float]) -> tuple[float, float]:
    """Combines independent values with their error bars, each by the inverse of its variance."""
    values, bars = np.transpose(estimates)
    weights = np.maximum(bars, 1e-9) ** -2
    return float(weights @ values / weights.sum()), float(weights.sum() ** -0.5)


@dataclass(frozen=True)
class Average:
    """A mean over snapshots: `energy` times the energy per atom, plus the stress along `strain`.

    `strain` is a 3 × 3 deformation of the cell, in which molecules move as rigid bodies. A
    change in the force along a bond would only move the bond's length, and leave the cell alone.
    """

    atoms: SavedCell
    snapshots: list[Snapshot]
    energy: float = 0.0
    strain: list[list[float]] = field(default_factory=list)

    @classmethod
    def over(cls, atoms: Frame, snapshots: list[Snapshot], **factors: Any) -> "Average":
        """Makes it for snapshots of those atoms."""
        return cls(SavedCell.of(replace(atoms, info={})), snapshots, **factors)

    def frames(self) -> list[Frame]:
        """Returns the snapshots as frames."""
        atoms = self.atoms.frame()
        return [snapshot.onto(atoms) for snapshot in self.snapshots]

    def of(self, evaluate: Evaluate) -> Floats:
        """Returns the mean, in eV and Å, followed by any derivatives that `evaluate` gives."""
        frames = self.frames()
        results = evaluate(frames)
        rows = self.energy * results.energy / len(frames[0])
        if self.strain:
            strain, forces = np.array(self.strain), np.split(results.forces, len(frames))
            voigt = (strain + strain.T)[VOIGT] * [0.5, 0.5, 0.5, 1, 1, 1]
            for n, frame in enumerate(frames):
                within = (_from_centres(frame) @ strain).ravel() @ forces[n]
                rows[n] += (voigt @ results.strain[n] + within) / frame.volume
        return rows.mean(axis=0)


def _from_centres(frame: Frame) -> Floats:
    makeup = Makeup(frame)
    positions, units = makeup.frame.positions, makeup.unit_of_atom
    centres = np.array([np.bincount(units, x) for x in positions.T]).T / np.bincount(units)[:, None]
    return positions - centres[units]


@dataclass(frozen=True)
class Reading:
    """A force field's value, with a 95% error bar.

    Another force field has the wanted value if its `averages` and the `offset` add up to zero. A
    reading without averages is a prediction. `memory` is for the next reading of that quantity.
    """

    value: float
    error_bar: float | None = None
    averages: list[Average] = field(default_factory=list)
    offset: float = 0.0
    remark: str = ""
    memory: dict[str, float] = field(default_factory=dict)

    def missing_by(self, miss: float, model: ForceField) -> "Reading":
        """Returns it with the offset at which `model`, whose reading it is, has that `miss`."""
        return replace(self, offset=miss - float(self.sum_of(plain_results(model))[0]))

    def sum_of(self, evaluate: Evaluate) -> Floats:
        """Returns the sum of the averages, followed by any derivatives."""
        return np.sum([average.of(evaluate) for average in self.averages], axis=0)

    def miss_of(self, model: ForceField) -> float:
        """Predicts the miss of a force field that is near the one read."""
        return self.offset + float(self.sum_of(plain_results(model))[0])


@dataclass(frozen=True)
class Probe:
    """A force field that is being read, with the `earlier` one and its readings, if there are any.

    Each `turn` runs with another seed. One that is not `thorough` is only on the way to another.
    """

    model: ForceField
    settings: Settings
    runner: Runner
    turn: int = 0
    thorough: bool = True
    earlier: ForceField | None = None
    readings: dict[str, Reading] = field(default_factory=dict)


def sound_results(probe: Probe, title: str, runs: Sequence[Simulation[Any]]) -> list[Any]:
    """Runs the simulations, and raises `Unreadable` if one fails."""
    found = probe.runner.run(title, runs)
    for failure in (x for x in found if isinstance(x, Failure)):
        raise Unreadable(failure.reason)
    return found


@dataclass(frozen=True)
class Measurable(ABC):
    """A quantity of one state that has been measured, and its `wanted` value.

    Attributes:
        specimen: The state, at the temperature of the measurement. Its force field is the probe's.
        name: As in the table.
        unit: Likewise.
        wanted: The measured value.
        limit: The share of that by which a force field may miss it.
        tolerance: The share within which a calibration brings it.
    """

    specimen: Specimen
    name: str
    unit: str
    wanted: float
    limit: float
    tolerance: float

    @property
    def key(self) -> str:
        """Returns its name with its state's."""
        return f"{self.specimen.name}, {self.name}"

    def simulations(self, probe: Probe) -> list[Simulation[Any]]:
        """Lists work that `read` will ask for, so that it can run beside others'."""
        return []

    @abstractmethod
    def read(self, probe: Probe) -> Reading:
        """Measures it. Raises `Unreadable` if the MD does not hold."""

    def is_met(self, reading: Reading, leniency: float = 1.0) -> bool:
        """Says whether a reading is as close as a calibration brings it, or as its noise allows."""
        noise = min(reading.error_bar or 0.0, self.limit * abs(self.wanted) / 3)
        return abs(reading.value - self.wanted) <= max(
            leniency * self.tolerance * abs(self.wanted), noise
        )

    def under(self, probe: Probe, frame: Frame, **conditions: Any) -> Specimen:
        """Returns the specimen with the probe's force field and seed, in that cell."""
        usual = self.specimen.conditions
        own = replace(usual, seed=usual.seed + 100 * probe.turn, **conditions)
        specimen = Specimen(self.specimen.name, probe.model, frame, own)
        return specimen.holding(specimen.runnable())
