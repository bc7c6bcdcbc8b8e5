"""Frames laid end to end, and the arrays that kernels add their results to."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.forcefield.system import System
from mcsmrff.structures.neighbours import Pairs


class Batch:
    def __init__(self, systems: Sequence[System], type_names: Sequence[str]) -> None:
        self.systems = systems
        self.type_names = type_names
        sizes = [len(system.frame) for system in systems]
        self.first_atom = np.concatenate([[0], np.cumsum(sizes)])
        self.frame_of_atom = np.repeat(np.arange(len(systems)), sizes)
        self.types = np.concatenate([system.type_indices for system in systems])
        self.shared: dict[str, object] = {}  # geometry that several terms use
        self._longest: dict[int, tuple[float, Pairs]] = {}

    def pairs(self, number: int, cutoff: float) -> Pairs:
        """A system's neighbour list. Its longest is kept until the kernels are prepared."""
        if number not in self._longest or self._longest[number][0] < cutoff:
            self._longest[number] = cutoff, self.systems[number].pairs(cutoff)
        known, pairs = self._longest[number]
        return pairs if known == cutoff else pairs.select(pairs.distance < cutoff)

    def forget_pairs(self) -> None:
        self._longest.clear()


class Totals(NamedTuple):
    """Energies (atoms), forces (atoms, 3) and dE/d(strain) (frames, 6)."""

    energies: Floats
    forces: Floats
    strain: Floats

    @classmethod
    def zeros(cls, batch: Batch) -> "Totals":
        atoms = len(batch.types)
        return cls(np.zeros(atoms), np.zeros((atoms, 3)), np.zeros((len(batch.systems), 6)))


class Jacobian(NamedTuple):
    """Of energy (frames, columns), forces (3 atoms, columns) and strain (6 frames, columns)."""

    energy: Floats
    forces: Floats
    strain: Floats

    @classmethod
    def zeros(cls, batch: Batch, width: int) -> "Jacobian":
        frames, atoms = len(batch.systems), len(batch.types)
        return cls(*(np.zeros((rows, width)) for rows in (frames, 3 * atoms, 6 * frames)))


class Columns(NamedTuple):
    """Which derivatives a term is asked for.

    `of` has the shape of the term's values. It gives each value's column, counted from `first`,
    or -1. Values that share a column move as one.
    """

    of: Ints
    first: int
    width: int


class Kernel(Protocol):
    """One term, prepared for one batch."""

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None: ...
