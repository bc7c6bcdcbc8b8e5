"""Finds the molecules among a structure's untyped atoms, and types them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.progress import logger
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.elements import HALOGENS, MOLECULAR_ELEMENTS
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import (
    Molecule,
    components,
    covalent_bonds,
    formula_of,
    match,
    molecules_of,
    with_opposites_paired,
)
from mcsmrff.structures.topology import Topology

SMILES_KEY, DERIVED_KEY = "smiles", "derived"  # the second says what xTB gave
SMALL_MOLECULES = ("H2O", "H3N", "H4N")  # without carbon
# A halide beside an ammonium group or another halide is a contact, however close.
JOINED = {
    frozenset(pair)
    for pair in (
        *combinations_with_replacement(MOLECULAR_ELEMENTS - HALOGENS, 2),
        *product(HALOGENS, "C"),
    )
} - {frozenset("H")}


def typed_molecule(molecule: Any, positions: Floats, table: OplsTable) -> Frame:
    """A frame for RDKit's molecule, with hydrogens as atoms. What the table lacks is derived."""
    # RDKit takes a third of a second to load, and most projects have no use for it.
    from rdkit import Chem

    from mcsmrff.forcefield.opls_typing import conformers, derived_types

    smiles = Chem.MolToSmiles(Chem.RemoveHs(molecule))
    frame = Frame(
        symbols=tuple(atom.GetSymbol() for atom in molecule.GetAtoms()),
        positions=positions,
        charge=float(Chem.GetFormalCharge(molecule)),
        types=derived_types.listed_labels(molecule, table),
        bonds=conformers.bonds_of(molecule),
        source=smiles,
        info={SMILES_KEY: smiles},
    )
    if frame.types:
        terms = derived_types.listed_terms(frame, table)
        lacking = [f"{kind}s" for kind, entries in terms.items() if None in entries.values()]
        if not lacking or len(frame) > conformers.MOST_ATOMS:  # a fit then estimates them
            return frame
    what = f"some {' and '.join(lacking)}" if frame.types else "charges and bonded terms"
    own = derived_types.derived_molecule(molecule, table)
    matched = match(frame.symbols, tuple(map(tuple, frame.bonds.tolist())), [own])
    assert matched is not None
    info = frame.info | dict(own.info) | {DERIVED_KEY: what}
    return with_opposites_paired(replace(frame, types=matched.labels, info=info))


def has_untyped_carbon(frame: Frame) -> bool:
    labels = frame.types or (NO_TYPE,) * len(frame)
    return ("C", NO_TYPE) in zip(frame.symbols, labels, strict=True)


def new_molecules(
    frame: Frame, known: Sequence[Molecule], table: OplsTable, reactive: Collection[str] = (),
    with_water: bool = False,
) -> list[Frame]:  # fmt: skip
    """One typed copy of each organic molecule that matches no `known` one.

    A molecule with C or H is left alone if that element is `reactive`. Water and ammonia count
    only `with_water` or beside an organic molecule, as alone they are what the data is about.
    """
    untyped = np.array(frame.types or (NO_TYPE,) * len(frame)) == NO_TYPE
    groups = list(_groups(frame, untyped))
    organic = [x for x in groups if "C" in x.symbols and {"H", *HALOGENS} & set(x.symbols)]
    small = [x for x in groups if x.formula in SMALL_MOLECULES and (organic or with_water)]
    known, found = list(known), []
    for group in (x for x in organic + small if not {"C", "H"} & set(x.symbols) & set(reactive)):
        if match(group.symbols, tuple(map(tuple, group.bonds.tolist())), known) is None:
            try:
                typed = typed_molecule(_with_bond_orders(group), group.positions, table)
            except McsmrffError as error:
                raise McsmrffError(
                    f"{frame.source}: atoms {group.source} form {group.formula}, and {error}. "
                    "Check that no hydrogen is missing or doubled. Or give that molecule as a CML "
                    "file with OPLS-AA labels or a LigParGen data file, or make C and H reactive."
                ) from None
            found.append(typed)
            known += molecules_of([typed])
    return found


def _groups(frame: Frame, untyped: Any) -> Iterator[Frame]:
    """Finds each finite, bonded group of untyped atoms, whole and out of its cell."""
    if not (untyped & np.isin(frame.symbols, ["C", "H"])).any():
        return
    present = set(frame.symbols)
    bonds = covalent_bonds(frame, untyped, {pair for pair in JOINED if pair <= present})
    bonded = replace(frame, bonds=bonds)
    whole = Topology(bonded).whole_positions()
    loose = replace(bonded, positions=whole, cell=np.zeros((3, 3)), pbc=(False,) * 3)
    for atoms, links in components(frame, bonds):
        group = selected(loose, atoms)
        lengths = np.linalg.norm(np.subtract(*group.positions[group.bonds.T]), axis=-1)
        if links and lengths.max() < 3.0:  # a longer one closes a network through the cell
            yield replace(group, source=first_few([str(atom + 1) for atom in atoms], 12))


def _with_bond_orders(
    group: Frame, *, charges: tuple[int, ...] = (0, 1, -1, 2, -2, 3, -3), most_trials: int = 100_000
) -> Any:
    """Takes the smallest total charge that leaves no radical and no charge on carbon.

    Args:
        charges: The total charges to try, the likeliest first.
        most_trials: Ends RDKit's search, which can take hours on a broken molecule.
    """
    from rdkit import Chem, rdBase
    from rdkit.Chem import rdDetermineBonds

    from mcsmrff.forcefield.opls_typing.assignment import is_usual

    skeleton = Chem.RWMol()
    conformer = Chem.Conformer(len(group))
    conformer.SetPositions(group.positions)
    for symbol in group.symbols:
        atom = Chem.Atom(symbol)
        atom.SetNoImplicit(True)
        skeleton.AddAtom(atom)
    for i, j in group.bonds.tolist():
        skeleton.AddBond(i, j, Chem.BondType.SINGLE)
    skeleton.AddConformer(conformer)
    for charge in charges:
        molecule = Chem.Mol(skeleton)
        try:
            with rdBase.BlockLogs():
                rdDetermineBonds.DetermineBondOrders(
                    molecule, charge=charge, embedChiral=False, maxIterations=most_trials
                )
                Chem.SanitizeMol(molecule)
        except (ValueError, RuntimeError, IndexError):
            continue
        if all(map(is_usual, molecule.GetAtoms())):
            return molecule
    raise McsmrffError("its bonds make no closed-shell molecule")


def announce_types(molecules: Sequence[Frame], table: OplsTable) -> None:
    for molecule in {x.info[SMILES_KEY]: x for x in molecules if SMILES_KEY in x.info}.values():
        kinds = dict.fromkeys(zip(molecule.symbols, molecule.types or (), strict=True))
        listed = ", ".join(f"{x}{label} {table.atom(label).charge:+.3g}" for x, label in kinds)
        name = f"{formula_of(molecule.symbols)}, {molecule.info[SMILES_KEY]}"
        logger.info("OPLS-AA types and charges of %s: %s", name, listed)
        if what := molecule.info.get(DERIVED_KEY):
            logger.warning("OPLS-AA lacks %s of %s, so those are derived from xTB.", what, name)
