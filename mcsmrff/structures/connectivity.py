"""A seed's stiff bonds, molecules and contacts. They guide the moves and reach no frame."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mcsmrff.arrays import Ints, Mask
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS, covalent_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs, find_pairs
from mcsmrff.structures.topology import Topology

NONMETALS = sorted(MOLECULAR_ELEMENTS | {"Ge", "As", "Se", "Te"})
BONDED = 1.2  # times the sum of the covalent radii
NEARBY = 7.0  # Å


class SeedConnectivity:
    def __init__(self, seed: Frame) -> None:
        self.pairs = pairs = find_pairs(seed, NEARBY, Topology(seed))
        radii = np.array([covalent_radius(symbol) for symbol in seed.symbols])
        self._touching = pairs.distance < BONDED * (radii[pairs.i] + radii[pairs.j])
        self._nonmetal = np.isin(seed.symbols, NONMETALS)
        # Where the seed gives an atom's bonds, those are believed.
        unsaid = self._nonmetal & ~np.isin(np.arange(len(seed)), seed.bonds)
        perceived = self._touching & unsaid[pairs.i] & unsaid[pairs.j]
        self.is_stiff: Mask = (pairs.separation == 1) | perceived
        self.stiff = pairs.select(self.is_stiff)
        bonds = np.column_stack([self.stiff.i, self.stiff.j])
        self._topology = Topology(replace(seed, bonds=bonds[bonds[:, 0] < bonds[:, 1]]))
        self.frame = replace(seed, positions=self._topology.whole_positions())

    @cached_property
    def units(self) -> list[Ints]:
        """The atoms that move as one: a molecule, or one atom of anything else."""
        positions, stiff = self.frame.positions, self.stiff
        # A bond that no choice of images can close belongs to an endless network, as in silicon.
        gaps = np.abs(positions[stiff.j] - positions[stiff.i] - stiff.vector)
        endless = stiff.i[gaps.max(axis=1) > 1e-6]
        units: list[Ints] = []
        for molecule in self._topology.molecules:
            atoms = np.array([site[0] for site in molecule])
            units += list(atoms[:, None]) if np.isin(atoms, endless).any() else [atoms]
        return units

    @cached_property
    def unit_of_atom(self) -> Ints:
        numbers = np.zeros(len(self.frame), dtype=np.int64)
        for number, atoms in enumerate(self.units):
            numbers[atoms] = number
        return numbers

    @property
    def has_molecules(self) -> bool:
        return len(self.units) < len(self.frame)

    @cached_property
    def links(self) -> Pairs:
        """What bond and angle scans follow: stiff bonds, and the contacts of metal atoms."""
        nonmetals = self._nonmetal[self.pairs.i].astype(int) + self._nonmetal[self.pairs.j]
        # Covalent radii are too large for cations, which would all seem to touch.
        contacts = self._touching & (nonmetals == int(self._nonmetal.any()))
        return self.pairs.select((self.is_stiff | contacts) & (self.pairs.i != self.pairs.j))

    def branch(self, root: int, tip: int) -> Ints:
        """Returns `tip` and all that is bonded to it beyond `root`. In a ring, `tip` alone."""
        atoms = [tip]
        for atom in atoms:
            partners = set(self.stiff.j[self.stiff.i == atom].tolist())
            if atom != tip and root in partners:
                return np.array([tip])
            atoms += sorted(partners - {root, *atoms})
        return np.array(atoms)
