"""Bonded terms. Each is a function of one internal coordinate, which is measured once."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import kernel
from mcsmrff.forcefield.terms.bonded import BondedTerm
from mcsmrff.structures.frame import VOIGT


class Profile(NamedTuple):
    """E and dE/dx of each group (groups), and their derivatives by field (groups, fields)."""

    energy: Floats
    slope: Floats
    energy_by_field: Floats
    slope_by_field: Floats


class _BondedKernel(ABC):
    def __init__(self, term: BondedTerm, batch: Batch) -> None:
        located = [term.locate(system.topology, system.type_names) for system in batch.systems]
        firsts = zip(located, batch.first_atom, strict=False)
        self._atoms = np.concatenate([chains.atoms + first for (chains, _), first in firsts])
        self._rows = np.concatenate([rows for _, rows in located])
        self._frames = batch.frame_of_atom[self._atoms[:, 0]]
        positions = np.concatenate([chains.positions for chains, _ in located])
        positions -= positions[:, :1].copy()
        self._x, self._gradient = self.measure(positions)
        strain = np.einsum("gna,gnb->gab", positions, self._gradient)
        self._strain = np.ascontiguousarray(strain[:, *VOIGT])

    @abstractmethod
    def measure(self, positions: Floats) -> tuple[Floats, Floats]:
        """The coordinate (groups) and its gradient (groups, atoms, 3)."""

    @abstractmethod
    def profile(self, values: Floats) -> Profile: ...

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        _add_groups(
            *(self._atoms, self._frames, self._gradient, self._strain),
            *(self.profile(values[self._rows]), columns.of[self._rows], columns.first),
            *(totals, jacobian),
        )


class _HarmonicKernel(_BondedKernel):
    rest_unit = 1.0

    def profile(self, values: Floats) -> Profile:
        k, offset = values[:, 0], self._x - self.rest_unit * values[:, 1]
        return Profile(
            k * offset**2,
            2 * k * offset,
            np.column_stack([offset**2, -2 * self.rest_unit * k * offset]),
            np.column_stack([2 * offset, -2 * self.rest_unit * k]),
        )


class BondKernel(_HarmonicKernel):
    def measure(self, positions: Floats) -> tuple[Floats, Floats]:
        length = np.linalg.norm(positions[:, 1], axis=1)
        direction = positions[:, 1] / length[:, None]
        return length, np.stack([-direction, direction], axis=1)


class AngleKernel(_HarmonicKernel):
    rest_unit = np.pi / 180

    def measure(self, positions: Floats) -> tuple[Floats, Floats]:
        arms = positions[:, 0] - positions[:, 1], positions[:, 2] - positions[:, 1]
        cos, by_first, by_last = _cosine(*arms)
        sin = np.sqrt(np.maximum(1 - cos**2, 0.0))
        by_cos = -1 / np.maximum(sin, 1e-3)[:, None, None]  # LAMMPS's floor
        return np.arctan2(sin, cos), by_cos * np.stack([by_first, -by_first - by_last, by_last], 1)


class DihedralKernel(_BondedKernel):
    """The coordinate is cos φ, in which cos nφ is the Chebyshev polynomial T_n."""

    series = np.array([[1, 1, 0, 0, 0], [1, 0, -1, 0, 0], [1, 0, 0, 1, 0], [1, 0, 0, 0, -1]]).T / 2
    flat = 1e-5  # LAMMPS's floor on sin φ, which all but the first cosine's force feels

    def measure(self, positions: Floats) -> tuple[Floats, Floats]:
        a, b, c = np.diff(positions, axis=1).transpose(1, 0, 2)
        cos, by_ab, by_bc = _cosine(np.cross(a, b), np.cross(b, c))
        by_a, by_c = np.cross(b, by_ab), np.cross(by_bc, b)
        by_b = np.cross(by_ab, a) + np.cross(c, by_bc)
        self._shapes = np.ascontiguousarray(chebyshev.chebval(cos, self.series).T)
        self._slopes = np.ascontiguousarray(
            chebyshev.chebval(cos, chebyshev.chebder(self.series)).T
        )
        if self.flat:
            areas = np.linalg.norm(np.cross(a, b), axis=1) * np.linalg.norm(np.cross(b, c), axis=1)
            volume = np.vecdot(a, np.cross(b, c)) * np.linalg.norm(b, axis=1)
            nearly_flat = np.abs(volume) < self.flat * areas
            sine = -volume[nearly_flat] / areas[nearly_flat]
            self._slopes[nearly_flat, 1:] *= sine[:, None] / self.flat
        return cos, np.stack([-by_a, by_a - by_b, by_b - by_c, by_c], axis=1)

    def profile(self, values: Floats) -> Profile:
        energy, slope = np.vecdot(values, self._shapes), np.vecdot(values, self._slopes)
        return Profile(energy, slope, self._shapes, self._slopes)


class ImproperKernel(DihedralKernel):
    series = np.array([[1.0, 0.0, -1.0]]).T
    flat = 0.0


def _cosine(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """The cosine between two vectors, and its gradient by each. All zero if one vanishes."""
    squares = [np.vecdot(vector, vector)[:, None] for vector in (first, second)]
    first2, second2 = (np.where(square > 1e-20, square, np.inf) for square in squares)
    norm = np.sqrt(first2 * second2)
    cos = np.vecdot(first, second)[:, None] / norm
    return cos[:, 0], second / norm - cos * first / first2, first / norm - cos * second / second2


@kernel
def _add_groups(
    atoms: Ints, frames: Ints, gradient: Floats, strain: Floats, profile: Profile,
    column_of: Ints, first_column: int, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    size = atoms.shape[1]
    for group, frame in enumerate(frames):
        for member in range(size):
            atom = atoms[group, member]
            totals.energies[atom] += profile.energy[group] / size
            for axis in range(3):
                totals.forces[atom, axis] -= profile.slope[group] * gradient[group, member, axis]
        for component in range(6):
            totals.strain[frame, component] += profile.slope[group] * strain[group, component]

        for field in range(column_of.shape[1]):
            if column_of[group, field] < 0:
                continue
            column = first_column + column_of[group, field]
            rate = profile.slope_by_field[group, field]
            jacobian.energy[frame, column] += profile.energy_by_field[group, field]
            for member in range(size):
                for axis in range(3):
                    row = 3 * atoms[group, member] + axis
                    jacobian.forces[row, column] -= rate * gradient[group, member, axis]
            for component in range(6):
                jacobian.strain[6 * frame + component, column] += rate * strain[group, component]
