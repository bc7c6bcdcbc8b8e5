"""Deals atoms with like neighbourhoods into groups, one atom to a lane.

A group's atoms are of one kind, and so are the neighbours in each of its slots. All lanes then
share their parameters. An atom with fewer neighbours than the others has dead slots.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.simd import LANES, Lanes, by_lane
from mcsmrff.forcefield.term import Term

DISTANCE, LIVE, INVERSE = 3, 4, 5  # columns of a slot's geometry, after its unit vector


class Neighbours(NamedTuple):
    """Atom i's partners of kind k run from first[i, k] to first[i, k + 1], nearest first."""

    first: Ints  # (atoms, kinds + 1)
    partner: Ints
    geometry: Floats  # (pairs, 4): unit vector and distance
    kind: Ints  # for each atom, its index in the term's types, or -1
    frame: Ints  # for each atom


def neighbours_for(term: Term, batch: Batch, wanted: Mask | None = None) -> Neighbours:
    """`wanted` (kinds, kinds) leaves out the other pairs."""
    kinds = [term.types.index(name) if name in term.types else -1 for name in batch.type_names]
    kind = np.array(kinds)[batch.types]
    lists = [batch.pairs(number, term.cutoff()) for number in range(len(batch.systems))]
    if wanted is None:
        wanted = np.ones((len(term.types),) * 2, dtype=bool)
    first = np.zeros((len(kind), len(term.types) + 1), dtype=np.int64)
    size = sum(map(len, lists))
    neighbours = Neighbours(
        first, np.empty(size, np.int32), np.empty((size, 4)), kind, batch.frame_of_atom
    )
    filled = 0
    for pairs, offset in zip(lists, batch.first_atom, strict=False):
        filled = _file_pairs(
            pairs.i, pairs.j, pairs.vector, pairs.distance, offset, filled, wanted, neighbours
        )
    return neighbours


@kernel
def _file_pairs(
    centres: Ints, partners: Ints, vectors: Floats, distances: Floats, offset: int, filled: int,
    wanted: Mask, neighbours: Neighbours,
) -> int:  # fmt: skip
    """Takes one frame's pairs, which come ordered by centre."""
    kinds, geometry, begin = neighbours.first.shape[1] - 1, neighbours.geometry, 0
    while begin < len(centres):
        i, end = offset + centres[begin], begin
        while end < len(centres) and centres[end] == centres[begin]:
            end += 1
        for kind in range(kinds if neighbours.kind[i] >= 0 else 0):
            neighbours.first[i, kind] = filled
            for pair in range(begin, end if wanted[neighbours.kind[i], kind] else begin):
                if neighbours.kind[offset + partners[pair]] != kind:
                    continue
                place, filled = filled, filled + 1
                while (
                    place > neighbours.first[i, kind]
                    and geometry[place - 1, DISTANCE] > distances[pair]
                ):
                    neighbours.partner[place] = neighbours.partner[place - 1]
                    for column in range(4):
                        geometry[place, column] = geometry[place - 1, column]
                    place -= 1
                neighbours.partner[place] = offset + partners[pair]
                geometry[place, DISTANCE] = distances[pair]
                for axis in range(3):
                    geometry[place, axis] = vectors[pair, axis] / distances[pair]
            neighbours.first[i, kind + 1] = filled
        begin = end
    return filled


class Group(NamedTuple):
    """Scratch space: the order in which atoms are dealt, and the present group."""

    within: Ints  # (atoms, kinds): neighbours within the present cutoffs
    key: Ints  # (atoms)
    buckets: Ints  # (keys + 1)
    order: Ints  # (atoms)
    members: Ints  # (LANES): -1 for an empty lane
    kind: Ints  # (slots)
    partner: Ints  # (slots, LANES): the member itself for a dead slot


def most_slots(neighbours: Neighbours) -> int:
    return int(np.diff(neighbours.first).max(axis=0).sum())


def new_group(neighbours: Neighbours, slots: int) -> Group:
    atoms, kinds = len(neighbours.kind), neighbours.first.shape[1] - 1
    shapes = (
        (atoms, kinds),
        (atoms,),
        (kinds * (slots + 1) + 1,),
        (atoms,),
        (LANES,),
        (slots,),
        (slots, LANES),
    )
    return Group(*(np.zeros(shape, dtype=np.int64) for shape in shapes))


@inlined
def arrange(neighbours: Neighbours, reach: Floats, group: Group) -> int:
    """Orders the atoms that have a neighbour within `reach` (kinds, kinds), and counts them."""
    for i, own in enumerate(neighbours.kind):
        total = 0
        for kind in range(len(reach) if own >= 0 else 0):
            pair, end = neighbours.first[i, kind], neighbours.first[i, kind + 1]
            while pair < end and neighbours.geometry[pair, DISTANCE] < reach[own, kind]:
                pair += 1
            group.within[i, kind] = pair - neighbours.first[i, kind]
            total += group.within[i, kind]
        group.key[i] = own * (len(group.kind) + 1) + total if total else -1
        if total > 0:
            group.buckets[group.key[i] + 1] += 1
    for key in range(1, len(group.buckets)):
        group.buckets[key] += group.buckets[key - 1]
    for i, key in enumerate(group.key):
        if key >= 0:
            group.order[group.buckets[key]] = i
            group.buckets[key] += 1
    return group.buckets[len(group.buckets) - 1]


@inlined
def gather(
    dealt: int, total: int, neighbours: Neighbours, reach: Floats, group: Group, geometry: Lanes
) -> tuple[int, int, int]:
    """Loads the next group. Returns how many atoms are now dealt, their kind, and the slots."""
    own, size, slots, numbers = neighbours.kind[group.order[dealt]], 0, 0, by_lane(geometry)
    while (
        size < LANES and dealt + size < total and neighbours.kind[group.order[dealt + size]] == own
    ):
        size += 1
    for lane in range(LANES):
        group.members[lane] = group.order[dealt + lane] if lane < size else -1
    for kind in range(len(reach)):
        most = 0
        for lane in range(size):
            most = max(most, group.within[group.members[lane], kind])
        for p in range(slots, slots + most):
            group.kind[p] = kind
        for lane in range(LANES):
            i = group.members[lane if lane < size else 0]
            live, first = group.within[i, kind] if lane < size else 0, neighbours.first[i, kind]
            for n in range(live):
                group.partner[slots + n, lane] = neighbours.partner[first + n]
                numbers[slots + n, LIVE, lane] = 1.0
                for column in range(4):
                    numbers[slots + n, column, lane] = neighbours.geometry[first + n, column]
            for p in range(slots + live, slots + most):
                group.partner[p, lane] = i
                for column in range(5):
                    numbers[p, column, lane] = reach[own, kind] / 2 if column == DISTANCE else 0.0
        slots += most
    return dealt + size, own, slots
