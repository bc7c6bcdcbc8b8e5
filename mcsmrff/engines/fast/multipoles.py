"""The multipole moments of MCSMRFF+. Each neighbour is visited twice, and there are no triplets.

An atom's forces are B G, where B holds the moments' gradients and G is dE/d(moments). So their
derivatives by all of its table's values are B dG, and a few terms of dB. Each dG is a sum of a few
rows of `Site.rates`, so those are multiplied by B once.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.moment_energy import (
    CHANNEL_OF,
    COMPONENTS,
    END_OF_SQUARES,
    FIRST_SQUARE,
    FIRST_U,
    HARMONIC_OF,
    Algebra,
    Site,
    algebra,
    find_curvature,
    levelled,
    site_energy,
)
from mcsmrff.engines.fast.nonbonded import VOIGT_AXES
from mcsmrff.engines.fast.splines import (
    Cubics,
    Neighbours,
    add_gradient,
    cubics_of,
    neighbours_within,
    solid_harmonics,
    splines_at,
)
from mcsmrff.forcefield.terms.corrections import CHANNELS, Multipoles

FIRST_COMPONENT = np.searchsorted(CHANNEL_OF, np.arange(len(CHANNELS) + 1))
OWN_ROWS = 9  # of B and of its products: the centre's force and the strain precede the neighbours


class _Table(NamedTuple):
    """As `Multipoles.parts`, of values or of their Jacobian columns."""

    cutoff: np.ndarray
    energy: np.ndarray
    coefficients: np.ndarray
    products: np.ndarray
    crowding: np.ndarray  # which is set from the frames, and so gets no derivative


def _table_of(values: np.ndarray) -> _Table:
    return _Table(*map(np.ascontiguousarray, (*Multipoles.parts(values), values[:, -1])))


class _Shell(NamedTuple):
    """One centre's neighbours."""

    row: Ints
    s: Floats
    span: Ints  # (neighbours, 2): the range of the splines that reach it
    splines: Floats  # (neighbours, splines, 3)
    harmonics: Floats  # (neighbours, 9, 4)
    w: Floats  # (neighbours, 3, channels): the value, and two derivatives by s
    gradients: Floats  # (rows, components and a zero): B


class MultipoleKernel:
    def __init__(self, term: Multipoles, batch: Batch) -> None:
        self._near = neighbours_within(batch, term.cutoff())
        self._rows = term.row_table(batch.type_names)
        self._most = int(np.diff(self._near.first).max(initial=0))

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        places = np.where(columns.of < 0, -1, columns.of + columns.first)
        tables = (_table_of(x) for x in (values, places))
        most, ranges = self._most, np.zeros((len(self._rows), 2), np.int64)
        for centre, rows in enumerate(self._rows):
            if len(own := (x := places[rows[rows >= 0]])[x >= 0]):
                ranges[centre] = own.min(), own.max() + 1
        shell = _Shell(
            np.zeros(most, np.int64), np.zeros(most), np.zeros((most, 2), np.int64),
            np.zeros((most, Multipoles.splines.count, 3)), np.zeros((most, 9, 4)),
            np.zeros((most, 3, len(CHANNELS))), np.zeros((OWN_ROWS + 3 * most, COMPONENTS + 1)),
        )  # fmt: skip
        _add_moments(
            *(self._near, self._rows, cubics_of(Multipoles.splines), algebra(), *tables),
            *(ranges, shell, Site.empty(), totals, jacobian),
        )


