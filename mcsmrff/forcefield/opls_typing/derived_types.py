"""Gives a molecule types of its own, with what OPLS-AA lacks for it derived from xTB."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
from rdkit import Chem

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.opls import OplsAtom, OplsTable, Rules, carried_text
from mcsmrff.forcefield.opls_typing.assignment import opls_types
from mcsmrff.forcefield.opls_typing.conformers import (
    QuantumMolecule,
    bonds_of,
    one_thread,
    quantum_conformers,
)
from mcsmrff.forcefield.opls_typing.derived_terms import derived_terms
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.bonded import Angles, Bonds, Dihedrals, Impropers
from mcsmrff.structures.elements import contact_radius, mass
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import PARAMETERS_KEY, Molecule, opposite_pairs
from mcsmrff.structures.topology import Topology
from mcsmrff.units import ANGSTROM_PER_BOHR

# The listed types whose Lennard-Jones an element takes: with so many bonds, or else with any.
SIZES = {
    "H": "85", "C4": "80", "C": "90", "N": "181", "O1": "178", "O": "122", "F": "795", "Si": "866",
    "P": "381", "S": "144", "Cl": "800", "Br": "805", "I": "838",
}  # fmt: skip
POLAR_HYDROGEN = "97"
_DERIVED: dict[tuple[str, str], Molecule] = {}  # each takes seconds


def symmetry_classes(molecule: Any) -> list[int]:
    """Numbers the atoms, alike for those that the bonds alone do not tell apart."""
    skeleton = Chem.RWMol()
    for atom in molecule.GetAtoms():
        bare = Chem.Atom(atom.GetAtomicNum())
        bare.SetNoImplicit(True)
        skeleton.AddAtom(bare)
    for i, j in bonds_of(molecule).tolist():
        skeleton.AddBond(i, j, Chem.BondType.SINGLE)
    skeleton.UpdatePropertyCache(strict=False)
    Chem.FastFindRings(skeleton)
    ranks = Chem.CanonicalRankAtoms(skeleton, breakTies=False, includeChirality=False)
    return list(np.unique(list(ranks), return_inverse=True)[1].tolist())


def listed_labels(molecule: Any, table: OplsTable) -> tuple[str, ...] | None:
    """Returns its OPLS-AA types, unless any is missing or borrowed, or equivalent atoms' differ."""
    labels, classes = opls_types(molecule, table), symmetry_classes(molecule)
    if labels is None or max(x.GetDegree() for x in molecule.GetAtoms()) > 4:
        return None
    return labels if len(set(zip(classes, labels, strict=True))) == len(set(classes)) else None


def listed_terms(frame: Frame, table: OplsTable) -> dict[str, dict[Key, tuple[float, ...] | None]]:
    """Returns, by kind, each term that the typed frame needs, or None where the table lacks it."""
    topology, labels = Topology(frame), frame.types or ()
    found: dict[str, dict[Key, tuple[float, ...] | None]] = {}
    for kind in (Bonds, Angles, Dihedrals):
        keys = {tuple(labels[site[0]] for site in path) for path in topology.paths(kind.arity)}
        found[kind.kind] = {min(x, x[::-1]): table.find(kind, x) for x in sorted(keys)}
    for key, values in found[Dihedrals.kind].items():
        if values is None and (table.is_linear_torsion(key) or table.is_sulfoxide_torsion(key)):
            found[Dihedrals.kind][key] = (0.0,) * len(Dihedrals.fields)
    centres = ([labels[site[0]] for site in x] for x in topology.trigonal_centres())
    orders = (key for centre, *partners in centres for key in Impropers.orders(centre, partners))
    found[Impropers.kind] = {key: x for key in orders if (x := table.find(Impropers, key))}
    return found


def derived_molecule(molecule: Any, table: OplsTable) -> Molecule:
    """Types a molecule with labels of its own, whose parameters go into its info.

    They depend on its bonds alone.
    """
    smiles = Chem.MolToSmiles(Chem.RemoveHs(molecule), isomericSmiles=False)
    if (smiles, table.name) not in _DERIVED:
        _DERIVED[smiles, table.name] = _derived(smiles, table)
    return _DERIVED[smiles, table.name]


