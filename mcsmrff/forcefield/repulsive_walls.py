"""Where each pair's untested short range begins, for the fit's guard and for validation."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.solvation import solvents
from mcsmrff.forcefield.term import key_name
from mcsmrff.structures.elements import atomic_number, covalent_radius
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.units import COULOMB

SHORTEST_BOND = 0.75  # of the sum of the covalent radii; the triple bond of N2 has 0.77
# The universal screening function of Ziegler, Biersack and Littmark: each term's share and decay.
ZBL_SCREENING = ((0.18175, 3.1998), (0.50986, 0.94229), (0.28022, 0.4029), (0.02817, 0.20162))


@dataclass(frozen=True)
class Wall:
    """Nothing is known of the pair below `start`. Distances are in Å."""

    types: tuple[str, str]
    start: float
    covalent: float
    trained: bool

    @property
    def name(self) -> str:
        return key_name(self.types)

    def leniency(self, r: float, *, bond_well: float = 3.0) -> float:
        """Returns the factor by which a well at `r` may be deeper than elsewhere.

        Args:
            bond_well: That factor between a trained bond and the shortest one. A dimer's bond is
                shorter than a crystal's, so some fall there is no hole.
        """
        bonded = self.start < 1.25 * self.covalent
        return bond_well if bonded and r > SHORTEST_BOND * self.covalent else 1.0


def walls_of(model: ForceField) -> list[Wall]:
    """Scans the walls of the model's own pairs, which leaves out those of plain OPLS-AA."""
    shortest = model.notes.get("shortest_trained", {})
    own = set(model.reactive_types)
    own |= {name for name, kind in model.types.items() if kind.label is None}
    charges = {kind.label or "": model.charge(name) for name, kind in model.types.items()}
    liquid = {name for x in solvents(model.molecules, charges.__getitem__) for name in x.type_names}
    walls = []
    for pair in combinations_with_replacement(model.types, 2):
        # A molecule's hydrogen with no wall of its own is shielded by its neighbour.
        sized = any(term.has_wall(*pair) for term in model.terms)
        if (set(pair) <= own or (set(pair) & own and sized)) and not set(pair) <= liquid:
            covalent = sum(covalent_radius(model.types[name].element) for name in pair)
            known = shortest.get(key_name(pair), shortest.get(key_name(pair[::-1])))
            start = known or covalent * (1.0 if shortest else SHORTEST_BOND)
            walls.append(Wall(pair, start, covalent, known is not None))
    return walls


def core_repulsion(model: ForceField, wall: Wall, r: Floats) -> Floats:
    """Returns the repulsion of two screened nuclei in eV, which is about that of closed shells."""
    first, second = (atomic_number(model.types[name].element) for name in wall.types)
    scaled = r * (first**0.23 + second**0.23) / 0.4685
    screening = sum(share * np.exp(-decay * scaled) for share, decay in ZBL_SCREENING)
    return COULOMB * first * second * screening / r


def unbonded_atoms(model: ForceField, names: tuple[str, ...], positions: Floats) -> Frame:
    """Atoms of these types, with no bonds."""
    kinds = [model.types[name] for name in names]
    labels = tuple(kind.label or NO_TYPE for kind in kinds)
    return Frame(tuple(kind.element for kind in kinds), positions, types=labels, source="a scan")
