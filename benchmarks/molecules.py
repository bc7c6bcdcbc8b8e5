"""Ions and solvents from SMILES: how far each is built above xTB's minimum, and its charges."""

import logging
import tempfile
from pathlib import Path

import ase.io
import numpy as np
from rdkit import Chem
from timing import report

from mcsmrff import McsmrffError, build
from mcsmrff.forcefield.opls_typing.conformers import one_thread, quantum_conformers
from mcsmrff.forcefield.opls_typing.derived_types import symmetry_classes

SMILES = {
    "triflate": "[O-]S(=O)(=O)C(F)(F)F",
    "dicyanamide": "N#C[N-]C#N",
    "bis(oxalato)borate": "O=C1O[B-]2(OC1=O)OC(=O)C(=O)O2",
    "difluorophosphate": "[O-]P(=O)(F)F",
    "hexafluoroarsenate": "F[As-](F)(F)(F)(F)F",
    "sulfate": "[O-]S(=O)(=O)[O-]",
    "azide": "[N-]=[N+]=[N-]",
    "borohydride": "[BH4-]",
    "tricyanomethanide": "N#C[C-](C#N)C#N",
    "dihydrogen phosphate": "OP(=O)(O)[O-]",
    "N-methylpyridinium": "C[n+]1ccccc1",
    "trimethylsulfonium": "C[S+](C)C",
    "choline": "C[N+](C)(C)CCO",
    "fluoroethylene carbonate": "O=C1OCC(F)O1",
    "vinylene carbonate": "O=c1occo1",
    "sulfolane": "O=S1(=O)CCCC1",
    "trimethyl phosphate": "COP(=O)(OC)OC",
    "succinonitrile": "N#CCCC#N",
    "carbon disulfide": "S=C=S",
    "thionyl chloride": "O=S(Cl)Cl",
}


def measure(name: str, path: Path) -> None:
    atoms = ase.io.read(build(SMILES[name], path, force=True))
    molecule = Chem.AddHs(Chem.MolFromSmiles(SMILES[name]))
    minima, surface = quantum_conformers(molecule)
    with one_thread():
        energies = [surface.energy_and_gradient(x)[0] for x in (atoms.positions, minima[0])]
        lowest = min(energies[1], surface.relaxed(atoms.positions)[0])
    charges, classes = atoms.get_initial_charges(), np.array(symmetry_classes(molecule))
    spread = max(np.ptp(charges[classes == n]) for n in set(classes))
    report(
        f"{name}: {energies[0] - lowest:.3f} eV above the minimum; equivalent atoms differ by "
        f"{spread:.1g} e; derived: {atoms.info.get('derived', 'nothing')}"
    )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in SMILES:
            try:
                measure(chosen, Path(scratch, "molecule.extxyz"))
            except McsmrffError as error:
                report(f"{chosen}: {error}")
