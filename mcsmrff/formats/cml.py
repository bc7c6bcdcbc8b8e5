"""Chemical Markup Language, with OPLS-AA types in the atoms' `label`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.text import integer_at, number_at
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import NO_TYPE, Frame


@dataclass
class _Molecule:
    path: Path
    symbols: list[str] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    bonds: list[list[int]] = field(default_factory=list)
    # Nested molecules reuse their ids, so a later atom takes an id over.
    atom_with_id: dict[str, int] = field(default_factory=dict)
    atom_charges: int | None = None
    stated: dict[str, int] = field(default_factory=dict)
    depth: int = 0

    def enter(self, tag: str, attributes: dict[str, str], line: int) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "molecule":
            for name in ("formalCharge", "spinMultiplicity") if self.depth == 0 else ():
                if name in attributes:
                    self.stated[name] = integer_at(attributes[name], self.path, line)
            self.depth += 1
        elif tag == "atom":
            self._add_atom(attributes, line)
        elif tag == "bond":
            ids = attributes.get("atomRefs2", "").split()
            if len(ids) != 2 or not all(name in self.atom_with_id for name in ids):
                raise file_error(self.path, line, "atomRefs2 must name two atoms listed above.")
            self.bonds.append([self.atom_with_id[name] for name in ids])

    def _add_atom(self, attributes: dict[str, str], line: int) -> None:
        if missing := [key for key in ("elementType", "x3", "y3", "z3") if key not in attributes]:
            message = f"this atom has no {missing[0]}. Save the molecule with 3D coordinates."
            raise file_error(self.path, line, message)
        try:
            self.symbols.append(element_symbol(attributes["elementType"]))
        except McsmrffError as error:
            raise file_error(self.path, line, str(error)) from None
        self.atom_with_id[attributes.get("id", "").strip()] = len(self.positions)
        self.positions.append([number_at(attributes[f"{x}3"], self.path, line) for x in "xyz"])
        label = attributes.get("label", "").strip()
        self.labels.append(label if label.isascii() and label.isdigit() else NO_TYPE)
        if "formalCharge" in attributes:
            charge = integer_at(attributes["formalCharge"], self.path, line)
            self.atom_charges = (self.atom_charges or 0) + charge


def read_cml(path: Path, text: str) -> Frame:
    """All the file's molecules, as one structure."""
    molecule = _Molecule(path)
    parser = expat.ParserCreate(encoding="utf-8")

    def refuse_entities(*_: object) -> None:
        message = "XML entities are not read. Remove the <!ENTITY> declarations."
        raise file_error(path, parser.CurrentLineNumber + blank_lines, message)

    blank_lines = text[: len(text) - len(text.lstrip())].count("\n")
    parser.EntityDeclHandler = refuse_entities
    parser.StartElementHandler = lambda tag, attributes: molecule.enter(
        tag, attributes, parser.CurrentLineNumber + blank_lines
    )
    try:
        parser.Parse(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()), True)
    except expat.ExpatError as error:
        message = f"not valid XML: {expat.ErrorString(error.code)}. Is the file cut short?"
        raise file_error(path, error.lineno + blank_lines, message) from None
    return Frame(
        symbols=tuple(molecule.symbols),
        positions=np.array(molecule.positions).reshape(-1, 3),
        charge=molecule.stated.get("formalCharge", molecule.atom_charges),
        multiplicity=molecule.stated.get("spinMultiplicity"),
        types=tuple(molecule.labels) if set(molecule.labels) - {NO_TYPE} else None,
        bonds=np.array(molecule.bonds, dtype=np.int64).reshape(-1, 2),
        source=str(path),
    ).checked()
