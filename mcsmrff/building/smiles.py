"""From a SMILES string to a typed frame for each of its molecules and ions."""

from dataclasses import replace
from typing import Any

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.opls_typing.perception import DERIVED_KEY, announce_types, typed_molecule
from mcsmrff.formats.opls_tables import default_table, load_table
from mcsmrff.structures.elements import NONMETALS, mass
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.stated_species import isotope_info


def frames_of(smiles: str) -> list[Frame]:
    """A metal's inorganic complex, such as `I[Pb]I`, gets no types, as its atoms are to react."""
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
        return [_frame_of(part) for part in Chem.GetMolFrags(whole, asMols=True)]


def _frame_of(molecule: Any, *, most_atoms: int = 1000) -> Frame:
    """Builds a typed frame of one of RDKit's molecules.

    Args:
        most_atoms: Beyond, RDKit takes too long to find a shape.
    """
    from rdkit import Chem

    smiles = Chem.MolToSmiles(Chem.RemoveHs(molecule))
    if molecule.GetNumAtoms() > most_atoms:
        raise McsmrffError(f"{smiles[:40]}... is too large to build. Give it as a structure file.")
    masses = [x.GetMass() if x.GetIsotope() else mass(x.GetSymbol()) for x in molecule.GetAtoms()]
    if min(masses) < 0.5 or max(masses) > 300:
        raise McsmrffError(f"{smiles}: there is no such isotope. Correct the number before it.")
    for atom in molecule.GetAtoms():
        atom.SetIsotope(0)
    try:
        frame = replace(_shaped(molecule), source=smiles)
    except McsmrffError as error:
        raise McsmrffError(
            f"{smiles}: {error}. Give a metal and its ligands as separate components. For another "
            "molecule, give a CML file with OPLS-AA labels or a LigParGen data file."
        ) from None
    announce_types([frame], load_table(None, [frame]))
    return replace(frame, info=frame.info | isotope_info([frame], np.array(masses)))


def _shaped(molecule: Any) -> Frame:
    from rdkit import Chem

    from mcsmrff.forcefield.opls_typing.conformers import mmff_conformers, quantum_conformers

    symbols = tuple(atom.GetSymbol() for atom in molecule.GetAtoms())
    if len(symbols) == 1 or not ({"C", "H"} & set(symbols) or set(symbols) <= NONMETALS):
        positions = quantum_conformers(molecule)[0][0] if symbols[1:] else np.zeros((1, 3))
        charge = float(Chem.GetFormalCharge(molecule))
        return Frame(symbols, positions, charge=charge, types=(NO_TYPE,) * len(symbols))
    shapes, relaxed = mmff_conformers(molecule)
    frame = typed_molecule(molecule, shapes[0], default_table()) if relaxed else None
    if frame is None or DERIVED_KEY in frame.info:
        frame = typed_molecule(molecule, quantum_conformers(molecule)[0][0], default_table())
    return frame
