"""What a simulation starts from, and the structures that it leaves."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mcsmrff.engines.lammps.export import large_enough
from mcsmrff.engines.lammps.md import Conditions
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Specimen:
    """A named structure with its force field, and the conditions under which it is used."""

    name: str
    model: ForceField
    frame: Frame
    conditions: Conditions

    def holding(self, frame: Frame) -> Self:
        """Returns the specimen with another cell of the same matter."""
        return replace(self, frame=frame)

    def under(self, **conditions: Any) -> Self:
        """Returns the specimen with those of its conditions changed."""
        return replace(self, conditions=replace(self.conditions, **conditions))

    def seeded(self, number: int) -> Self:
        """Returns the specimen for that one of several independent runs."""
        return self.under(seed=self.conditions.seed + 10**5 * number)

    def runnable(self, frame: Frame | None = None) -> Frame:
        """Returns a frame typed, and repeated if LAMMPS needs that for its molecules."""
        system = build_system(self.model, self.frame if frame is None else frame)
        return large_enough(self.model, system).frame


@dataclass(frozen=True)
class Snapshot:
    """Where the atoms of a known structure have come to, as plain data."""

    positions: list[list[float]]
    cell: list[list[float]]
    energy: float | None = None

    @classmethod
    def of(cls, frame: Frame) -> Self:
        """Takes a frame's positions, cell and energy."""
        return cls(frame.positions.tolist(), frame.cell.tolist(), frame.energy)

    def onto(self, frame: Frame) -> Frame:
        """Returns that frame of the same atoms, moved here."""
        positions, cell = np.array(self.positions), np.array(self.cell)
        return replace(frame.unlabelled(), positions=positions, cell=cell, energy=self.energy)


@dataclass(frozen=True)
class SavedCell:
    """A periodic structure with atoms of its own, as plain data."""

    snapshot: Snapshot
    symbols: tuple[str, ...]
    types: tuple[str, ...] | None
    bonds: list[list[int]]
    info: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: Frame) -> Self:
        """Takes a frame, whose info must be plain data."""
        return cls(Snapshot.of(frame), frame.symbols, frame.types, frame.bonds.tolist(), frame.info)

    def frame(self) -> Frame:
        """Returns the frame again."""
        bonds = np.array(self.bonds, dtype=np.int64).reshape(-1, 2)
        atoms = Frame(self.symbols, np.zeros(0), pbc=(True,) * 3, types=self.types, bonds=bonds)
        return replace(self.snapshot.onto(atoms), info=self.info)
