"""Radial distributions between the types of atom, as a mean over snapshots."""

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs


class RadialDistribution:
    """`types` numbers each atom's type, and `edges` are those of the bins, in Å."""

    def __init__(self, types: Ints, type_count: int, edges: Floats) -> None:
        self._types, self._edges = types, edges
        self._atoms = np.maximum(np.bincount(types, minlength=type_count), 1)
        self._counts = np.zeros((type_count, type_count, len(edges) - 1))
        self._volumes: list[float] = []

    def add(self, frame: Frame, pairs: Pairs) -> None:
        """Counts those pairs of one snapshot, each as a neighbour of its first atom."""
        bins = np.digitize(pairs.distance + 1e-9, self._edges[1:-1])
        np.add.at(self._counts, (self._types[pairs.i], self._types[pairs.j], bins), 1)
        self._volumes.append(frame.volume if all(frame.pbc) else 0.0)

    def neighbours(self) -> Floats:
        """Returns the mean numbers of one atom's neighbours, as (type, partner type, bin)."""
        return self._counts / (len(self._volumes) * self._atoms[:, None, None])

    def value(self) -> Floats:
        """g(r) in a cell, and otherwise neighbours per Å. Shaped as `neighbours`."""
        if not (volume := np.mean(self._volumes)):
            return self.neighbours() / np.diff(self._edges)
        shells = 4 / 3 * np.pi * np.diff(self._edges**3)
        return self.neighbours() / np.outer(self._atoms / volume, shells)
