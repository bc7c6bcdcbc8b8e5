"""How a change in a molecule's total charge is shared among its types."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.structures.molecules import Molecule


def type_counts(molecules: Sequence[Molecule], names: Sequence[str]) -> Floats:
    """(molecules, types)"""
    counts = [[molecule.type_names.count(name) for name in names] for molecule in molecules]
    return np.array(counts, dtype=float).reshape(len(molecules), len(names))


def hydrogens_on_carbon(molecules: Sequence[Molecule]) -> set[str]:
    return {
        "H" + molecule.labels[i]
        for molecule in molecules
        for bond in molecule.bonds
        for i, j in (bond, bond[::-1])
        if (molecule.symbols[i], molecule.symbols[j]) == ("H", "C")
    }


def shares(
    molecules: Sequence[Molecule],
    charges: Mapping[str, float],
    changes: Sequence[float],
    *,
    least_weight: float = 1e-6,
) -> dict[str, float]:
    """Finds the least change to `charges`, by type, that changes each molecule's total as given.

    Polar atoms take most. Hydrogen on carbon, and the types of a molecule that is to stay as it
    is, keep their charge if they can, as other solvents share them.

    Args:
        least_weight: That of the types which are to stay, so that they move only if no other can.
    """
    names = list(charges)
    counts = type_counts(molecules, names)
    aliphatic = hydrogens_on_carbon(molecules)
    staying = counts[np.array(changes) == 0].any(axis=0) | np.isin(names, list(aliphatic))
    polarity = np.abs(list(charges.values())) + 0.05
    for reluctance in (0.0, least_weight):
        root = np.sqrt(polarity * np.where(staying, reluctance, 1.0))
        moves = root * np.linalg.lstsq(counts * root, np.array(changes, dtype=float))[0]
        if np.allclose(counts @ moves, changes, atol=1e-10):
            break
    return dict(zip(names, np.where(np.abs(moves) > 1e-14, moves, 0.0).tolist(), strict=True))
