"""The values of one block of a CIF file, and the atoms that it lists."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.text import to_number
from mcsmrff.structures.elements import atomic_number, element_of_label, find_element
from mcsmrff.structures.stated_species import HYDROGEN_ISOTOPES

UNSTATED = ("", ".", "?")
HEAVIEST = 98  # beyond it, a symbol such as Nh or Ts is a label of something else
_WATER = re.compile(r"(?i)wat|wa\d|h2o|o-?[hw]")
_CHARGE = re.compile(r"[A-Za-z]+(?:(\d*\.?\d*)([+-])|([+-])(\d+\.?\d*))")
_ELEMENT_COUNT = r"([A-Z][a-z]?)\s?(\d*\.?\d*)"


class Tags:
    """The dotted tags of newer files count as their older spellings."""

    def __init__(self, block: Mapping[str, Any]) -> None:
        self._values = {tag.lower().replace(".", "_"): x for tag, x in block.items()}

    def __contains__(self, tag: str) -> bool:
        return tag in self._values

    def column(self, tag: str) -> list[str]:
        """Reads a column, with an empty string for a value that is left unstated."""
        value = self._values.get(tag, [])
        words = (str(x).strip() for x in (value if isinstance(value, list) else [value]))
        return ["" if x in UNSTATED else x for x in words]

    def text(self, *tags: str) -> str:
        """The first value that any of them has."""
        return next((x for tag in tags for x in self.column(tag)[:1] if x), "")

    def number(self, tag: str) -> float | None:
        return _number(self.text(tag), tag) if self.text(tag) else None

    def formula(self) -> dict[str, float]:
        """Reads the formula, which is empty unless it is a plain sum.

        Isotopes count as their element.
        """
        text, counts = self.text("_chemical_formula_sum"), dict[str, float]()
        names = [find_element(word.rstrip("0123456789.")) for word in text.split()]
        if text.islower() or (text.isupper() and len(names) > 1 and all(names)):
            text = text.title()
        if not re.fullmatch(rf"(?>{_ELEMENT_COUNT}\s*)+", text):
            return {}
        for name, count in re.findall(_ELEMENT_COUNT, text):
            if not (element := "H" if name in HYDROGEN_ISOTOPES else find_element(name)):
                return {}
            counts[element] = counts.get(element, 0) + (float(count) if count.strip(".") else 1)
        return counts


@dataclass(frozen=True)
class ListedAtom:
    label: str
    element: str
    position: Floats
    occupancy: float | None
    charge: float | None
    isotope_mass: float | None
    multiplicity: float | None
    is_water: bool  # or hydroxide, by its label
    or_else: str | None = None  # the other element that a label such as HO1 or CA may mean


def listed_atoms(tags: Tags) -> list[ListedAtom]:
    """Reads the sites, but no dummies, and only the fullest group of a disordered molecule."""
    axes = "fract" if "_atom_site_fract_x" in tags else "cartn"
    names = ["label", "type_symbol", "occupancy", "calc_flag", "disorder_group"]
    names += ["disorder_assembly", "symmetry_multiplicity", *(f"{axes}_{x}" for x in "xyz")]
    columns = {name: tags.column(f"_atom_site_{name}") for name in names}
    if len({len(x) for x in columns.values() if x}) > 1 or not all(list(columns.values())[-3:]):
        raise McsmrffError("each atom needs three coordinates, in the same loop as its label.")
    rows = [
        {name: x[n] if x else "" for name, x in columns.items()}
        for n in range(len(columns[names[-1]]))
    ]
    states = dict(
        zip(*map(tags.column, ("_atom_type_symbol", "_atom_type_oxidation_number")), strict=False)
    )
    atoms, formula = [], tags.formula()
    for row in _main_groups([x for x in rows if x["calc_flag"] != "dum"]):
        label, kind = row["label"] or row["type_symbol"], row["type_symbol"] or row["label"]
        symbol = _symbol(kind, formula, bool(row["type_symbol"]))
        place = f"atom {label[:20]}"
        occupancy, multiplicity = (
            _number(row[x], place) if row[x] else None
            for x in ("occupancy", "symmetry_multiplicity")
        )
        if occupancy is not None and not 0 <= occupancy < 1.1:
            raise McsmrffError(f"{place} has an occupancy of {occupancy:g}. Give one from 0 to 1.")
        atom = ListedAtom(
            label[:20],
            "H" if symbol in HYDROGEN_ISOTOPES else symbol,
            np.array([_number(row[x], place) for x in names[-3:]]),
            occupancy,
            _number(states[kind], place) if states.get(kind) else _charge(kind),
            HYDROGEN_ISOTOPES.get(symbol),
            multiplicity,
            symbol == "O" and bool(_WATER.match(label) or _WATER.match(kind)),
            None if row["type_symbol"] else _first_letter(label, symbol, formula),
        )
        atoms += [atom] * (occupancy != 0)
    return atoms


def _number(word: str, place: str) -> float:
    try:
        value = to_number(re.sub(r"\(\d+\)$", "", word))
    except McsmrffError as error:
        raise McsmrffError(f"{place}: {error}") from None
    if not abs(value) < 1e9:
        raise McsmrffError(f"{place}: {word[:20]} is out of range. Correct it.")
    return value


def _main_groups(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """Groups 1, 2 and so on of an assembly are alternatives, each of them whole."""
    shares: dict[str, dict[str, list[float]]] = {}
    for row in (x for x in rows if x["disorder_group"].isdecimal() and x["occupancy"]):
        groups = shares.setdefault(row["disorder_assembly"], {})
        groups.setdefault(row["disorder_group"], []).append(_number(row["occupancy"], row["label"]))
    has_carbon = any(re.match(r"C(?![A-Za-z])", x["type_symbol"] or x["label"]) for x in rows)
    kept = []
    for row in rows:
        groups = shares.get(row["disorder_assembly"], {})
        groups.pop("0", None)
        if not has_carbon or len(groups) < 2 or row["disorder_group"] not in groups:
            kept.append(row)
        elif row["disorder_group"] == max(groups, key=lambda x: np.mean(groups[x])):
            kept.append(row | {"occupancy": "1"})
    return kept


def _symbol(name: str, formula: Mapping[str, float], is_type: bool) -> str:
    """An element, D or T. A label's first letters are read as an element that the formula has."""
    letters = re.match("[A-Za-z]*", name)[0]  # type: ignore[index]
    if _WATER.match(name):
        return "O"
    if letters.upper() == "D" or (is_type and letters == "T"):
        return letters.upper()
    if is_type or not letters:
        return element_of_label(name)
    found = [x for n in (2, 1) if (x := find_element(letters[:n])) and atomic_number(x) <= HEAVIEST]
    found += ["D"] * (letters[0] == "D")
    for symbol in found:
        if not formula or symbol in formula or (symbol == "D" and "H" in formula):
            return symbol
    reason = f"reads as {found[0]}, which the formula lacks" if found else "is no element"
    raise McsmrffError(f"the label {name[:20]} {reason}. Add a column _atom_site_type_symbol.")


def _first_letter(label: str, symbol: str, formula: Mapping[str, float]) -> str | None:
    """The element of a label's first letter, if its second may only say what it is bonded to."""
    first = find_element(label[:1]) if len(symbol) == 2 and label[:2] != symbol else None
    return first if not formula or first in formula else None


def _charge(kind: str) -> float | None:
    """Reads the charge of a type such as Fe3+ or O-2."""
    if not (parts := _CHARGE.fullmatch(kind)):
        return None
    return float((parts[2] or parts[3]) + ((parts[1] or parts[4] or "").strip(".") or "1"))
