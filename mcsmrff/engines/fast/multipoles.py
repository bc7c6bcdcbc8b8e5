"""The multipole moments of MCSMRFF+. Each neighbour is visited twice, and there are no triplets."""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.splines import (
    Cubics,
    Neighbours,
    add_gradient,
    cubics_of,
    neighbours_within,
    solid_harmonics,
    splines_at,
)
from mcsmrff.forcefield.terms.corrections import CHANNELS_PER_ORDER, Multipoles


class _Table(NamedTuple):
    """As `Multipoles.parts`, of values or of their Jacobian columns."""

    cutoff: np.ndarray
    energy: np.ndarray
    coefficients: np.ndarray


class _Shell(NamedTuple):
    """One centre's neighbours. The last two are for the channel at hand."""

    row: Ints
    s: Floats
    span: Ints  # (neighbours, 2): the range of the splines that reach it
    splines: Floats  # (neighbours, splines, 3)
    harmonics: Floats  # (neighbours, 9, 4)
    gradient: Floats  # (neighbours, 3): of the energy
    w: Floats  # (neighbours, 3): the value, and two derivatives by s
    projection: Floats  # (neighbours, 4): M · harmonics, and its gradient at fixed M


class MultipoleKernel:
    def __init__(self, term: Multipoles, batch: Batch) -> None:
        self._near = neighbours_within(batch, term.cutoff())
        self._rows = term.row_table(batch.type_names)
        most, count = int(np.diff(self._near.first).max(initial=0)), term.splines.count
        self._shapes = [(most, *x) for x in ((count, 3), (9, 4), (3,), (3,), (4,))]

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        places = np.where(columns.of < 0, -1, columns.of + columns.first)
        tables = (_Table(*map(np.ascontiguousarray, Multipoles.parts(x))) for x in (values, places))
        most = self._shapes[0][0]
        shell = _Shell(
            np.zeros(most, np.int64), np.zeros(most), np.zeros((most, 2), np.int64),
            *map(np.zeros, self._shapes),
        )  # fmt: skip
        _add_moments(
            *(self._near, self._rows, cubics_of(Multipoles.splines), *tables),
            *(columns.width > 0, shell, totals, jacobian),
        )


