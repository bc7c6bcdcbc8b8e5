"""Radial distributions, and an atom's first shell, which ends at the first minimum of g(r)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs


@dataclass(frozen=True)
class Shell:
    """A first shell: its peak's place in Å and its height, where it ends, and the atoms in it."""

    peak: float
    height: float
    reach: float
    neighbours: float


class RadialDistribution:
    """Counts pairs by their types and distance, as a mean over snapshots.

    `types` numbers each atom's type, and `edges` are those of the bins, in Å and evenly spaced.
    """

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
        """Returns g(r) in a cell, and otherwise neighbours per Å. It is shaped as `neighbours`."""
        if not (volume := np.mean(self._volumes)):
            return self.neighbours() / np.diff(self._edges)
        shells = 4 / 3 * np.pi * np.diff(self._edges**3)
        return self.neighbours() / np.outer(self._atoms / volume, shells)

    def first_shell(
        self, centre: int, partners: int | list[int], lowest_peak: float = 0.0
    ) -> Shell | None:
        """Returns the first shell that those types form around a centre, or None if they have none.

        A peak of g(r) below `lowest_peak` does not count.
        """
        partners = np.atleast_1d(partners).tolist()
        weights = self._atoms[partners] / self._atoms[partners].sum()
        found = first_peak(self._edges, weights @ self.value()[centre, partners], lowest_peak)
        if found is None:
            return None
        inside = self._edges[1:] <= found[2] + 1e-9
        return Shell(*found, float(self.neighbours()[centre, partners][:, inside].sum()))


def first_peak(
    edges: Floats, curve: Floats, lowest_peak: float = 0.0, *, smoothing: float = 0.06,
    isolation: float = 0.5, faintest: float = 0.1, farthest: float = 1.65, shallowest: float = 0.02,
) -> tuple[float, float, float] | None:  # fmt: skip
    """Finds the first peak of g(r), and returns its place, its height and the minimum after it.

    Args:
        edges: Those of the bins, in Å.
        curve: g(r) in each bin.
        lowest_peak: The least height of a peak. Without it, the share `faintest` of the highest.
        smoothing: The width in Å over which the noise of a few snapshots is evened out.
        isolation: A peak is the highest point within this many Å.
        faintest: See `lowest_peak`.
        farthest: The minimum lies within this multiple of the peak's distance. That takes in the
            minimum of a molten salt, at 1.5, and leaves out the second one of most crystals.
        shallowest: Minima that differ by less than this share of the peak's height count alike, and
            the first is taken. A dip between near distances, such as the 8 and 6 of bcc, lies
            higher.
    """
    width = float(edges[1] - edges[0])
    smooth, around = gaussian_filter1d(curve, smoothing / width), round(isolation / width)
    tall = np.flatnonzero(smooth > (lowest_peak or faintest * smooth.max())).tolist()
    peaks = (n for n in tall if smooth[n] == smooth[max(n - around, 0) : n + around + 1].max())
    top = next((n for n in peaks if 0 < n < len(smooth) - around), None)
    if top is None:
        return None
    before, height, after = smooth[top - 1 : top + 2]
    shift = (before - after) / (2 * (before - 2 * height + after) or 1)
    beyond = smooth[top : round(farthest * (top + 0.5))]
    low = beyond <= beyond.min() + shallowest * (height - beyond.min())
    first = int(low.argmax())
    middle = top + first + int(np.append(low[first:], False).argmin()) // 2
    return float(edges[top] + (0.5 + shift) * width), float(height), float(edges[middle])