@kernel
def _add_moments(
    near: Neighbours, rows: Ints, cubics: Cubics, algebra: Algebra, table: _Table, places: _Table,
    ranges: Ints, shell: _Shell, site: Site, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    """Adds every atom's energy. `ranges` has the Jacobian's columns of each type of centre."""
    forces, strain = totals.forces.reshape(-1, 1), totals.strain.reshape(-1, 1)
    widest = (ranges[:, 1] - ranges[:, 0]).max()
    room, moved = np.empty((widest, len(shell.gradients))), np.empty((widest, COMPONENTS))
    for i, centre in enumerate(near.types):
        own, first, count = rows[centre, centre], near.first[i], near.first[i + 1] - near.first[i]
        if own < 0:
            continue
        _sum_moments(near, i, rows, cubics, table, shell, site)
        energies, weights = table.energy[own], table.products[own]
        energy, total, fade = site_energy(algebra, energies, weights, table.crowding[own], site)
        totals.energies[i] += energy
        for p in range(count):
            add_gradient(near, i, first + p, _pull(shell, p, site), forces, strain, 0)
        low, high = ranges[centre]
        if high > low:
            find_curvature(algebra, energies, weights, total, fade, site)
            _add_own_rows(near, i, shell.gradients)
            height, of_energy = OWN_ROWS + 3 * count, jacobian.energy[near.frame[i], low:high]
            pulls = site.rates @ shell.gradients[:height].T
            found = room.ravel()[: (high - low) * height].reshape(high - low, height)
            found.fill(0.0)
            moved.fill(0.0)
            _move_moments(table, places, low, count, shell, moved)
            _add_radial(moved, site, pulls, found, of_energy)
            _add_strengths(algebra, energies, places, own, low, fade, site, pulls, found, of_energy)
            _add_gradients(near, i, table, places, low, shell, site, found)
            _hand_out(near, i, found, low, jacobian)


@inlined
def _sum_moments(
    near: Neighbours, i: int, rows: Ints, cubics: Cubics, table: _Table, shell: _Shell, site: Site
) -> None:
    """Fills the shell, and sums the moments."""
    for c in range(COMPONENTS):
        site.moments[c] = 0.0
    for p in range(near.first[i + 1] - near.first[i]):
        pair = near.first[i] + p
        x, y, z = near.vector[pair, 0], near.vector[pair, 1], near.vector[pair, 2]
        row = shell.row[p] = rows[near.types[i], near.types[near.atom[pair]]]
        per_square = 1 / table.cutoff[row] ** 2
        shell.s[p] = (x * x + y * y + z * z) * per_square if row >= 0 else 1.0
        begin, end = splines_at(cubics, shell.s[p], shell.splines[p])
        shell.span[p, 0], shell.span[p, 1] = begin, end
        solid_harmonics(x, y, z, shell.harmonics[p])
        for k in range(shell.w.shape[2]):
            value = slope = curvature = 0.0
            for n in range(begin, end):
                value += table.coefficients[row, k, n] * shell.splines[p, n, 0]
                slope += table.coefficients[row, k, n] * shell.splines[p, n, 1]
                curvature += table.coefficients[row, k, n] * shell.splines[p, n, 2]
            shell.w[p, 0, k], shell.w[p, 1, k], shell.w[p, 2, k] = value, slope, curvature
        for c in range(COMPONENTS):
            value, m = shell.w[p, 0, CHANNEL_OF[c]], HARMONIC_OF[c]
            along = 2 * per_square * shell.w[p, 1, CHANNEL_OF[c]] * shell.harmonics[p, m, 0]
            site.moments[c] += value * shell.harmonics[p, m, 0]
            for axis, length in enumerate((x, y, z)):
                turning = value * shell.harmonics[p, m, 1 + axis]
                shell.gradients[OWN_ROWS + 3 * p + axis, c] = along * length + turning


@inlined
def _pull(shell: _Shell, p: int, site: Site) -> tuple[float, float, float]:
    """Returns the energy's gradient by the vector to neighbour p."""
    x = y = z = 0.0
    for c in range(COMPONENTS):
        x += shell.gradients[OWN_ROWS + 3 * p, c] * site.by_moment[c]
        y += shell.gradients[OWN_ROWS + 3 * p + 1, c] * site.by_moment[c]
        z += shell.gradients[OWN_ROWS + 3 * p + 2, c] * site.by_moment[c]
    return x, y, z


@inlined
def _radial_rates(
    table: _Table, places: _Table, shell: _Shell, p: int, k: int, n: int
) -> tuple[int, float, float]:
    """Returns a value's column, and how w and its slope follow it. n = −1 is the cutoff."""
    row = shell.row[p]
    if n >= 0:
        return places.coefficients[row, k, n], shell.splines[p, n, 0], shell.splines[p, n, 1]
    shrink, s, slope = -2 / table.cutoff[row], shell.s[p], shell.w[p, 1, k]
    return places.cutoff[row], shrink * s * slope, shrink * (slope + s * shell.w[p, 2, k])


@inlined
def _values_of(shell: _Shell, p: int, place: int) -> int:
    """Counts through the splines that reach a neighbour, and then gives −1 for its cutoff."""
    return shell.span[p, 0] + place if shell.span[p, 0] + place < shell.span[p, 1] else -1


@inlined
def _move_moments(
    table: _Table, places: _Table, low: int, count: int, shell: _Shell, moved: Floats
) -> None:
    """Sums how the moments follow each column of the radial functions."""
    for p in range(count):
        for k in range(len(FIRST_COMPONENT) - 1 if shell.span[p, 1] else 0):
            for place in range(shell.span[p, 1] - shell.span[p, 0] + 1):
                n = _values_of(shell, p, place)
                column, rate, _ = _radial_rates(table, places, shell, p, k, n)
                for c in range(FIRST_COMPONENT[k], FIRST_COMPONENT[k + 1] if column >= 0 else 0):
                    moved[column - low, c] += rate * shell.harmonics[p, HARMONIC_OF[c], 0]


@inlined
def _add_radial(moved: Floats, site: Site, pulls: Floats, found: Floats, of_energy: Floats) -> None:
    """Adds B dG for those moves. `found` is (columns, rows)."""
    for column in range(len(found)):
        for c in range(COMPONENTS):
            if moved[column, c] != 0.0:
                _add_row(found[column], moved[column, c], pulls[c])
                of_energy[column] += moved[column, c] * site.by_moment[c]


@inlined
def _add_strengths(
    algebra: Algebra, energies: Floats, places: _Table, own: int, low: int, fade: float,
    site: Site, pulls: Floats, found: Floats, of_energy: Floats,
) -> None:  # fmt: skip
    """Adds B dG for the channels' energies and the products' weights."""
    for n in range(FIRST_SQUARE, END_OF_SQUARES):
        column = places.energy[own, n - FIRST_SQUARE]
        if column >= 0:
            f, slope, _ = levelled(site.u[n], energies[n - FIRST_SQUARE], site)
            _add_row(found[column - low], slope, pulls[FIRST_U + n])
            of_energy[column - low] += f
    for n in range(len(algebra.products)):
        column, a, b = places.products[own, n], algebra.products[n, 0], algebra.products[n, 1]
        if column >= 0:
            _add_row(found[column - low], fade * site.u[b], pulls[FIRST_U + a])
            _add_row(found[column - low], fade * site.u[a], pulls[FIRST_U + b])
            if fade < 1:
                _add_row(found[column - low], site.u[a] * site.u[b], pulls[-1])
            of_energy[column - low] += fade * site.u[a] * site.u[b]


@inlined
def _add_own_rows(near: Neighbours, i: int, gradients: Floats) -> None:
    """Sums the neighbours' rows to those of the centre and of the strain."""
    for row in range(OWN_ROWS):
        for c in range(COMPONENTS):
            gradients[row, c] = 0.0
    for p in range(near.first[i + 1] - near.first[i]):
        for axis in range(3):
            for c in range(COMPONENTS):
                gradients[axis, c] += gradients[OWN_ROWS + 3 * p + axis, c]
        for component, (a, b) in enumerate(VOIGT_AXES):
            length = near.vector[near.first[i] + p, a]
            for c in range(COMPONENTS):
                gradients[3 + component, c] += length * gradients[OWN_ROWS + 3 * p + b, c]


@inlined
def _add_gradients(
    near: Neighbours, i: int, table: _Table, places: _Table, low: int, shell: _Shell, site: Site,
    found: Floats,
) -> None:  # fmt: skip
    """Adds dB G, which is each neighbour's alone."""
    for p in range(near.first[i + 1] - near.first[i]):
        pair, per_square = near.first[i] + p, 1 / table.cutoff[shell.row[p]] ** 2
        d = near.vector[pair, 0], near.vector[pair, 1], near.vector[pair, 2]
        for k in range(len(FIRST_COMPONENT) - 1 if shell.span[p, 1] else 0):
            value = x = y = z = 0.0
            for c in range(FIRST_COMPONENT[k], FIRST_COMPONENT[k + 1]):
                m, pull = HARMONIC_OF[c], site.by_moment[c]
                value += pull * shell.harmonics[p, m, 0]
                x += pull * shell.harmonics[p, m, 1]
                y += pull * shell.harmonics[p, m, 2]
                z += pull * shell.harmonics[p, m, 3]
            for place in range(shell.span[p, 1] - shell.span[p, 0] + 1):
                n = _values_of(shell, p, place)
                column, rate, slope = _radial_rates(table, places, shell, p, k, n)
                if column >= 0:
                    along = 2 * per_square * slope * value
                    g = along * d[0] + rate * x, along * d[1] + rate * y, along * d[2] + rate * z
                    for axis in range(3):
                        found[column - low, axis] += g[axis]
                        found[column - low, OWN_ROWS + 3 * p + axis] += g[axis]
                    for component, (a, b) in enumerate(VOIGT_AXES):
                        found[column - low, 3 + component] += d[a] * g[b]


@inlined
def _hand_out(near: Neighbours, i: int, found: Floats, low: int, jacobian: Jacobian) -> None:
    """Adds one centre's rows to those of the batch, three at a time."""
    for row in range(0, found.shape[1], 3):
        if row == 0:
            whole, first, sign = jacobian.forces, 3 * i, 1.0
        elif row < OWN_ROWS:
            whole, first, sign = jacobian.strain, 6 * near.frame[i] + row - 3, 1.0
        else:
            other = near.atom[near.first[i] + (row - OWN_ROWS) // 3]
            whole, first, sign = jacobian.forces, 3 * other, -1.0
        x, y, z = whole[first, low:], whole[first + 1, low:], whole[first + 2, low:]
        three = found[:, row:]
        for column in range(len(found)):
            x[column] += sign * three[column, 0]
            y[column] += sign * three[column, 1]
            z[column] += sign * three[column, 2]


@inlined
def _add_row(to: Floats, factor: float, values: Floats) -> None:
    for column in range(len(values)):
        to[column] += factor * values[column]
