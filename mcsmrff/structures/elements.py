"""What the periodic table says, through ASE."""

import math
import re

import numpy as np
from ase.data import atomic_masses, atomic_numbers, chemical_symbols, covalent_radii, vdw_radii

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError

HALOGENS = frozenset(("F", "Cl", "Br", "I"))
MOLECULAR_ELEMENTS = frozenset(("H", "B", "C", "N", "O", "Si", "P", "S")) | HALOGENS  # of OPLS-AA
# The elements that bond covalently to each other.
NONMETALS = MOLECULAR_ELEMENTS | {"Ge", "As", "Se", "Sb", "Te", "Kr", "Xe"}
# The cations that link anions into a network, by Zachariasen's rules.
GLASS_FORMERS = frozenset(("Be", "B", "Si", "P", "Ge", "As", "Sb", "Te"))
_SYMBOLS = {symbol.lower(): symbol for symbol in chemical_symbols[1:]}


def find_element(text: str) -> str | None:
    """The symbol that `text` spells in any case, or None."""
    return _SYMBOLS.get(text.strip().lower())


def element_symbol(text: str) -> str:
    symbol = find_element(text)
    if symbol is None:
        raise McsmrffError(
            f"'{text[:40]}' is not a chemical element. Use a symbol such as Pb or Cl."
        )
    return symbol


def element_of_label(label: str) -> str:
    """The element of an atom's name, such as `Fe2`, `Fe_pv` or `O2-`, or of an atomic number."""
    if re.fullmatch(r"[0-9]{1,3}", label) and 0 < int(label) < len(chemical_symbols):
        return str(chemical_symbols[int(label)])
    named = re.fullmatch(r"([A-Za-z]{1,2})[0-9_./+-].*", label)
    return (named and find_element(named[1])) or element_symbol(label)


def atomic_number(element: str) -> int:
    return int(atomic_numbers[element])


def mass(element: str) -> float:
    return float(atomic_masses[atomic_numbers[element]])


def covalent_radius(element: str) -> float:
    return float(covalent_radii[atomic_numbers[element]])


def longest_bond(radii: Floats | float, stretch: float = 1.3, slack: float = 0.55) -> Floats:
    """Returns the distance in Å within which two atoms are bonded. This is the one rule for a bond.

    Args:
        radii: The sum of their covalent radii, in Å.
        stretch: The factor on that sum, which leaves room for a hot bond's vibration.
        slack: The most Å that the factor may add. More would join large atoms that only touch,
            as the molecules of solid iodine do.
    """
    return np.asarray(np.minimum(stretch * radii, radii + slack))


def contact_radius(element: str) -> float:
    """The van der Waals radius in Å, estimated from the covalent one where none is tabulated."""
    number = atomic_numbers[element]
    tabulated = float(vdw_radii[number]) if number < len(vdw_radii) else math.nan
    return covalent_radius(element) + 0.7 if math.isnan(tabulated) else tabulated
