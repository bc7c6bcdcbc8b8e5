"""Applies the rules to a molecule, and balances its charges.

OPLS-AA's charges are sums of increments over bonds: a functional group takes the same charge from
any carbon that carries it. That gives the listed charges where the table has the molecule, and
extends them to a carbon with several groups. An atom whose charge then differs from its type's gets
a label that says both, such as `801p2970` for type 801 with +0.297.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import networkx
from rdkit import Chem

from mcsmrff.forcefield.opls import CHARGE_DIGITS, OplsTable, recharged_label
from mcsmrff.forcefield.opls_typing.rules import (
    FUNCTIONAL_GROUPS,
    HETEROAROMATICS,
    SKELETON,
    UNLISTED,
)

BENZENE_H = 0.115  # what an aromatic carbon takes from a hydrogen, and so from an alkyl group
OWN_ALKYL_INCREMENT = {"163": 0.055, "665": -0.15}  # benzyl alcohols, and trifluorotoluene
AMINES = ("731", "732")  # they take as much from an aromatic carbon as from an aliphatic one


@dataclass(frozen=True)
class _Match:
    label: str
    hydrogen: str  # the label of its hydrogens
    in_group: bool
    in_ring_rule: bool


@cache
def _compiled() -> list[tuple[Any, list[_Match]]]:
    rules = []
    for section in (HETEROAROMATICS, FUNCTIONAL_GROUPS, SKELETON):
        for smarts, types in section:
            kinds = section is FUNCTIONAL_GROUPS, section is HETEROAROMATICS
            words = (word.partition("/") for word in types.split())
            matches = [_Match(label, hydrogen, *kinds) for label, _, hydrogen in words]
            rules.append((Chem.MolFromSmarts(smarts), matches))
    return rules


def opls_types(molecule: Any, table: OplsTable) -> tuple[str, ...] | None:
    """Returns each atom's label, or None if OPLS-AA has no type for some atom.

    `molecule` is RDKit's, with its hydrogens as atoms. `table` has the 2008 numbering.
    """
    found: dict[int, _Match] = {}
    for pattern, matches in _compiled():
        for atoms in molecule.GetSubstructMatches(pattern, uniquify=False, maxMatches=100_000):
            for atom, match in zip(atoms, matches, strict=False):
                found.setdefault(atom, match)
    labels = [_label(atom, found) for atom in molecule.GetAtoms()]
    if UNLISTED in labels:
        return None
    listed = [table.atom(label).charge for label in labels]
    charges = _balanced(molecule, found, listed, table)
    return tuple(
        label if abs(charge - usual) < 0.5 * 10**-CHARGE_DIGITS else recharged_label(label, charge)
        for label, charge, usual in zip(labels, charges, listed, strict=True)
    )


def _label(atom: Any, found: dict[int, _Match]) -> str:
    owner = atom.GetNeighbors()[0] if atom.GetSymbol() == "H" and atom.GetDegree() else atom
    match = found.get(owner.GetIdx())
    label = match and (match.label if owner is atom else match.hydrogen)
    return label if label and is_usual(atom) else UNLISTED


def is_usual(atom: Any) -> bool:
    """The rules know no radical, and only cations of N, P and S and anions of O and P."""
    charge = atom.GetFormalCharge()
    known = not charge or atom.GetSymbol() in (("N", "P", "S") if charge > 0 else ("O", "P"))
    return known and not atom.GetNumRadicalElectrons()


def _balanced(
    molecule: Any, found: dict[int, _Match], listed: list[float], table: OplsTable
) -> list[float]:
    charges, atoms = list(listed), list(molecule.GetAtoms())
    skeleton = [n for n, match in found.items() if not match.in_group]
    for n in skeleton:
        match, parent = found[n], 0.0
        if match.in_ring_rule:
            parent = listed[n] + (table.atoms[match.hydrogen].charge if match.hydrogen else 0.0)
        charges[n] = parent - sum(listed[x] for x in _hydrogens(atoms[n]))
    aromatic = [n for n in skeleton if atoms[n].GetIsAromatic()]
    for ring in _connected(molecule, aromatic):
        _spread(charges, _excess(atoms, charges, ring), ring)
    for n in aromatic:
        for alkyl in (x.GetIdx() for x in atoms[n].GetNeighbors() if x.GetDegree() == 4):
            if not found[alkyl].in_group:
                increment = _alkyl_increment(found[n], table)
                charges[n] -= increment
                charges[alkyl] += increment
    for group in _connected(molecule, [n for n, match in found.items() if match.in_group]):
        _balance_group(atoms, found, charges, group)
    return _rounded(charges, Chem.GetFormalCharge(molecule), molecule)


def _alkyl_increment(match: _Match, table: OplsTable) -> float:
    if match.in_ring_rule and match.hydrogen:
        return table.atoms[match.hydrogen].charge
    return OWN_ALKYL_INCREMENT.get(match.label, BENZENE_H)


def _balance_group(
    atoms: list[Any], found: dict[int, _Match], charges: list[float], group: list[int]
) -> None:
    """The carbons on its heteroatoms take the excess, or else those on its own carbon."""
    excess = _excess(atoms, charges, group)
    links = [
        (n, x.GetIdx())
        for n in group
        for x in atoms[n].GetNeighbors()
        if x.GetIdx() in found and not found[x.GetIdx()].in_group
    ]
    on_heteroatoms = [(n, carrier) for n, carrier in links if atoms[n].GetSymbol() != "C"]
    for n, carrier in links:
        unsaturated = atoms[carrier].GetDegree() == 3 and (n, carrier) in on_heteroatoms
        if (atoms[carrier].GetIsAromatic() or unsaturated) and found[n].label not in AMINES:
            charges[carrier] -= BENZENE_H
            excess -= BENZENE_H
    carbons = [n for n in group if atoms[n].GetSymbol() == "C"]
    _spread(charges, excess, [x for _, x in on_heteroatoms or links] or carbons or group)


def _hydrogens(atom: Any) -> list[int]:
    return [x.GetIdx() for x in atom.GetNeighbors() if x.GetSymbol() == "H"]


def _excess(atoms: list[Any], charges: list[float], part: list[int]) -> float:
    whole = [*part, *(x for n in part for x in _hydrogens(atoms[n]))]
    return float(sum(charges[n] - atoms[n].GetFormalCharge() for n in whole))


def _spread(charges: list[float], excess: float, takers: list[int]) -> None:
    for n in takers:
        charges[n] -= excess / len(takers)


def _connected(molecule: Any, atoms: list[int]) -> Iterator[list[int]]:
    graph = networkx.Graph((x.GetBeginAtomIdx(), x.GetEndAtomIdx()) for x in molecule.GetBonds())
    graph.add_nodes_from(atoms)
    return map(sorted, networkx.connected_components(graph.subgraph(atoms)))


def _rounded(charges: list[float], total: int, molecule: Any) -> list[float]:
    """What rounding leaves goes to the fewest equivalent heavy atoms that can share it."""
    steps = [round(charge * 10**CHARGE_DIGITS) for charge in charges]
    left = total * 10**CHARGE_DIGITS - sum(steps)
    ranks = list(Chem.CanonicalRankAtoms(molecule, breakTies=False, includeChirality=False))
    heavy = {ranks[x.GetIdx()] for x in molecule.GetAtoms() if x.GetSymbol() != "H"}
    classes = [[n for n, rank in enumerate(ranks) if rank == x] for x in sorted(heavy)]
    takers = min((x for x in classes if left % len(x) == 0), key=len, default=classes[0][:1])
    for n in takers:
        steps[n] += left // len(takers)
    return [step / 10**CHARGE_DIGITS for step in steps]