@kernel
def _add_moments(
    near: Neighbours, rows: Ints, cubics: Cubics, table: _Table, places: _Table,
    derivatives: bool, shell: _Shell, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    forces, strain = totals.forces.reshape(-1, 1), totals.strain.reshape(-1, 1)
    moment, change, rates = np.zeros(9), np.zeros(9), np.zeros((len(shell.s), 2))
    for i, centre in enumerate(near.types):
        own, first, count = rows[centre, centre], near.first[i], near.first[i + 1] - near.first[i]
        if own < 0:
            continue
        _gather(near, i, rows, cubics, table, shell)
        for k in range(table.energy.shape[1]):
            c, column = table.energy[own, k], places.energy[own, k]
            if c == 0 and column < 0:
                continue
            order = k // CHANNELS_PER_ORDER
            components = order * order, (order + 1) ** 2
            f, slope, bend = _levelled(_sum_moment(table, k, components, count, shell, moment), c)
            totals.energies[i] += c * f
            for p in range(count):
                by_vector = _square_gradient(near, first, p, table, shell)
                for axis in range(3):
                    shell.gradient[p, axis] += c * slope * by_vector[axis]
                if column >= 0:
                    by_c = slope * by_vector[0], slope * by_vector[1], slope * by_vector[2]
                    add_gradient(near, i, first + p, by_c, jacobian.forces, jacobian.strain, column)
            if column >= 0:
                jacobian.energy[near.frame[i], column] += f
            for other in range(len(rows) if derivatives else 0):
                row = rows[centre, other]
                for n in range(-1, cubics.splines if row >= 0 else -1):  # -1 is the cutoff
                    column = places.cutoff[row] if n < 0 else places.coefficients[row, k, n]
                    if column >= 0 and _radial_rates(table, row, n, count, shell, rates):
                        _add_column(
                            near, i, table, shell, components, moment, change, rates,
                            c * slope, c * bend, jacobian, column,
                        )  # fmt: skip
        for p in range(count):
            gradient = shell.gradient[p, 0], shell.gradient[p, 1], shell.gradient[p, 2]
            add_gradient(near, i, first + p, gradient, forces, strain, 0)


@inlined
def _gather(
    near: Neighbours, i: int, rows: Ints, cubics: Cubics, table: _Table, shell: _Shell
) -> None:
    for p in range(near.first[i + 1] - near.first[i]):
        pair = near.first[i] + p
        x, y, z = near.vector[pair, 0], near.vector[pair, 1], near.vector[pair, 2]
        row = shell.row[p] = rows[near.types[i], near.types[near.atom[pair]]]
        shell.s[p] = (x * x + y * y + z * z) / table.cutoff[row] ** 2 if row >= 0 else 1.0
        shell.span[p, 0], shell.span[p, 1] = splines_at(cubics, shell.s[p], shell.splines[p])
        solid_harmonics(x, y, z, shell.harmonics[p])
        for axis in range(3):
            shell.gradient[p, axis] = 0.0


@inlined
def _sum_moment(
    table: _Table, k: int, components: tuple[int, int], count: int, shell: _Shell, moment: Floats
) -> float:
    """Returns |M|²."""
    begin, end = components
    for m in range(begin, end):
        moment[m] = 0.0
    for p in range(count):
        value = slope = curvature = 0.0
        for n in range(shell.span[p, 0], shell.span[p, 1]):
            coefficient = table.coefficients[shell.row[p], k, n]
            value += coefficient * shell.splines[p, n, 0]
            slope += coefficient * shell.splines[p, n, 1]
            curvature += coefficient * shell.splines[p, n, 2]
        shell.w[p, 0], shell.w[p, 1], shell.w[p, 2] = value, slope, curvature
        for m in range(begin, end):
            moment[m] += value * shell.harmonics[p, m, 0]
    for p in range(count):
        found = _project(moment, components, shell, p)
        for part in range(4):
            shell.projection[p, part] = found[part]
    square = 0.0
    for m in range(begin, end):
        square += moment[m] ** 2
    return square


@inlined
def _project(
    moment: Floats, components: tuple[int, int], shell: _Shell, p: int
) -> tuple[float, float, float, float]:
    value = x = y = z = 0.0
    for m in range(components[0], components[1]):
        value += moment[m] * shell.harmonics[p, m, 0]
        x += moment[m] * shell.harmonics[p, m, 1]
        y += moment[m] * shell.harmonics[p, m, 2]
        z += moment[m] * shell.harmonics[p, m, 3]
    return value, x, y, z


@inlined
def _levelled(square: float, c: float) -> tuple[float, float, float]:
    """f and its two derivatives."""
    if c >= 0 or square <= 1:
        return square, 1.0, 0.0
    damping = 1 / math.sqrt(1 + (square - 1) ** 2)
    return 1 + (square - 1) * damping, damping**3, -3 * (square - 1) * damping**5


@inlined
def _product_gradient(
    near: Neighbours, pair: int, cutoff: float, value: float, slope: float,
    projection: tuple[float, float, float, float],
) -> tuple[float, float, float]:  # fmt: skip
    """Returns the gradient of twice a radial function times a projection, by the pair's vector.

    `slope` is by s.
    """
    along = 4 * slope * projection[0] / cutoff**2
    return (
        along * near.vector[pair, 0] + 2 * value * projection[1],
        along * near.vector[pair, 1] + 2 * value * projection[2],
        along * near.vector[pair, 2] + 2 * value * projection[3],
    )


@inlined
def _stored_projection(shell: _Shell, p: int) -> tuple[float, float, float, float]:
    stored = shell.projection
    return stored[p, 0], stored[p, 1], stored[p, 2], stored[p, 3]


@inlined
def _square_gradient(
    near: Neighbours, first: int, p: int, table: _Table, shell: _Shell
) -> tuple[float, float, float]:
    """Returns the gradient of |M|², by the vector to neighbour p."""
    cutoff, projection = table.cutoff[shell.row[p]], _stored_projection(shell, p)
    return _product_gradient(near, first + p, cutoff, shell.w[p, 0], shell.w[p, 1], projection)


@inlined
def _radial_rates(
    table: _Table, row: int, n: int, count: int, shell: _Shell, rates: Floats
) -> bool:
    """How each neighbour's w and its slope follow one value. Returns whether any does."""
    reached = False
    for p in range(count):
        rates[p, 0] = rates[p, 1] = 0.0
        if shell.row[p] == row and n < 0:
            shrink, s = -2 / table.cutoff[row], shell.s[p]
            rates[p, 0] = shrink * s * shell.w[p, 1]
            rates[p, 1] = shrink * (shell.w[p, 1] + s * shell.w[p, 2])
            reached = True
        elif shell.row[p] == row and shell.span[p, 0] <= n < shell.span[p, 1]:
            rates[p, 0], rates[p, 1] = shell.splines[p, n, 0], shell.splines[p, n, 1]
            reached = True
    return reached


@inlined
def _add_column(
    near: Neighbours, i: int, table: _Table, shell: _Shell, components: tuple[int, int],
    moment: Floats, change: Floats, rates: Floats, de_dsquare: float, d2e_dsquare2: float,
    jacobian: Jacobian, column: int,
) -> None:  # fmt: skip
    first, count, dsquare = near.first[i], near.first[i + 1] - near.first[i], 0.0
    for m in range(components[0], components[1]):
        total = 0.0
        for p in range(count):
            total += rates[p, 0] * shell.harmonics[p, m, 0]
        change[m] = total
        dsquare += 2 * moment[m] * total
    jacobian.energy[near.frame[i], column] += de_dsquare * dsquare
    for p in range(count):
        pair, cutoff = first + p, table.cutoff[shell.row[p]]
        of_moment = _product_gradient(
            near, pair, cutoff, shell.w[p, 0], shell.w[p, 1], _project(change, components, shell, p)
        )
        of_radial = _product_gradient(
            near, pair, cutoff, rates[p, 0], rates[p, 1], _stored_projection(shell, p)
        )
        square, levelling = _square_gradient(near, first, p, table, shell), d2e_dsquare2 * dsquare
        gradient = (
            de_dsquare * (of_moment[0] + of_radial[0]) + levelling * square[0],
            de_dsquare * (of_moment[1] + of_radial[1]) + levelling * square[1],
            de_dsquare * (of_moment[2] + of_radial[2]) + levelling * square[2],
        )
        add_gradient(near, i, pair, gradient, jacobian.forces, jacobian.strain, column)