def _derived(smiles: str, table: OplsTable) -> Molecule:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    minima, surface = quantum_conformers(molecule)
    mark = hashlib.sha256(smiles.encode()).hexdigest()[:4]
    symbols = tuple(atom.GetSymbol() for atom in molecule.GetAtoms())
    frame = Frame(
        symbols, minima[0], types=listed_labels(molecule, table), bonds=bonds_of(molecule)
    )
    with one_thread():
        if frame.types:
            labels, own = _renamed(frame, table, mark)
        else:
            labels, own = _new_types(frame, molecule, surface, table, mark)
        terms = derived_terms(replace(frame, types=labels), surface, minima, own)
    if frame.types:  # whose planar centres are those that the table lists
        terms.pop(Impropers.kind, None)
    info = ((PARAMETERS_KEY, carried_text(own.overridden_by(OplsTable("", by_label=terms)))),)
    return Molecule(symbols, labels, tuple(map(tuple, frame.bonds.tolist())), info)


def _renamed(frame: Frame, table: OplsTable, mark: str) -> tuple[tuple[str, ...], OplsTable]:
    """Returns its listed types and terms under new labels, so that new terms hold for it alone."""
    names = {label: f"{label}_{mark}" for label in frame.types or ()}
    rules: Rules = {}
    for kind, entries in listed_terms(frame, table).items():
        for key, values in entries.items():
            new = tuple(names[x] for x in key)
            if values is not None:
                rules.setdefault(kind, {})[new if kind == "improper" else min(new, new[::-1])] = (
                    values
                )
    atoms = {new: table.atom(label) for label, new in names.items()}
    return tuple(names[x] for x in frame.types or ()), OplsTable("", atoms, by_label=rules)


def _new_types(
    frame: Frame, molecule: Any, surface: QuantumMolecule, table: OplsTable, mark: str
) -> tuple[tuple[str, ...], OplsTable]:
    """One for each class of atoms. Opposite partners of a centre get another, for their angle."""
    classes = np.array(symmetry_classes(molecule))
    labels = [f"_{mark}_{n + 1}" for n in classes]
    for number, pair in opposite_pairs(frame):
        for atom in pair:
            labels[atom] += f"t{number + 1}"
    charges = _charges(frame.positions, surface, classes, Chem.GetFormalCharge(molecule))
    atoms = {
        label: OplsAtom(element, mass(element), float(charge), *_size(atom, table))
        for label, element, charge, atom in zip(
            labels, frame.symbols, charges, molecule.GetAtoms(), strict=True
        )
    }
    return tuple(labels), OplsTable("", atoms)


def _charges(
    positions: Floats,
    surface: QuantumMolecule,
    classes: Any,
    total: int,
    *,
    charge_per_dipole: float = 0.5,
) -> Floats:
    """Returns Mulliken's charges, averaged by class and moved towards the method's dipole.

    Args:
        charge_per_dipole: In 1/Å. It restrains that move, so that buried atoms keep sound charges.
    """
    result, same = surface.result(positions), np.equal.outer(classes, classes)
    averaging = same / same.sum(axis=1)
    charges = averaging @ result["charges"]
    missing = result["dipole"] * ANGSTROM_PER_BOHR - charges @ positions
    arms = averaging @ (positions - positions.mean(axis=0))
    charges += arms @ np.linalg.solve(arms.T @ arms + np.eye(3) * charge_per_dipole**2, missing)
    charges = charges.round(4)[np.argmax(same, axis=1)]
    return np.asarray(charges + (total - charges.sum()) / len(charges)).round(12)


def _size(atom: Any, table: OplsTable, *, other_depth: float = 0.005) -> tuple[float, float]:
    """Returns Lennard-Jones's ε and σ.

    Args:
        other_depth: The ε in eV of an element that OPLS-AA lacks, which is typical of those it has.
    """
    element = atom.GetSymbol()
    label = SIZES.get(f"{element}{atom.GetDegree()}") or SIZES.get(element)
    if element == "H" and {x.GetSymbol() for x in atom.GetNeighbors()} & {"N", "O", "F"}:
        label = POLAR_HYDROGEN
    if label is None:
        return other_depth, round(2 ** (5 / 6) * contact_radius(element), 3)
    return table.atom(label).epsilon, table.atom(label).sigma
