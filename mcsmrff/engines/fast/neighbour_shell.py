"""What the many-body kernels share.

Each gives an atom's energy as a function of the distances r_p to its neighbours and the cosines
between them, for a group of atoms at once. A kernel fills in dE/dr and dE/dcos, and their
derivatives by each parameter x. This module turns those into forces and stresses. With u_p the unit
vector to neighbour p, the gradient by that neighbour's position is

    dE/dr_p u_p + Σ_q dE/dcos_pq (u_q − cos_pq u_p) / r_p
"""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.engines.fast.atom_groups import (
    DISTANCE,
    INVERSE,
    Group,
    Neighbours,
    most_slots,
    neighbours_for,
    new_group,
)
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.simd import LANES, Lanes, by_lane
from mcsmrff.forcefield.term import Term

FORCE, STRAIN, ENERGY, OUTGOING = 0, 3, 9, 10  # rows of `Shell.sums`


class OwnColumns(NamedTuple):
    """An atom's energy depends only on the entries that are centred on its kind."""

    of: Ints  # (kinds, ..., fields): the column among those of the centre, or -1
    width: Ints  # (kinds)
    in_jacobian: Ints  # (kinds, most columns)


class Shell(NamedTuple):
    """Scratch space for the slots p and q of one group. Each element is a set of lanes."""

    geometry: Lanes  # (p, 6)
    cos: Lanes  # (p, q)
    shared_energy: Lanes  # (p): goes to the neighbour
    dE_dr: Lanes  # (p): dE/dr
    dE_dcos: Lanes  # (p, q): dE/dcos is the sum of this and its transpose
    d2E_dr_dx: Lanes  # (p, columns): parameter derivatives of dE/dr
    d2E_dcos_dx: Lanes  # (angle_row(p, q), columns): and of dE/dcos
    across: Lanes  # (q, 3): the gradient of cos by the position of p
    sums: Lanes  # (13, columns): the centre's totals, then one neighbour's gradient


