"""Elements, for the files that give only a mass or an atomic number."""

import numpy as np
from ase.data import atomic_masses, chemical_symbols

# OPLS's united atoms weigh as much as their hydrogens too, and CH2 nearly as much as nitrogen.
UNITED_ATOMS = {13.019: "C", 14.027: "C", 15.035: "C", 16.043: "C", 18.039: "N"}


def element_of_mass(mass: float) -> str | None:
    gaps = np.abs(atomic_masses[1:97] - mass)
    nearest = chemical_symbols[1 + int(gaps.argmin())] if gaps.min() < 0.11 else None
    return UNITED_ATOMS.get(round(mass, 3), nearest)


def element_with_number(number: int) -> str | None:
    return chemical_symbols[number] if 0 < number < len(chemical_symbols) else None
