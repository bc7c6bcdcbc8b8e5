"""A large structure's neighbour list in parts, so that its memory stays bounded."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from mcsmrff.arrays import Floats, Ints
from mcsmrff.forcefield.system import System
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs, periodic_basis, periodic_heights, refuse_crowding


def pair_blocks(
    system: System, cutoff: float, most_pairs: int = 1_000_000
) -> Iterator[tuple[slice, Pairs]]:
    """Yields runs of atoms, each with the pairs of `System.pairs` that begin at those atoms.

    Args:
        system: The structure.
        cutoff: The reach in Å. In a cluster it may take in every atom.
        most_pairs: About how many pairs a part may have.
    """
    frame, atoms = system.frame, len(system.frame)
    if atoms**2 <= most_pairs:
        yield slice(0, atoms), system.pairs(cutoff)
        return
    if frame.periodic:
        refuse_crowding(frame, cutoff)
    system.pairs(0.1)  # refuses atoms that lie on top of each other
    sites, owners, shifts = _with_images(frame, cutoff)
    tree, bonded = KDTree(sites), _BondedPairs(system)
    sample = sites[: atoms : max(1, atoms // 100)]
    size = max(
        1, most_pairs // int(np.max(tree.query_ball_point(sample, cutoff, return_length=True)))
    )
    for first in range(0, atoms, size):
        own = slice(first, min(first + size, atoms))
        found = KDTree(sites[own]).sparse_distance_matrix(tree, cutoff, output_type="ndarray")
        found = found[(found["i"] + first != found["j"]) & (found["v"] < cutoff)]
        found = found[np.argsort(found["i"], kind="stable")]
        i, site = found["i"] + first, found["j"]
        separation = bonded.separations(i, owners[site], shifts[site] - shifts[i])
        pairs = Pairs(i, owners[site], sites[site] - sites[i], found["v"].copy(), separation)
        yield own, pairs.select(system.nonbonded.listed[separation]) if separation.any() else pairs


def _with_images(frame: Frame, cutoff: float) -> tuple[Floats, Ints, Ints]:
    """Returns the wrapped atoms and then their near images: the place, atom and shift of each."""
    basis = periodic_basis(frame)
    shares = frame.positions @ np.linalg.inv(basis)
    owners, shifts = np.arange(len(frame)), -np.floor(shares).astype(np.int64) * frame.pbc
    for axis in np.flatnonzero(frame.pbc):
        reach = cutoff / periodic_heights(frame)[axis]
        level, parts = shares[owners, axis] + shifts[:, axis], [(owners, shifts)]
        for step in (sign * n for n in range(1, int(reach) + 2) for sign in (1, -1)):
            near = np.abs(level + step - 0.5) <= 0.5 + reach
            parts.append((owners[near], shifts[near] + step * (np.arange(3) == axis)))
        owners, shifts = (np.concatenate(x) for x in zip(*parts, strict=True))
    return frame.positions[owners] + shifts @ basis, owners, shifts


class _BondedPairs:
    def __init__(self, system: System) -> None:
        self._atoms = len(system.frame)
        self._known = system.topology.separations if len(system.frame.bonds) else {}
        self._codes = np.sort([key[0] * self._atoms + key[1] for key in self._known])

    def separations(self, i: Ints, j: Ints, shifts: Ints) -> Ints:
        """Returns `Pairs.separation` for those pairs."""
        result = np.zeros(len(i), dtype=np.int64)
        if self._known:
            codes = i * self._atoms + j
            nearest = self._codes.take(np.searchsorted(self._codes, codes), mode="clip")
            chosen = np.flatnonzero(nearest == codes)
            keys = np.column_stack([i[chosen], j[chosen], shifts[chosen]]).tolist()
            result[chosen] = [self._known.get(tuple(key), 0) for key in keys]
        return result
