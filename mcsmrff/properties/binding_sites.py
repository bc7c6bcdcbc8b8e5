"""The atoms through which the ions of a liquid bind, and the complexes that their bonds make."""

from collections import Counter
from collections.abc import Collection

import networkx
import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.solvation import ACIDIC_CHARGE, binding_atoms
from mcsmrff.forcefield.system import System
from mcsmrff.structures.complex_names import complex_name, molecule_name
from mcsmrff.structures.crystals import constituents, selected
from mcsmrff.structures.elements import covalent_radius
from mcsmrff.structures.neighbours import Pairs
from mcsmrff.structures.topology import units_of

Bond = tuple[int, int]  # the positive atom, and the negative one


class BindingSites:
    """Finds the atoms that bind. A *unit* is a molecule or a lone ion.

    `totals`, `plain_names` and `names` are by unit. A `hydrogen_bond` is that many Å longer than
    the covalent radii would make it.
    """

    def __init__(self, model: ForceField, system: System, hydrogen_bond: float = 0.6) -> None:
        frame, self.charges = system.frame, atom_charges(model, system)
        self.units = units_of(frame)
        self.unit_of = np.zeros(len(frame), dtype=int)
        for number, atoms in enumerate(self.units):
            self.unit_of[atoms] = number
        self.totals = np.array([round(self.charges[atoms].sum()) for atoms in self.units])
        self.plain_names = [""] * len(self.units)
        for copies in constituents(frame):
            name = molecule_name(selected(frame, copies[0]))
            for first, *_ in copies:
                self.plain_names[self.unit_of[first]] = name
        self.names = [self.name_of([number]) for number in range(len(self.units))]
        self.lone: Mask = np.array([len(self.units[number]) == 1 for number in self.unit_of])
        listed = dict(zip(frame.types or (), self.charges, strict=False))
        present = [x for x in model.molecules if set(x.labels) <= set(listed)]
        donors = [x.type_names[n] for x in present for n in binding_atoms(x, listed.__getitem__)]
        hydrogen = np.array(frame.symbols) == "H"
        self.metal: Mask = self.lone & (self.charges > 0)
        self.positive = self.metal | (hydrogen & (self.charges >= ACIDIC_CHARGE))
        self.negative = (self.lone & (self.charges < 0)) | np.isin(system.type_names, donors)
        self.radii = np.array(list(map(covalent_radius, frame.symbols))) + hydrogen_bond * hydrogen
        self.longest_bond = sum(
            self.radii[x].max(initial=0) for x in (self.positive, self.negative)
        )

    def name_of(self, units: Collection[int], solvent: Collection[int] = ()) -> str:
        """Names the complex of those ions, with the `solvent` molecules that it holds."""
        lone, molecular = (
            [self.plain_names[n] for n in units if (len(self.units[n]) == 1) == kind]
            for kind in (True, False)
        )
        charge = int(self.totals[list(units)].sum())
        return complex_name(lone, molecular, charge, [self.plain_names[n] for n in solvent])

    def contacts(self, pairs: Pairs) -> tuple[Pairs, Floats]:
        """Returns ions' pairs from a positive to a negative site, and the Å beyond the radii."""
        first, second = self.unit_of[pairs.i], self.unit_of[pairs.j]
        ionic = (self.totals[first] != 0) | (self.totals[second] != 0)
        pairs = pairs.select(
            self.positive[pairs.i] & self.negative[pairs.j] & ionic & (first != second)
        )
        return pairs, pairs.distance - self.radii[pairs.i] - self.radii[pairs.j]

    def aggregates(self, bonds: Collection[Bond]) -> list[set[int]]:
        """Returns the ions that those bonds join, as sets of units."""
        graph = networkx.Graph()
        graph.add_nodes_from(np.flatnonzero(self.totals).tolist())
        links = (self.unit_of[list(bond)].tolist() for bond in bonds)
        graph.add_edges_from(link for link in links if self.totals[link].all())
        return list(networkx.connected_components(graph))

    def complexes(
        self, bonds: Collection[Bond], solid: set[int], largest: int = 12
    ) -> Counter[str]:
        """Counts metals with the anions and solvent that they hold, and free ions, by their names.

        Those of the solid are left out, and all of over `largest` ions share a name.
        """
        of_metals = [bond for bond in bonds if self.metal[bond[0]]]
        bound: dict[int, set[int]] = {}
        for metal, partner in (self.unit_of[list(bond)].tolist() for bond in of_metals):
            if not self.totals[partner]:
                bound.setdefault(metal, set()).add(partner)
        return Counter(
            self.name_of(ions, {x for n in ions for x in bound.get(n, ())})
            if len(ions) <= largest
            else f"clusters of over {largest} ions"
            for ions in self.aggregates(of_metals)
            if not ions & solid
        )