class ManyBodyKernel:
    def __init__(self, term: Term, batch: Batch, wanted: Mask | None = None) -> None:
        """`wanted` (kinds, kinds) marks the neighbours that each centre takes, by default all."""
        self._wanted = wanted
        self.term, self.rows = term, term.row_table(term.types)
        self._neighbours = neighbours_for(term, batch, wanted)
        self.slots = most_slots(self._neighbours)
        self._own_columns: dict[tuple[bytes, int], OwnColumns] = {}

    def scratch(self, columns: Columns) -> tuple[Neighbours, OwnColumns, Group, Shell]:
        own, p = self._columns_by_centre(columns), self.slots
        width = own.in_jacobian.shape[1]
        shapes = (p, 6), (p, p), (p,), (p,), (p, p), (p, width), (p * (p - 1) // 2, width), (p, 3)
        shell = Shell(*lane_arrays(*shapes, (OUTGOING + 3, max(width, 1))))
        return self._neighbours, own, new_group(self._neighbours, p), shell

    def _columns_by_centre(self, columns: Columns) -> OwnColumns:
        key = columns.of.tobytes(), columns.first
        if key not in self._own_columns:
            tables = columns.of[self.rows]
            if self._wanted is not None:
                tables[~(self._wanted[:, :, None] & self._wanted[:, None, :])] = -1
            used = [np.unique(table[table >= 0]) for table in tables]
            of = [
                np.where(x >= 0, np.searchsorted(own, x), -1)
                for x, own in zip(tables, used, strict=True)
            ]
            most = max(map(len, used))
            places = [columns.first + np.pad(own, (0, most - len(own))) for own in used]
            self._own_columns[key] = OwnColumns(*map(np.array, (of, list(map(len, used)), places)))
        return self._own_columns[key]


def lane_arrays(*shapes: tuple[int, ...]) -> list[Floats]:
    """Zeros, cut from one block so that no element straddles two cache lines."""
    sizes = [LANES * math.prod(shape) for shape in shapes]
    block = np.zeros(sum(sizes) + LANES)
    start = -block.__array_interface__["data"][0] // 8 % LANES
    arrays: list[Floats] = []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(block[start : start + size].reshape(*shape, LANES))
        start += size
    return arrays


@inlined
def angle_row(p: int, q: int) -> int:
    high = max(p, q)
    return ((high * (high - 1)) >> 1) + min(p, q)


@inlined
def measure_angles(count: int, shell: Shell) -> None:
    """Begins a group."""
    geometry = shell.geometry
    shell.sums[ENERGY, 0] = 0.0
    for p in range(count):
        x, y, z = geometry[p, 0], geometry[p, 1], geometry[p, 2]
        geometry[p, INVERSE] = 1 / geometry[p, DISTANCE]
        shell.dE_dr[p] = shell.cos[p, p] = shell.dE_dcos[p, p] = 0.0
        for q in range(p):
            cos = x * geometry[q, 0] + y * geometry[q, 1] + z * geometry[q, 2]
            shell.cos[p, q] = shell.cos[q, p] = cos


@inlined
def _take_gradient(p: int, column: int, x: Lanes, y: Lanes, z: Lanes, shell: Shell) -> None:
    """Of the energy by the position of neighbour p."""
    sums, r = shell.sums, shell.geometry[p, DISTANCE]
    to_x, to_y, to_z = r * shell.geometry[p, 0], r * shell.geometry[p, 1], r * shell.geometry[p, 2]
    sums[OUTGOING, column], sums[OUTGOING + 1, column], sums[OUTGOING + 2, column] = x, y, z
    sums[FORCE, column] += x
    sums[FORCE + 1, column] += y
    sums[FORCE + 2, column] += z
    sums[STRAIN, column] += x * to_x
    sums[STRAIN + 1, column] += y * to_y
    sums[STRAIN + 2, column] += z * to_z
    sums[STRAIN + 3, column] += y * to_z
    sums[STRAIN + 4, column] += x * to_z
    sums[STRAIN + 5, column] += x * to_y


@inlined
def spread_forces(count: int, frames: Ints, group: Group, shell: Shell, totals: Totals) -> None:
    """Hands the group's results to the atoms, and leaves `shell.sums` at zero."""
    geometry, sums, shared = shell.geometry, by_lane(shell.sums), by_lane(shell.shared_energy)
    for p in range(count):
        x = y = z = along = shell.cos[p, p]
        for q in range(count):
            dE_dcos = shell.dE_dcos[p, q] + shell.dE_dcos[q, p]
            x += dE_dcos * geometry[q, 0]
            y += dE_dcos * geometry[q, 1]
            z += dE_dcos * geometry[q, 2]
            along += dE_dcos * shell.cos[p, q]
        inverse = geometry[p, INVERSE]
        along = shell.dE_dr[p] - along * inverse
        x, y = x * inverse + along * geometry[p, 0], y * inverse + along * geometry[p, 1]
        _take_gradient(p, 0, x, y, z * inverse + along * geometry[p, 2], shell)
        for lane in range(LANES):
            j = np.uint64(group.partner[p, lane])
            totals.energies[j] += shared[p, lane]
            for axis in range(3):
                totals.forces[j, axis] -= sums[OUTGOING + axis, 0, lane]
    for lane, i in enumerate(group.members):
        if i >= 0:
            totals.energies[i] += sums[ENERGY, 0, lane]
            for axis in range(3):
                totals.forces[i, axis] += sums[FORCE + axis, 0, lane]
            for component in range(6):
                totals.strain[frames[i], component] += sums[STRAIN + component, 0, lane]
    for row in range(OUTGOING):
        shell.sums[row, 0] = 0.0


@inlined
def spread_jacobian(
    count: int, own: int, frames: Ints, columns: OwnColumns, group: Group, shell: Shell,
    jacobian: Jacobian,
) -> None:  # fmt: skip
    """Does for the parameter derivatives what `spread_forces` does, and zeroes them."""
    geometry, across, sums, width = (
        shell.geometry,
        shell.across,
        by_lane(shell.sums),
        columns.width[own],
    )
    for p in range(count):
        for q in range(count):
            for axis in range(3):
                off = geometry[q, axis] - shell.cos[p, q] * geometry[p, axis]
                across[q, axis] = off * geometry[p, INVERSE]
        for column in range(width):
            along = shell.d2E_dr_dx[p, column]
            shell.d2E_dr_dx[p, column] = 0.0
            x, y, z = along * geometry[p, 0], along * geometry[p, 1], along * geometry[p, 2]
            row = angle_row(p, 0) if p else 0
            for q in range(p):
                dE_dcos = shell.d2E_dcos_dx[row + q, column]
                x, y, z = (
                    x + dE_dcos * across[q, 0],
                    y + dE_dcos * across[q, 1],
                    z + dE_dcos * across[q, 2],
                )
            row = angle_row(p + 1, p)
            for q in range(p + 1, count):
                dE_dcos = shell.d2E_dcos_dx[np.uint64(row), column]
                x, y, z = (
                    x + dE_dcos * across[q, 0],
                    y + dE_dcos * across[q, 1],
                    z + dE_dcos * across[q, 2],
                )
                row += q
            _take_gradient(p, column, x, y, z, shell)
            place = np.uint64(columns.in_jacobian[own, column])
            for lane in range(LANES):
                for axis in range(3):
                    force = np.uint64(3 * group.partner[p, lane] + axis)
                    jacobian.forces[force, place] -= sums[OUTGOING + axis, column, lane]

    for column in range(width):
        place = np.uint64(columns.in_jacobian[own, column])
        for lane, i in enumerate(group.members):
            if i >= 0:
                jacobian.energy[frames[i], place] += sums[ENERGY, column, lane]
                for axis in range(3):
                    jacobian.forces[3 * i + axis, place] += sums[FORCE + axis, column, lane]
                for n in range(6):
                    jacobian.strain[6 * frames[i] + n, place] += sums[STRAIN + n, column, lane]
        for row in range(OUTGOING):
            shell.sums[row, column] = 0.0
    for row in range(count * (count - 1) // 2):
        for column in range(width):
            shell.d2E_dcos_dx[row, column] = 0.0
