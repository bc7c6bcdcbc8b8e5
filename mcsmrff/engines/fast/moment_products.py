"""Energies, forces and stresses for each product of two primitive moments.

A channel's radial functions are sums of a few primitive ones. So the energy of all channels is
linear in the products A_p · A_q of the primitive moments, and these rows are all that a fit needs.
Columns go by centre, by l, and then along the upper triangle of p and q. A product with p ≠ q
counts √2 times, which makes the coefficients' norm that of their symmetric matrix.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.nonbonded import VOIGT_AXES
from mcsmrff.engines.fast.splines import (
    ROOT_2,
    Cubics,
    Neighbours,
    cubics_of,
    neighbours_within,
    solid_harmonics,
    splines_at,
)
from mcsmrff.forcefield.terms.corrections import Multipoles


class Primitives(NamedTuple):
    """Centre a has `first[a, -1]` of them. Those of its neighbours b begin at `first[a, b]`."""

    cutoff: float
    first: Ints  # (types, types + 1)
    coefficients: Floats  # (types, orders, splines, primitives)

    @property
    def first_column(self) -> Ints:
        """Returns where each type's and order's columns begin, and then where the last ends."""
        sizes = np.repeat(self.first[:, -1], self.coefficients.shape[1])
        return np.cumsum([0, *(sizes * (sizes + 1) // 2)])


class MomentProducts:
    """`moments` is (atoms, 9 components, primitives)."""

    def __init__(self, primitives: Primitives, batch: Batch) -> None:
        near = neighbours_within(batch, primitives.cutoff)
        self._given = near, cubics_of(Multipoles.splines), primitives, primitives.first_column
        self._width = int(primitives.first_column[-1])
        self.moments = np.zeros((len(batch.types), 9, primitives.coefficients.shape[-1]))
        self.energy = np.zeros((len(batch.systems), self._width))
        self.strain = np.zeros((6 * len(batch.systems), self._width))
        _sum_moments(*self._given, self.moments, self.energy, self.strain)

    def add_forces(self, first_atom: int, rows: Floats) -> None:
        """Adds the products' forces to `rows`, which has three for each atom from `first_atom`."""
        _add_forces(*self._given, self.moments, first_atom, rows)


@inlined
def _radial(
    primitives: Primitives, centre: int, span: tuple[int, int], splines: Floats,
    order: int, p: int,
) -> tuple[float, float]:  # fmt: skip
    """A primitive's value, and its derivative by r²."""
    value = slope = 0.0
    for n in range(span[0], span[1]):
        value += primitives.coefficients[centre, order, n, p] * splines[n, 0]
        slope += primitives.coefficients[centre, order, n, p] * splines[n, 1]
    return value, slope / primitives.cutoff**2


@inlined
def _add_symmetric(square: Floats, size: int, row: Floats, column: int) -> None:
    """The change of the products, from square[p, q] = dA_p · A_q."""
    for p in range(size):
        row[column] += 2 * square[p, p]
        for q in range(p + 1, size):
            row[column + q - p] += ROOT_2 * (square[p, q] + square[q, p])
        column += size - p


@inlined
def _multiply(changes: Floats, moments: Floats, order: int, size: int, square: Floats) -> None:
    """Adds dA_p · A_q, from two arrays of (components, primitives)."""
    for m in range(order * order, (order + 1) ** 2):
        for p in range(size):
            for q in range(size):
                square[p, q] += changes[m, p] * moments[m, q]


