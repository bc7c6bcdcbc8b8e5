"""What the many-body kernels share.

Each gives one atom's energy as a function of the distances r_p to its neighbours and the
cosines between them. A kernel fills in dE/dr and dE/dcos, and their parameter derivatives.
This module gathers the neighbours, and turns those slopes into forces and stresses.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.lanes import add_row, clear_row
from mcsmrff.forcefield.term import Term

DISTANCE, INVERSE = 3, 4  # columns of a neighbour's geometry, after its unit vector


class Neighbours(NamedTuple):
    """Atom i owns the pairs from first[i] to first[i + 1], nearest first."""

    first: Ints
    partner: Ints
    geometry: Floats  # (pairs, 4): unit vector and distance
    kind: Ints  # for each atom, its index in the term's types
    frame: Ints  # for each atom
    most: int


def neighbours_for(term: Term, batch: Batch) -> Neighbours:
    kind_of_type = [
        term.types.index(name) if name in term.types else -1 for name in batch.type_names
    ]
    kind = np.array(kind_of_type)[batch.types]
    counts, partners, geometries = [], [], []
    for system, first in zip(batch.systems, batch.first_atom, strict=False):
        pairs = system.pairs(term.cutoff())
        pairs = pairs.select((kind[first + pairs.i] >= 0) & (kind[first + pairs.j] >= 0))
        pairs = pairs.select(np.lexsort((pairs.distance, pairs.i)))
        counts.append(np.bincount(pairs.i, minlength=len(system.frame)))
        partners.append((first + pairs.j).astype(np.int32))
        geometries.append(np.column_stack([pairs.vector / pairs.distance[:, None], pairs.distance]))
    count = np.concatenate(counts)
    return Neighbours(
        first=np.concatenate([[0], np.cumsum(count)]),
        partner=np.concatenate(partners),
        geometry=np.concatenate(geometries),
        kind=kind,
        frame=batch.frame_of_atom,
        most=int(count.max()),
    )


class Shell(NamedTuple):
    """Scratch space for the neighbours p and q of one atom."""

    atom: Ints  # (p)
    kind: Ints  # (p)
    geometry: Floats  # (p, 5)
    cos: Floats  # (p, q)
    by_r: Floats  # (p): dE/dr
    by_cos: Floats  # (p, q): dE/dcos is the sum of this and its transpose
    r_rates: Floats  # (p, columns): parameter derivatives of dE/dr
    cos_rates: Floats  # (angle_row(p, q), columns): and of dE/dcos
    gradient_rates: Floats  # (3 p + axis, columns)


def new_shell(neighbours: Neighbours, width: int) -> Shell:
    most = neighbours.most
    return Shell(
        *(np.zeros(most, dtype=np.int64), np.zeros(most, dtype=np.int64), np.zeros((most, 5))),
        *(np.zeros((most, most)), np.zeros(most), np.zeros((most, most))),
        *(np.zeros((rows, width)) for rows in (most, most * (most + 1) // 2, 3 * most)),
    )


@inlined
def angle_row(p: int, q: int) -> int:
    high = max(p, q)
    return ((high * (high - 1)) >> 1) + min(p, q)


@inlined
def gather(i: int, neighbours: Neighbours, reach: Floats, shell: Shell) -> int:
    """Loads the neighbours within `reach[kind of i, kind of partner]`, and returns their number.

    The last column of `reach` holds the largest value of its row.
    """
    count, own = 0, neighbours.kind[i]
    geometry = shell.geometry
    for pair in range(neighbours.first[i], neighbours.first[i + 1]):
        r = neighbours.geometry[pair, DISTANCE]
        if r >= reach[own, len(reach)]:
            break
        j = neighbours.partner[pair]
        if r >= reach[own, neighbours.kind[j]]:
            continue
        x, y, z = (
            neighbours.geometry[pair, 0],
            neighbours.geometry[pair, 1],
            neighbours.geometry[pair, 2],
        )
        shell.atom[count], shell.kind[count], shell.by_r[count] = j, neighbours.kind[j], 0.0
        geometry[count, 0], geometry[count, 1], geometry[count, 2] = x, y, z
        geometry[count, DISTANCE], geometry[count, INVERSE] = r, 1 / r
        for q in range(count):
            cos = x * geometry[q, 0] + y * geometry[q, 1] + z * geometry[q, 2]
            shell.cos[count, q] = shell.cos[q, count] = cos
            shell.by_cos[count, q] = shell.by_cos[q, count] = 0.0
        shell.cos[count, count] = shell.by_cos[count, count] = 0.0
        count += 1
    return count


def with_row_maximum(reach: Floats) -> Floats:
    return np.column_stack([reach, reach.max(axis=1)])


@inlined
def spread_forces(i: int, frame: int, count: int, shell: Shell, totals: Totals) -> None:
    geometry, forces, strain = shell.geometry, totals.forces, totals.strain
    for p in range(count):
        x = y = z = along = 0.0
        for q in range(count):
            slope = shell.by_cos[p, q] + shell.by_cos[q, p]
            x += slope * geometry[q, 0]
            y += slope * geometry[q, 1]
            z += slope * geometry[q, 2]
            along += slope * shell.cos[p, q]
        r, inverse = geometry[p, DISTANCE], geometry[p, INVERSE]
        along = shell.by_r[p] - along * inverse
        x = x * inverse + along * geometry[p, 0]
        y = y * inverse + along * geometry[p, 1]
        z = z * inverse + along * geometry[p, 2]
        for axis, gradient in enumerate((x, y, z)):
            forces[i, axis] += gradient
            forces[shell.atom[p], axis] -= gradient
            strain[frame, axis] += gradient * r * geometry[p, axis]
        strain[frame, 3] += y * r * geometry[p, 2]
        strain[frame, 4] += x * r * geometry[p, 2]
        strain[frame, 5] += x * r * geometry[p, 1]


@inlined
def spread_rates(
    i: int, frame: int, count: int, shell: Shell, first: int, jacobian: Jacobian
) -> None:
    """Does for the parameter derivatives what `spread_forces` does, and zeroes them."""
    geometry, rates = shell.geometry, shell.gradient_rates
    for p in range(count):
        for axis in range(3):
            clear_row(rates, 3 * p + axis)
            add_row(rates, 3 * p + axis, 0, geometry[p, axis], shell.r_rates, p)
        clear_row(shell.r_rates, p)
        for q in range(p):
            row, cos = angle_row(p, q), shell.cos[p, q]
            for axis in range(3):
                on_p = (geometry[q, axis] - cos * geometry[p, axis]) * geometry[p, INVERSE]
                on_q = (geometry[p, axis] - cos * geometry[q, axis]) * geometry[q, INVERSE]
                add_row(rates, 3 * p + axis, 0, on_p, shell.cos_rates, row)
                add_row(rates, 3 * q + axis, 0, on_q, shell.cos_rates, row)
            clear_row(shell.cos_rates, row)

    for p in range(count):
        r = geometry[p, DISTANCE]
        for axis in range(3):
            add_row(jacobian.forces, 3 * i + axis, first, 1.0, rates, 3 * p + axis)
            add_row(jacobian.forces, 3 * shell.atom[p] + axis, first, -1.0, rates, 3 * p + axis)
            add_row(
                jacobian.strain, 6 * frame + axis, first, r * geometry[p, axis], rates, 3 * p + axis
            )
        add_row(jacobian.strain, 6 * frame + 3, first, r * geometry[p, 2], rates, 3 * p + 1)
        add_row(jacobian.strain, 6 * frame + 4, first, r * geometry[p, 2], rates, 3 * p)
        add_row(jacobian.strain, 6 * frame + 5, first, r * geometry[p, 1], rates, 3 * p)
