"""The corrections' B-splines as one cubic for each cell, and what their kernels share."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.nonbonded import VOIGT_AXES
from mcsmrff.forcefield.splines import OCTAVES, Splines

ROOT_2, ROOT_6 = math.sqrt(2), math.sqrt(6)


class Cubics(NamedTuple):
    """Cell c holds the splines c − 2 to c + 1, in powers of s minus its `start`."""

    powers: Floats  # (cells, 4 splines, 4 powers)
    start: Floats
    splines: int


class Neighbours(NamedTuple):
    """Of a whole batch. Those of atom i are `first[i]` up to `first[i + 1]`."""

    first: Ints
    atom: Ints
    vector: Floats
    types: Ints  # this and the next are for each atom of the batch
    frame: Ints


def neighbours_within(batch: Batch, cutoff: float) -> Neighbours:
    lists = [batch.pairs(number, cutoff) for number in range(len(batch.systems))]
    centres, others = (
        np.concatenate([getattr(x, end) + n for x, n in zip(lists, batch.first_atom, strict=False)])
        for end in "ij"
    )
    first = np.searchsorted(centres, np.arange(len(batch.types) + 1))
    vectors = np.concatenate([pairs.vector for pairs in lists])
    return Neighbours(first, others, vectors, batch.types, batch.frame_of_atom)


@cache
def cubics_of(splines: Splines) -> Cubics:
    knots = splines.knots

    def piece(n: int, degree: int, cell: int) -> Floats:
        """Cox and de Boor's recursion, on knots that fall."""
        if degree == 0:
            return np.array([float(n == cell + 1)])
        total: Floats = np.zeros(degree + 1)
        start = knots[cell + 2]
        for part, zero, one in ((n, n, n + degree), (n + 1, n + degree + 1, n + 1)):
            if knots[zero] != knots[one]:
                ramp = np.array([start - knots[zero], 1.0]) / (knots[one] - knots[zero])
                total = polynomial.polyadd(
                    total, polynomial.polymul(ramp, piece(part, degree - 1, cell))
                )
        return np.pad(total, (0, degree + 1 - len(total)))

    powers = np.zeros((len(knots) - 2, 4, 4))
    for cell, place in np.ndindex(powers.shape[:2]):
        if 0 <= cell - 2 + place < splines.count:
            powers[cell, place] = piece(cell - 2 + place, 3, cell)
    return Cubics(powers, knots[2:].copy(), splines.count)


@inlined
def splines_at(cubics: Cubics, s: float, found: Floats) -> tuple[int, int]:
    """Returns the range of the splines that reach s.

    Row n of `found` gets spline n's value, and its first and second derivatives by s.
    """
    if not cubics.start[-1] <= s < 1:
        return 0, 0
    per_octave = len(cubics.start) // OCTAVES
    mantissa, exponent = math.frexp(s)
    cell = per_octave * (2 - exponent) - 1 - int(2 * per_octave * mantissa)
    t, begin, end = s - cubics.start[cell], max(cell - 2, 0), min(cell + 2, cubics.splines)
    for n in range(begin, end):
        place = n - cell + 2
        c1, c2 = cubics.powers[cell, place, 1], cubics.powers[cell, place, 2]
        c3 = cubics.powers[cell, place, 3]
        found[n, 0] = cubics.powers[cell, place, 0] + t * (c1 + t * (c2 + t * c3))
        found[n, 1] = c1 + t * (2 * c2 + 3 * t * c3)
        found[n, 2] = 2 * c2 + 6 * t * c3
    return begin, end


@inlined
def solid_harmonics(x: float, y: float, z: float, found: Floats) -> None:
    """Rows l² up to (l + 1)² get r^l T_l in an orthonormal basis: the value, then its gradient."""
    rows = (
        (1.0, 0.0, 0.0, 0.0),
        (x, 1.0, 0.0, 0.0),
        (y, 0.0, 1.0, 0.0),
        (z, 0.0, 0.0, 1.0),
        (ROOT_2 * x * y, ROOT_2 * y, ROOT_2 * x, 0.0),
        (ROOT_2 * x * z, ROOT_2 * z, 0.0, ROOT_2 * x),
        (ROOT_2 * y * z, 0.0, ROOT_2 * z, ROOT_2 * y),
        ((x * x - y * y) / ROOT_2, ROOT_2 * x, -ROOT_2 * y, 0.0),
        ((2 * z * z - x * x - y * y) / ROOT_6, -2 * x / ROOT_6, -2 * y / ROOT_6, 4 * z / ROOT_6),
    )
    for m in range(9):
        found[m, 0], found[m, 1], found[m, 2], found[m, 3] = rows[m]


@inlined
def add_gradient(
    near: Neighbours, i: int, pair: int, gradient: tuple[float, float, float], forces: Floats,
    strain: Floats, column: int,
) -> None:  # fmt: skip
    """Adds a gradient by a pair's vector to arrays that are shaped as a `Jacobian`'s."""
    for axis in range(3):
        forces[3 * i + axis, column] += gradient[axis]
        forces[3 * near.atom[pair] + axis, column] -= gradient[axis]
    for component, (a, b) in enumerate(VOIGT_AXES):
        strain[6 * near.frame[i] + component, column] += near.vector[pair, a] * gradient[b]
