"""Neighbour lists for clusters, slabs and any periodic cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ase.geometry import complete_cell

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbour_library import NeighborList
from mcsmrff.structures.topology import Topology

LARGE_FRAME = 20_000  # atoms; beyond, the search's several copies of the vectors would fill memory


@dataclass(frozen=True)
class Pairs:
    """Every pair in both directions, ordered by `i`. Vectors point from i to j, in Å."""

    i: Ints
    j: Ints
    vector: Floats
    distance: Floats
    separation: Ints  # 1, 2 or 3 for 1-2, 1-3 and 1-4 partners, otherwise 0

    def __len__(self) -> int:
        return len(self.i)

    def select(self, chosen: Mask | Ints) -> "Pairs":
        columns = (self.i, self.j, self.vector, self.distance, self.separation)
        return Pairs(*(column[chosen] for column in columns))  # type: ignore[arg-type]


def periodic_basis(frame: Frame) -> Floats:
    """The cell, with each open direction replaced by a unit vector normal to the others."""
    return np.array(complete_cell(frame.cell * np.array(frame.pbc)[:, None]))


def find_pairs(frame: Frame, cutoff: float, topology: Topology | None = None) -> Pairs:
    if len(frame) > LARGE_FRAME:
        i, j, shifts = _search(frame, cutoff, "ijS")
        vector, distance = _measure(frame, i, j, shifts)
    else:
        i, j, shifts, vector, distance = _search(frame, cutoff, "ijSDd")
    return Pairs(i, j, vector, distance, _separations(frame, topology, i, j, shifts))


def pair_distances(
    frame: Frame, cutoff: float, topology: Topology | None = None
) -> tuple[Ints, Ints, Floats, Ints]:
    """Returns `i`, `j`, `distance` and `separation` of each pair once, faster than `find_pairs`."""
    i, j, shifts, distance = _search(frame, cutoff, "ijSd", both_ways=False)
    return i, j, distance, _separations(frame, topology, i, j, shifts)


def _separations(frame: Frame, topology: Topology | None, i: Ints, j: Ints, shifts: Ints) -> Ints:
    separation = np.zeros(len(i), dtype=np.int64)
    if topology is not None and (special := topology.separations):
        codes = np.array([key[0] * len(frame) + key[1] for key in special])
        candidates = np.flatnonzero(np.isin(i * len(frame) + j, codes))
        keys = np.column_stack([i[candidates], j[candidates], shifts[candidates]]).tolist()
        separation[candidates] = [special.get(tuple(key), 0) for key in keys]
    return separation


def _search(frame: Frame, cutoff: float, wanted: str, both_ways: bool = True) -> list[Any]:
    if not frame.periodic:
        cutoff = min(cutoff, float(np.linalg.norm(np.ptp(frame.positions, axis=0))) + 1)
    cutoff = max(cutoff, 0.1)
    refuse_crowding(frame, cutoff)
    search = NeighborList(cutoff=cutoff, full_list=both_ways, sorted=both_ways, n_threads=1)
    i, j, *rest = search.compute(frame.positions, periodic_basis(frame), list(frame.pbc), wanted)
    return [i.view(np.int64), j.view(np.int64), *rest]


def _measure(frame: Frame, i: Ints, j: Ints, shifts: Ints) -> tuple[Floats, Floats]:
    vector, distance, basis = np.empty((len(i), 3)), np.empty(len(i)), periodic_basis(frame)
    for start in range(0, len(i), LARGE_FRAME):
        part = slice(start, start + LARGE_FRAME)
        vector[part] = frame.positions[j[part]] - frame.positions[i[part]] + shifts[part] @ basis
        distance[part] = np.linalg.norm(vector[part], axis=1)
    return vector, distance


def refuse_crowding(frame: Frame, cutoff: float, most: int = 20_000) -> float:
    """Estimates the neighbours of one atom from the density, and refuses over `most`.

    The default is absurd for any matter: diamond has 2,500 within 15 Å.
    """
    ball = (1.0, 2 * cutoff, np.pi * cutoff**2, 4 / 3 * np.pi * cutoff**3)[sum(frame.pbc)]
    basis = periodic_basis(frame)
    neighbours = float(len(frame) * ball / abs(np.linalg.det(basis)))
    depths = np.ptp(frame.positions @ basis[~np.array(frame.pbc)].T, axis=0)  # along open axes
    neighbours *= float(np.prod(2 * cutoff / np.maximum(depths, 2 * cutoff)))
    if neighbours > most:
        raise McsmrffError(
            f"{frame.source}: each atom has about {neighbours:.0f} neighbours within {cutoff:g} Å, "
            f"and the limit is {most}. Check that the cell, positions and cutoffs are in Å."
        )
    return neighbours


def periodic_heights(frame: Frame) -> Floats:
    """The distances between opposite faces of the periodic basis."""
    return 1 / np.linalg.norm(np.linalg.inv(periodic_basis(frame)), axis=0)