@kernel
def _sum_moments(
    near: Neighbours, cubics: Cubics, primitives: Primitives, first_column: Ints, moments: Floats,
    energy: Floats, strain: Floats,
) -> None:  # fmt: skip
    _, orders, _, most = primitives.coefficients.shape
    splines, harmonics = np.zeros((cubics.splines, 3)), np.zeros((9, 4))
    # By each strain, and last by half of a uniform scaling, which gives the products themselves.
    changes, square = np.zeros((7, 9, most)), np.zeros((most, most))
    value, slope = np.zeros(most), np.zeros(most)
    for i, centre in enumerate(near.types):
        size = primitives.first[centre, -1]
        changes.fill(0.0)
        for pair in range(near.first[i], near.first[i + 1] if size else 0):
            other, d = near.types[near.atom[pair]], near.vector[pair]
            s = (d[0] ** 2 + d[1] ** 2 + d[2] ** 2) / primitives.cutoff**2
            span = splines_at(cubics, s, splines)
            solid_harmonics(d[0], d[1], d[2], harmonics)
            begin, end = primitives.first[centre, other], primitives.first[centre, other + 1]
            for order in range(orders):
                for p in range(begin, end):
                    value[p], slope[p] = _radial(primitives, centre, span, splines, order, p)
                for m in range(order * order, (order + 1) ** 2):
                    for p in range(begin, end):
                        moments[i, m, p] += value[p] * harmonics[m, 0]
                    for component, (a, b) in enumerate(VOIGT_AXES):
                        along, across = (
                            2 * d[a] * d[b] * harmonics[m, 0],
                            d[a] * harmonics[m, 1 + b],
                        )
                        for p in range(begin, end):
                            changes[component, m, p] += slope[p] * along + value[p] * across
        for m in range(9):
            for p in range(size):
                changes[6, m, p] = moments[i, m, p] / 2
        for order in range(orders if size else 0):
            for part in range(7):
                square.fill(0.0)
                _multiply(changes[part], moments[i], order, size, square)
                row = energy[near.frame[i]] if part == 6 else strain[6 * near.frame[i] + part]
                _add_symmetric(square, size, row, first_column[centre * orders + order])


@kernel
def _add_forces(
    near: Neighbours, cubics: Cubics, primitives: Primitives, first_column: Ints, moments: Floats,
    first_atom: int, rows: Floats,
) -> None:  # fmt: skip
    """Atom by atom, as a centre and as a neighbour, so that its rows stay in the cache."""
    types, orders, _, most = primitives.coefficients.shape
    splines, harmonics = np.zeros((cubics.splines, 3)), np.zeros((9, 4))
    squares = np.zeros((types, orders, 3, most, most))
    changes, projections = np.zeros((3, 9, most)), np.zeros((4, most))
    for i in range(first_atom, first_atom + len(rows) // 3):
        own = near.types[i]
        squares.fill(0.0)
        changes.fill(0.0)
        for pair in range(near.first[i], near.first[i + 1]):
            j, d = near.atom[pair], near.vector[pair]
            other = near.types[j]
            s = (d[0] ** 2 + d[1] ** 2 + d[2] ** 2) / primitives.cutoff**2
            span = splines_at(cubics, s, splines)
            solid_harmonics(d[0], d[1], d[2], harmonics)
            size = primitives.first[other, -1]
            for order in range(orders):
                for p in range(primitives.first[own, other], primitives.first[own, other + 1]):
                    value, slope = _radial(primitives, own, span, splines, order, p)
                    for m in range(order * order, (order + 1) ** 2):
                        for axis in range(3):
                            changes[axis, m, p] += (
                                2 * slope * d[axis] * harmonics[m, 0]
                                + value * harmonics[m, 1 + axis]
                            )
                projections.fill(0.0)
                parity = -1.0 if order == 1 else 1.0  # the neighbour sees this atom at −d
                for m in range(order * order, (order + 1) ** 2):
                    for part in range(4):
                        factor = parity * harmonics[m, part]
                        for q in range(size):
                            projections[part, q] += factor * moments[j, m, q]
                for p in range(primitives.first[other, own], primitives.first[other, own + 1]):
                    value, slope = _radial(primitives, other, span, splines, order, p)
                    for axis in range(3):
                        along, row = 2 * slope * d[axis], squares[other, order, axis, p]
                        for q in range(size):
                            row[q] += along * projections[0, q] + value * projections[1 + axis, q]
        for centre, order, axis in np.ndindex(types, orders, 3):
            square, size = squares[centre, order, axis], primitives.first[centre, -1]
            if centre == own:
                _multiply(changes[axis], moments[i], order, size, square)
            row = rows[3 * (i - first_atom) + axis]
            _add_symmetric(square, size, row, first_column[centre * orders + order])
