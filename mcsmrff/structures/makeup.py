"""The one analysis of what a structure is made of. Everything else asks it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.elements import NONMETALS, covalent_radius, longest_bond
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs, find_pairs
from mcsmrff.structures.order import is_crystalline
from mcsmrff.structures.origins import solid_atoms
from mcsmrff.structures.topology import Topology

Phase = Literal["cluster", "surface", "interface", "solution", "crystal", "liquid"]


@dataclass(frozen=True, eq=False)
class Makeup:
    """Says what a structure is made of: its molecules and ions, and the phase that they form.

    The bonds that the structure states are believed. Non-metals that have none are bonded within
    `longest_bond`. Each answer is worked out when it is first asked for.

    Attributes:
        given: The structure.
        charges: Each atom's formal charge. Without them, nothing is known to be a solution.
        declared_solution: Whether the user calls it a solution. Ions and solvent then make it one
            even if it looks ordered, as a small box may, or has few molecules, as a polymer has.
        nearby: The reach of `pairs` in Å, which spans the gap between two molecules.
        neutral_within: A molecule with less charge is neutral. Listed charges are rounded.
    """

    given: Frame
    charges: Floats | None = None
    declared_solution: bool = False
    nearby: float = 7.0
    neutral_within: float = 0.2

    @cached_property
    def phase(self) -> Phase:
        """What it is as a whole. A glass counts as a liquid, and a wire as a surface."""
        if not is_bulk(self.given):
            return "surface" if self.given.periodic else "cluster"
        if solid_atoms(self.given).any():
            return "interface"
        if self.is_solution:
            return "solution"
        return "crystal" if self.is_ordered else "liquid"

    @cached_property
    def is_ordered(self) -> bool:
        """Whether it fills its cell, with its atoms on a lattice."""
        return is_bulk(self.given) and is_crystalline(self.given)

    @cached_property
    def is_solution(self) -> bool:
        """Whether it is a disordered bulk of mostly solvent, with ions or a solid in it.

        A solvent is a neutral molecule whose bonds are stated, so one that does not react.
        """
        if not len(self.given.bonds) or self.unit_charges is None or not is_bulk(self.given):
            return False
        is_solvent = np.abs(self.unit_charges) < self.neutral_within
        is_solvent &= np.bincount(self.unit_of_atom) > 1
        is_solvent &= np.isin(np.arange(len(self.units)), self.unit_of_atom[self.given.bonds])
        share = float(is_solvent.mean())
        return 0 < share < 1 and (self.declared_solution or (share > 0.5 and not self.is_ordered))

    @cached_property
    def units(self) -> list[Ints]:
        """The atoms of each molecule or ion. An atom of a metal or a network is a unit alone."""
        units: list[Ints] = []
        for molecule in self._topology.molecules:
            atoms = np.array([site[0] for site in molecule])
            units += list(atoms[:, None]) if self._in_network[atoms[0]] else [atoms]
        return units

    @cached_property
    def unit_of_atom(self) -> Ints:
        """Each atom's index into `units`."""
        numbers = np.zeros(len(self.given), dtype=np.int64)
        for number, atoms in enumerate(self.units):
            numbers[atoms] = number
        return numbers

    @cached_property
    def unit_charges(self) -> Floats | None:
        """The charge of each of `units`, or None if the atoms' charges were not given."""
        if self.charges is None:
            return None
        return np.bincount(self.unit_of_atom, self.charges).astype(float)

    @property
    def has_molecules(self) -> bool:
        """Whether any unit has several atoms. A complex ion, such as carbonate, counts."""
        return len(self.units) < len(self.given)

    @property
    def is_molecular(self) -> bool:
        """Whether it has molecules other than the reactive complex ions of a hydrogen-free salt.

        Heat would boil or break those, where it only melts such a salt.
        """
        elements = set(self.given.symbols)
        is_salt = elements - NONMETALS and "H" not in elements and not len(self.given.bonds)
        return not is_salt and self.has_molecules

    @property
    def is_network(self) -> bool:
        """Whether its bonds run on without end through the cell, as in silicon or silica."""
        return bool(self._in_network.any())

    @cached_property
    def frame(self) -> Frame:
        """The structure with no molecule cut by a boundary."""
        return replace(self.given, positions=self._topology.whole_positions())

    @cached_property
    def pairs(self) -> Pairs:
        """All pairs within `nearby`."""
        return find_pairs(self.given, self.nearby, Topology(self.given))

    @cached_property
    def is_stiff(self) -> Mask:
        """Marks those of `pairs` that are covalent bonds, stated or found."""
        return (self.pairs.separation == 1) | self._is_found_bond(self.pairs)

    @cached_property
    def stiff(self) -> Pairs:
        """The covalent bonds, each in both directions."""
        return self.pairs.select(self.is_stiff)

    @cached_property
    def links(self) -> Pairs:
        """The covalent bonds and the contacts of metal atoms, which scans follow."""
        pairs = self.pairs
        nonmetals = self._nonmetal[pairs.i].astype(int) + self._nonmetal[pairs.j]
        # Covalent radii are too large for cations, which would all seem to touch.
        contacts = self._touch(pairs) & (nonmetals == int(self._nonmetal.any()))
        return pairs.select((self.is_stiff | contacts) & (pairs.i != pairs.j))

    def branch(self, root: int, tip: int) -> Ints:
        """Returns `tip` and all that is bonded to it beyond `root`. In a ring, `tip` alone."""
        atoms = [tip]
        for atom in atoms:
            partners = set(self.stiff.j[self.stiff.i == atom].tolist())
            if atom != tip and root in partners:
                return np.array([tip])
            atoms += sorted(partners - {root, *atoms})
        return np.array(atoms)

    @cached_property
    def _radii(self) -> Floats:
        return np.array([covalent_radius(symbol) for symbol in self.given.symbols])

    @cached_property
    def _nonmetal(self) -> Mask:
        return np.isin(self.given.symbols, list(NONMETALS))

    @cached_property
    def _unstated(self) -> Mask:
        """Marks the non-metals whose bonds have to be found."""
        return self._nonmetal & ~np.isin(np.arange(len(self.given)), self.given.bonds)

    def _touch(self, pairs: Pairs) -> Mask:
        return pairs.distance < longest_bond(self._radii[pairs.i] + self._radii[pairs.j])

    def _is_found_bond(self, pairs: Pairs) -> Mask:
        return self._touch(pairs) & self._unstated[pairs.i] & self._unstated[pairs.j]

    @cached_property
    def _found(self) -> Pairs:
        """The bonds that are not stated, from a search short enough for a large box."""
        reach = longest_bond(2 * self._radii[self._unstated].max(initial=0.0))
        pairs = find_pairs(self.given, float(reach))
        return pairs.select(self._is_found_bond(pairs))

    @cached_property
    def _topology(self) -> Topology:
        found = np.column_stack([self._found.i, self._found.j])
        bonds = np.concatenate([self.given.bonds, found[found[:, 0] < found[:, 1]]])
        return Topology(replace(self.given, bonds=bonds))

    @cached_property
    def _in_network(self) -> Mask:
        """Marks the atoms of each group with a bond that no choice of images can close."""
        positions, found = self.frame.positions, self._found
        gaps = np.abs(positions[found.j] - positions[found.i] - found.vector).max(axis=1)
        endless = np.isin(np.arange(len(positions)), found.i[gaps > 1e-6])
        for molecule in self._topology.molecules:
            atoms = [site[0] for site in molecule]
            partners = {x for site in molecule for x in self._topology.bonded_to(site)}
            endless[atoms] = endless[atoms].any() or not partners <= set(molecule)
        return endless
