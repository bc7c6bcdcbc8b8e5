"""Packs lone ions into a box like a melt, with each ion among those of the other sign."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.elements import covalent_radius


def ion_volume(
    element: str, charge: float, anion: tuple[float, float] = (7.3, 0.76),
    cation: tuple[float, float] = (12.0, -0.62),
) -> float:  # fmt: skip
    """Estimates the Å³ that an ion takes in a melt. Most halides and oxides come within 15%.

    That is a (r + b)³, with its covalent radius r, and the (a, b) of an `anion` or a `cation`.
    """
    factor, growth = anion if charge < 0 else cation
    return factor * max(covalent_radius(element) + growth, 0.0) ** 3


@dataclass(frozen=True)
class IonPacking:
    """Pushes randomly placed soft spheres apart. Like ions count as larger, so the signs alternate.

    Attributes:
        like: The distance of two like ions over that of an unlike pair, as in a tetrahedron.
        rounds: How often the neighbours are listed.
        steps: Of descent in each round.
        skin: In Å, for the moves within a round.
        rate: The share of an overlap by which an ion moves in a step.
        momentum: The share of its last move that it repeats.
    """

    like: float = 1.5
    rounds: int = 8
    steps: int = 8
    skin: float = 0.6
    rate: float = 0.2
    momentum: float = 0.7

    def positions(
        self, symbols: Sequence[str], charges: Mapping[str, float], side: float, seed: int
    ) -> Floats:
        """Returns the ions' positions in a periodic cube of that `side` in Å."""
        elements, kinds = np.unique(symbols, return_inverse=True)
        contacts = self.contacts(elements.tolist(), np.bincount(kinds), charges)
        positions = np.random.default_rng(seed).uniform(0, side, (len(symbols), 3))
        moves = np.zeros_like(positions)
        for _ in range(self.rounds):
            positions = positions % side % side  # once more, as rounding can give the side itself
            tree = KDTree(positions, boxsize=side)
            i, j = tree.query_pairs(contacts.max() + self.skin, output_type="ndarray").T
            images = side * np.rint((positions[j] - positions[i]) / side)
            wanted = contacts[kinds[i], kinds[j]]
            for _ in range(self.steps):
                pushes = _pushes(positions, i, j, images, wanted)
                moves = self.momentum * moves + self.rate * pushes
                positions += moves
        return positions % side

    def contacts(self, elements: list[str], counts: Ints, charges: Mapping[str, float]) -> Floats:
        """Returns the distance at which each pair of elements touches."""
        radii, signed = (np.array(list(map(x, elements))) for x in (covalent_radius, charges.get))
        unlike, sums = np.outer(signed, signed) < 0, np.add.outer(radii, radii)
        bonds = np.average(sums, axis=1, weights=unlike * counts * np.abs(signed))
        return np.where(unlike, sums, self.like * np.add.outer(bonds, bonds) / 2)


def _pushes(positions: Floats, i: Ints, j: Ints, images: Floats, wanted: Floats) -> Floats:
    """Sums each ion's overlaps, as vectors that point away from its partners."""
    vectors = positions.take(j, axis=0) - positions.take(i, axis=0) - images
    distances = np.sqrt(np.einsum("pa,pa->p", vectors, vectors))
    near = np.flatnonzero(distances < wanted)
    overlaps = vectors[near] * (wanted[near] / np.maximum(distances[near], 1e-9) - 1)[:, None]
    count, i, j = len(positions), i[near], j[near]
    return np.array([np.bincount(j, x, count) - np.bincount(i, x, count) for x in overlaps.T]).T
