"""Chemical Markup Language, with OPLS-AA types in the atoms' `label`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np
from ase.geometry import cellpar_to_cell

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.formats.readers.source import Source, read_by_ase
from mcsmrff.formats.text import at_line, integer_at, number_at
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import NO_TYPE, Frame

_CELL = ("a", "b", "c", "alpha", "beta", "gamma")
_IDENTITY = np.eye(4).ravel().tolist()


@dataclass
class _Molecule:
    path: Path
    symbols: list[str] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    fractional: list[bool] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    bonds: list[list[int]] = field(default_factory=list)
    # Nested molecules reuse their ids, so a later atom takes an id over.
    atom_with_id: dict[str, int] = field(default_factory=dict)
    # For each open molecule: its stated charge, and the charges of what it holds.
    charges: list[tuple[int | None, list[int]]] = field(default_factory=lambda: [(None, [])])
    multiplicity: int | None = None
    cell_parameters: dict[str, float] = field(default_factory=dict)
    title: str = ""
    content: list[str] = field(default_factory=list)

    def enter(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.title = attributes.get("title", attributes.get("dictRef", "")).rpartition(":")[2]
        self.content.clear()
        if tag == "molecule":
            if len(self.charges) == 1:
                self.multiplicity = self._whole(attributes, "spinMultiplicity", line)
            self.charges.append((self._whole(attributes, "formalCharge", line), []))
        elif tag == "atom":
            self._add_atom(attributes, line)
        elif tag == "bond":
            self._add_bond(attributes.get("atomRefs2", "").split(), line)
        elif tag == "atomArray" and "elementType" in attributes:
            for atom in self._unpacked(attributes, "elementType", line):
                self._add_atom(atom | {"id": atom.get("atomID", "")}, line)
        elif tag == "bondArray" and "atomRef1" in attributes:
            for bond in self._unpacked(attributes, "atomRef1", line):
                self._add_bond([bond["atomRef1"], bond.get("atomRef2", "")], line)

    def leave(self, tag: str, line: int) -> None:
        text = "".join(self.content)
        if tag == "molecule":
            stated, parts = self.charges.pop()
            self.charges[-1][1].extend(parts if stated is None else [stated])
        elif tag == "scalar" and self.title in _CELL:
            self.cell_parameters[self.title] = number_at(text, self.path, line)
        elif (
            tag == "transform3"
            and [number_at(x, self.path, line) for x in text.split()] != _IDENTITY
        ):
            raise file_error(self.path, line, "symmetry is not read from CML. Use CIF or P1.")

    def _whole(self, attributes: dict[str, str], name: str, line: int) -> int | None:
        return integer_at(attributes[name], self.path, line) if name in attributes else None

    def _unpacked(self, attributes: dict[str, str], key: str, line: int) -> list[dict[str, str]]:
        """The array form has one attribute for each property, with a word for each item."""
        columns = {name: text.split() for name, text in attributes.items() if name != "id"}
        if any(len(words) != len(columns[key]) for words in columns.values()):
            raise file_error(self.path, line, "these lists must be equally long.")
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _add_bond(self, ids: list[str], line: int) -> None:
        if len(ids) != 2 or not all(name in self.atom_with_id for name in ids):
            raise file_error(self.path, line, "atomRefs2 must name two atoms listed above.")
        self.bonds.append([self.atom_with_id[name] for name in ids])

    def _add_atom(self, attributes: dict[str, str], line: int) -> None:
        self.fractional.append("xFract" in attributes and "x3" not in attributes)
        axes = [axis + ("Fract" if self.fractional[-1] else "3") for axis in "xyz"]
        if missing := [key for key in ("elementType", *axes) if key not in attributes]:
            message = f"this atom has no {missing[0]}. Save the molecule with 3D coordinates."
            raise file_error(self.path, line, message)
        with at_line(self.path, line):
            self.symbols.append(element_symbol(attributes["elementType"]))
        self.atom_with_id[attributes.get("id", "").strip()] = len(self.positions)
        self.positions.append([number_at(attributes[axis], self.path, line) for axis in axes])
        label = attributes.get("label", "").strip()
        self.labels.append(label if label.isascii() and label.isdigit() else NO_TYPE)
        if (charge := self._whole(attributes, "formalCharge", line)) is not None:
            self.charges[-1][1].append(charge)

    def cell(self) -> Floats:
        if len(self.cell_parameters) == len(_CELL):
            with read_by_ase(self.path, "cell"):
                return np.array(cellpar_to_cell([self.cell_parameters[name] for name in _CELL]))
        if any(self.fractional):
            raise file_error(self.path, None, f"xFract needs a crystal with {', '.join(_CELL)}.")
        return np.zeros((3, 3))


def is_cml(head: str) -> bool:
    return bool(re.match(r"\s*+<", head) and re.search(r"<(\w+:)?(molecule|cml|atomArray)\b", head))


def read_cml(source: Source) -> list[Frame]:
    """All the file's molecules, as one structure."""
    path, text = source.path, source.text
    molecule = _Molecule(path)
    parser = expat.ParserCreate(encoding="utf-8")

    def refuse_entities(*_: object) -> None:
        message = "XML entities are not read. Remove the <!ENTITY> declarations."
        raise file_error(path, parser.CurrentLineNumber + blank_lines, message)

    blank_lines = text[: len(text) - len(text.lstrip())].count("\n")
    parser.EntityDeclHandler = refuse_entities
    parser.StartElementHandler = lambda tag, attributes: molecule.enter(
        tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + blank_lines
    )
    parser.EndElementHandler = lambda tag: molecule.leave(
        tag.rpartition(":")[2], parser.CurrentLineNumber + blank_lines
    )
    parser.CharacterDataHandler = molecule.content.append
    try:
        parser.Parse(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()), True)
    except expat.ExpatError as error:
        message = f"not valid XML: {expat.ErrorString(error.code)}. Is the file cut short?"
        raise file_error(path, error.lineno + blank_lines, message) from None
    cell, charges = molecule.cell(), molecule.charges[0][1]
    positions = np.array(molecule.positions).reshape(-1, 3)
    positions[molecule.fractional] @= cell
    frame = Frame(
        symbols=tuple(molecule.symbols),
        positions=positions,
        cell=cell,
        pbc=(bool(cell.any()),) * 3,
        charge=float(sum(charges)) if charges else None,
        multiplicity=molecule.multiplicity,
        types=tuple(molecule.labels) if set(molecule.labels) - {NO_TYPE} else None,
        bonds=np.array(molecule.bonds, dtype=np.int64).reshape(-1, 2),
        source=str(path),
    )
    return [frame]
