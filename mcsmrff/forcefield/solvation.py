"""Which of a model's molecules are solvents, and through which atoms molecules bind ions."""

from collections import Counter
from collections.abc import Callable, Iterable

from mcsmrff.structures.molecules import Molecule

Charge = Callable[[str], float]  # of a label
ACIDIC_CHARGE = 0.25  # or above
DONOR_ELEMENTS = ("N", "O", "S")


def total_charge(molecule: Molecule, charge: Charge) -> float:
    return sum(map(charge, molecule.labels))


def solvents(molecules: Iterable[Molecule], charge: Charge) -> list[Molecule]:
    return [x for x in molecules if x.bonds and abs(total_charge(x, charge)) < 0.2]


def donor_atoms(molecule: Molecule, charge: Charge, *, donor_charge: float = -0.3) -> list[int]:
    """Returns the atoms with a free lone pair, the likeliest first.

    An amide's or ammonium's N has none.

    Args:
        donor_charge: An atom with a less negative charge binds ions too weakly to count.
    """
    bonds = Counter(atom for bond in molecule.bonds for atom in bond)
    polar = [
        atom
        for atom, (element, label) in enumerate(zip(molecule.symbols, molecule.labels, strict=True))
        if element in DONOR_ELEMENTS and charge(label) <= donor_charge
    ]
    exposed = [atom for atom in polar if bonds[atom] <= 2]
    if not exposed and total_charge(molecule, charge) < 0.2:
        exposed = [atom for atom in polar if bonds[atom] == 3]  # an amine
    return sorted(exposed, key=lambda atom: (bonds[atom], charge(molecule.labels[atom])))


def binding_atoms(molecule: Molecule, charge: Charge) -> list[int]:
    """Returns the donor atoms, or the negative outer atoms of an anion with none, as PF6⁻."""
    if (donors := donor_atoms(molecule, charge)) or total_charge(molecule, charge) > -0.5:
        return donors
    bonds = Counter(atom for bond in molecule.bonds for atom in bond)
    return sorted(x for x, count in bonds.items() if count == 1 and charge(molecule.labels[x]) < 0)


def acidic_hydrogens(molecule: Molecule, charge: Charge) -> list[int]:
    atoms = enumerate(zip(molecule.symbols, molecule.labels, strict=True))
    return [n for n, (element, label) in atoms if element == "H" and charge(label) >= ACIDIC_CHARGE]
