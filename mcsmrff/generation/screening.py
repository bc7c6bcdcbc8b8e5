"""Turns away overlaps and near-duplicates, before anything is paid for their labels."""

from dataclasses import dataclass

import numpy as np
from ase.data import covalent_radii

from mcsmrff.arrays import Floats, Ints
from mcsmrff.generation.electrons import multiplicity
from mcsmrff.structures.elements import atomic_number, contact_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.neighbours import Pairs, find_pairs

CLOSEST = 0.75  # of the usual distance
COLLAPSED = 0.5  # of the sum of the covalent radii
SAME_DISTANCE = 0.01  # Å
RANGE_IN_CELLS, RANGE_IN_CLUSTERS = 6.0, 60.0  # Å
LONGEST_OVERLAP = 4.5  # Å


def collapsed_pair(frame: Frame) -> tuple[int, int, float] | None:
    """Two atoms that are too close for any chemistry, and their distance."""
    pairs = find_pairs(frame, LONGEST_OVERLAP)
    radii = covalent_radii[_numbers(frame)]
    for pair in np.flatnonzero(pairs.distance < COLLAPSED * (radii[pairs.i] + radii[pairs.j])):
        return int(pairs.i[pair]), int(pairs.j[pair]), float(pairs.distance[pair])
    return None


class OverlapTest:
    """Judges by the seed, because radii alone cannot tell a bond from a clash of two ions."""

    def __init__(self, seed: Makeup) -> None:
        self._seed = seed
        elements, self._kind = np.unique(seed.frame.symbols, return_inverse=True)
        radii = np.array([contact_radius(element) for element in elements])
        self._usual = radii[:, None] + radii
        loose = seed.pairs.select(~seed.is_stiff)
        np.minimum.at(self._usual, (self._kind[loose.i], self._kind[loose.j]), loose.distance)
        ends = zip(seed.stiff.i.tolist(), seed.stiff.j.tolist(), strict=True)
        self._bond_length = dict(zip(ends, seed.stiff.distance.tolist(), strict=True))

    def __call__(self, frame: Frame) -> bool:
        if len(frame) != len(self._seed.frame):
            return collapsed_pair(frame) is not None
        pairs = find_pairs(frame, LONGEST_OVERLAP)
        usual = self._usual[self._kind[pairs.i], self._kind[pairs.j]]
        close = pairs.select(pairs.distance < CLOSEST * usual)
        return any(
            distance < CLOSEST * self._bond_length.get((i, j), np.inf)
            for i, j, distance in zip(
                close.i.tolist(), close.j.tolist(), close.distance, strict=True
            )
        )


@dataclass(frozen=True)
class Fingerprint:
    """The sorted distances of each pair of elements, which no turning or renumbering changes."""

    state: tuple[str, int, bool]
    distances: dict[int, Floats]
    cutoff: float

    @classmethod
    def of(cls, frame: Frame) -> "Fingerprint":
        cutoff = RANGE_IN_CELLS if frame.periodic else RANGE_IN_CLUSTERS
        pairs = find_pairs(frame, cutoff)
        kinds = _unordered_kinds(frame, pairs)
        # Each pair is listed in both directions.
        distances = {int(x): np.sort(pairs.distance[kinds == x])[::2] for x in np.unique(kinds)}
        return cls((frame.species, multiplicity(frame), frame.periodic), distances, cutoff)

    def resembles(self, other: "Fingerprint") -> bool:
        kinds = {*self.distances, *other.distances}
        return self.state == other.state and all(self._agree(other, kind) for kind in kinds)

    def _agree(self, other: "Fingerprint", kind: int) -> bool:
        few, many = sorted((x.distances.get(kind, np.zeros(0)) for x in (self, other)), key=len)
        return bool(
            (np.abs(many[: len(few)] - few) < SAME_DISTANCE).all()
            and (many[len(few) :] > self.cutoff - SAME_DISTANCE).all()
        )


def _numbers(frame: Frame) -> Ints:
    return np.array([atomic_number(symbol) for symbol in frame.symbols])


def _unordered_kinds(frame: Frame, pairs: Pairs) -> Ints:
    first, second = _numbers(frame)[pairs.i], _numbers(frame)[pairs.j]
    return 1000 * np.minimum(first, second) + np.maximum(first, second)
