"""What a user names, such as `60:CN(C)C=O` or `crystal.cif`, as typed structures."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error, first_few
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.forcefield.opls_typing.perception import announce_types, new_molecules, typed_molecule
from mcsmrff.formats.frames import PathName, as_frames
from mcsmrff.formats.opls_tables import default_table, load_table
from mcsmrff.progress import logger
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import molecules_of, typed_like

MOST_COPIES, MOST_ATOMS_IN_SMILES = 100_000, 1000
CONFORMERS = 5
FILE_LIKE = re.compile(r".*\.(cif|xyz|extxyz|cml|pdb|data|lmp|vasp|gz|out|log)|.*(POSCAR|CONTCAR)")


@dataclass(frozen=True, eq=False)
class Component:
    """`count` is None where the user gave none. `charges` are OPLS-AA's, or formal ones."""

    name: str
    frame: Frame
    count: int | None
    charges: Floats
    from_file: bool

    @property
    def copies(self) -> int:
        return self.count or 1

    @property
    def charge(self) -> int:
        return round(self.frame.charge or 0)


def split_count(text: PathName) -> tuple[int | None, str]:
    counted = re.fullmatch(r"\s*([-+]?[0-9.]+)\s*:(.*)", os.fspath(text), re.S)
    if not counted or os.path.exists(text):  # noqa: PTH110 - Path.exists raises on a long name
        return None, os.fspath(text)
    if not re.fullmatch(r"[0-9]{1,6}", counted[1]) or not 0 < int(counted[1]) <= MOST_COPIES:
        raise McsmrffError(f"{text}: the count must be a whole number from 1 to {MOST_COPIES}.")
    return int(counted[1]), counted[2].strip()


def is_file(text: PathName) -> bool:
    name = split_count(text)[1]
    exists = os.path.exists(name)  # noqa: PTH110
    return exists or not isinstance(text, str) or bool(FILE_LIKE.fullmatch(name))


def read_components(texts: Sequence[PathName]) -> list[Component]:
    """A SMILES string of several parts, such as `C[NH3+].[I-]`, gives one component for each."""
    if not texts:
        raise McsmrffError("Name a SMILES string or a structure file, as in 60:CN(C)C=O.")
    components = []
    for text in texts:
        count, name = split_count(text)
        frames = [_typed(only_structure(Path(name)))] if is_file(text) else _from_smiles(name)
        for frame in frames:
            own_name = Path(name).stem if is_file(text) else frame.source
            components.append(Component(own_name, frame, count, _charges(frame), is_file(text)))
    return components


def only_structure(path: Path) -> Frame:
    first, *others = as_frames(path)
    if others:
        raise file_error(path, None, f"it holds {len(others) + 1} structures. Give only one.")
    return first.unlabelled()


def _typed(frame: Frame) -> Frame:
    known = molecules_of([frame])
    found = new_molecules(frame, known, default_table(), with_water=True)
    molecules = [x for x in (*known, *molecules_of(found)) if x.bonds]
    typed = typed_like(frame, molecules, set(frame.symbols) - {"C", "H"}) if found else frame
    labels = typed.types or (NO_TYPE,) * len(frame)
    table = load_table(None, [typed])
    typed = table.relabelled(
        replace(typed, types=labels), set(frame.symbols) - MOLECULAR_ELEMENTS, ()
    )
    if typed.charge is None and NO_TYPE not in (typed.types or ()):
        typed = replace(typed, charge=float(round(sum(map(table.charge, labels)))))
    announce_types(found, table)
    return typed


def _from_smiles(smiles: str) -> list[Frame]:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        parsed = Chem.MolFromSmiles(smiles, sanitize=False) if smiles.split() == [smiles] else None
        if parsed is None or not smiles.isascii() or "*" in smiles:
            raise McsmrffError(
                f"'{smiles}' is neither a file nor a SMILES string. Check its brackets and ring "
                "numbers, and write a metal or an ion in square brackets, as in [Pb+2]."
            )
        for problem in Chem.DetectChemistryProblems(parsed):
            reason = " ".join(problem.Message().split()).rstrip(".")
            raise McsmrffError(
                f"The SMILES string '{smiles}' is no molecule: {reason} (counted from 0). Check "
                "its valences and charges, as in C[NH3+]."
            )
        whole = Chem.AddHs(Chem.MolFromSmiles(smiles))
        return [_embedded(part) for part in Chem.GetMolFrags(whole, asMols=True)]


def _embedded(molecule: Any) -> Frame:
    from rdkit import Chem
    from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

    smiles = Chem.MolToSmiles(Chem.RemoveHs(molecule))
    if molecule.GetNumAtoms() > MOST_ATOMS_IN_SMILES:
        raise McsmrffError(f"{smiles[:40]}... is too large to build. Give it as a structure file.")
    conformers = list(rdDistGeom.EmbedMultipleConfs(molecule, CONFORMERS, randomSeed=1))
    if not conformers:
        raise McsmrffError(f"{smiles}: no geometry was found. Give it as a structure file.")
    energies = [0.0]
    if molecule.GetNumBonds() and rdForceFieldHelpers.MMFFHasAllMoleculeParams(molecule):
        # MMFF may bring its own aromaticity, so it works on a copy.
        tried = Chem.Mol(molecule)
        energies = [
            x for _, x in rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(tried, maxIters=500)
        ]
        for n in conformers:
            molecule.GetConformer(n).SetPositions(tried.GetConformer(n).GetPositions())
    molecule = Chem.Mol(molecule, confId=conformers[int(np.argmin(energies))])
    symbols = tuple(atom.GetSymbol() for atom in molecule.GetAtoms())
    if len(symbols) == 1 or not ({"C", "H"} & set(symbols) or set(symbols) <= MOLECULAR_ELEMENTS):
        charge, positions = Chem.GetFormalCharge(molecule), molecule.GetConformer().GetPositions()
        types = (NO_TYPE,) * len(symbols)
        return Frame(symbols, positions, charge=float(charge), types=types, source=smiles)
    try:
        typed = typed_molecule(molecule, default_table())
    except McsmrffError as error:
        raise McsmrffError(
            f"{smiles}: {error}. Give a metal and its ligands as separate components. For another "
            "molecule, give a CML file with OPLS-AA labels or a LigParGen data file."
        ) from None
    announce_types([typed], default_table())
    return typed


def _charges(frame: Frame) -> Floats:
    table, labels = load_table(None, [frame]), np.array(frame.types)
    charges = np.array([0.0 if x == NO_TYPE else table.charge(x) for x in labels])
    bare = [x for x, label in zip(frame.symbols, labels, strict=True) if label == NO_TYPE]
    left = (frame.charge or 0) - charges.sum()
    if len(bare) == 1:
        charges[labels == NO_TYPE] = round(left, 6)
    elif bare:
        try:
            partners = sorted(set(frame.symbols) - set(bare))
            formal = common_charges(
                [Composition(Counter(bare), left, chemical_name(frame), 1)], partners
            )
            charges[labels == NO_TYPE] = [formal[element] for element in bare]
        except McsmrffError:
            logger.warning(
                "%s: no usual oxidation states suit %s, so their initial_charges are 0.",
                *(frame.source, first_few(sorted(set(bare)), 8)),
            )
    return charges
