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

LONGEST_OVERLAP = 4.5  # Å


def collapsed_pair(frame: Frame, share: float = 0.5) -> tuple[int, int, float] | None:
    """Finds two atoms that are too close for any chemistry, and their distance.

    That is within `share` of the sum of their covalent radii.
    """
    pairs = find_pairs(frame, LONGEST_OVERLAP)
    radii = covalent_radii[_numbers(frame)]
    for pair in np.flatnonzero(pairs.distance < share * (radii[pairs.i] + radii[pairs.j])):
        return int(pairs.i[pair]), int(pairs.j[pair]), float(pairs.distance[pair])
    return None


class OverlapTest:
    """Says whether two atoms are within `closest` times their usual distance.

    That comes from the seed, because radii alone cannot tell a bond from a clash of two ions.
    """

    def __init__(self, seed: Makeup, closest: float = 0.75) -> None:
        self._seed, self._closest = seed, closest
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
        close = pairs.select(pairs.distance < self._closest * usual)
        return any(
            distance < self._closest * self._bond_length.get((i, j), np.inf)
            for i, j, distance in zip(
                close.i.tolist(), close.j.tolist(), close.distance, strict=True
            )
        )


@dataclass(frozen=True)
class Fingerprint:
    """Holds each pair of elements' sorted distances, which no turning or renumbering changes.

    Two within `tolerance`, in Å, are the same, as a second label would teach nothing.
    """

    state: tuple[str, int, bool]
    distances: dict[int, Floats]
    cutoff: float
    tolerance: float = 0.01

    @classmethod
    def of(cls, frame: Frame, in_cells: float = 6.0, in_clusters: float = 60.0) -> "Fingerprint":
        """Takes a frame's distances, up to so many Å: a cell's first shells, or a whole cluster."""
        cutoff = in_cells if frame.periodic else in_clusters
        pairs = find_pairs(frame, cutoff)
        kinds = _unordered_kinds(frame, pairs)
        # Each pair is listed in both directions.
        distances = {int(x): np.sort(pairs.distance[kinds == x])[::2] for x in np.unique(kinds)}
        return cls((frame.species, multiplicity(frame), frame.periodic), distances, cutoff)

    def resembles(self, other: "Fingerprint") -> bool:
        """Says whether both are one structure in one electronic state."""
        kinds = {*self.distances, *other.distances}
        return self.state == other.state and all(self._agree(other, kind) for kind in kinds)

    def _agree(self, other: "Fingerprint", kind: int) -> bool:
        few, many = sorted((x.distances.get(kind, np.zeros(0)) for x in (self, other)), key=len)
        return bool(
            (np.abs(many[: len(few)] - few) < self.tolerance).all()
            and (many[len(few) :] > self.cutoff - self.tolerance).all()
        )


def _numbers(frame: Frame) -> Ints:
    return np.array([atomic_number(symbol) for symbol in frame.symbols])


def _unordered_kinds(frame: Frame, pairs: Pairs) -> Ints:
    first, second = _numbers(frame)[pairs.i], _numbers(frame)[pairs.j]
    return 1000 * np.minimum(first, second) + np.maximum(first, second)
