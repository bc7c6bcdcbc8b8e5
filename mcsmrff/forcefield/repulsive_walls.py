"""Where each pair's untested short range begins, for the fit's guard and for validation."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.solvation import solvents
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms.bonded import Bonds
from mcsmrff.forcefield.terms.cores import Cores
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.structures.elements import atomic_number, covalent_radius
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.units import COULOMB

SHORTEST_BOND = 0.75  # of the sum of the covalent radii; the triple bond of N2 has 0.77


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


def with_cores(model: ForceField, outermost: float = 0.9) -> ForceField:
    """Joins each wall to ZBL, from the share `outermost` of its start inward.

    Two atoms of molecules may be bonded, and keep OPLS-AA's wall.
    """
    bare = {name for name, kind in model.types.items() if kind.label is None}
    walls = [x for x in walls_of(model) if bare & set(x.types)]
    walls = [x for x in walls if x.types not in model.term(Bonds).rows]
    cores = Cores.of({x.types: _core(model, x.types, outermost * x.start) for x in walls})
    return replace(model, terms=(*model.terms, cores)) if walls else model


def _core(model: ForceField, key: tuple[str, str], cutoff: float) -> list[float]:
    """Makes a pair's entry, with the shortest bridge that rises all the way."""
    first, second = (atomic_number(model.types[name].element) for name in key)
    if (triplet := (*key, key[1])) in (tersoff := model.term(Tersoff)).rows:
        bond = tersoff.entry(*triplet)
        if bond["R"] > bond["D"] and (bond["A"] or bond["B"]):  # only where it has no taper
            cutoff = min(cutoff, bond["R"] - bond["D"])
    row = [COULOMB * first * second, 0.4685 / (first**0.23 + second**0.23)]
    for inner in cutoff * np.array([0.7, 0.6, 0.5, 0.4, 0.3]):
        entry = [cutoff, inner, *row, *np.zeros(len(Cores.derived_fields))]
        core, r = Cores.of({key: entry}).completed(model.terms), np.linspace(cutoff, inner, 40)
        if (np.diff(core.wall(key, r) + core.energy(key, r))[1:] > 0).all():
            break
    return list(core.values[0].tolist())


def unbonded_atoms(model: ForceField, names: tuple[str, ...], positions: Floats) -> Frame:
    """Atoms of these types, with no bonds."""
    kinds = [model.types[name] for name in names]
    labels = tuple(kind.label or NO_TYPE for kind in kinds)
    return Frame(tuple(kind.element for kind in kinds), positions, types=labels, source="a scan")
