"""Reads LAMMPS data files. One with coefficients, such as LigParGen's, brings its own types."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import file_error
from mcsmrff.forcefield.opls import OplsAtom, OplsTable
from mcsmrff.forcefield.term import Key
from mcsmrff.formats.opls_tables import KINDS, LABEL_PATTERN, carried_text, in_ev
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import integer_at, is_number, number_at
from mcsmrff.structures.elements import find_element
from mcsmrff.structures.elements import mass as standard_mass
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.masses import element_of_mass
from mcsmrff.structures.molecules import PARAMETERS_KEY
from mcsmrff.units import KCAL_PER_EV

# Where each atom style has its type, charge and x.
COLUMNS = {"full": (2, 3, 4), "charge": (1, 2, 3), "molecular": (2, 0, 3), "atomic": (1, 0, 2)}
STYLES_BY_WIDTH = {5: "atomic", 7: "full", 8: "atomic", 10: "full"}
OPEN_ALONG = re.compile(r"\bboundary ([pm]) ([pm]) ([pm])")  # in the title of our own files


@dataclass
class _Row:
    line: int
    words: list[str]
    comment: str


@dataclass
class _DataFile:
    path: Path
    title: str
    header: list[_Row] = field(default_factory=list)
    sections: dict[str, list[_Row]] = field(default_factory=dict)
    titles: dict[str, _Row] = field(default_factory=dict)

    def numbers(self, row: _Row, first: int, count: int) -> list[float]:
        if len(row.words) < first + count:
            raise file_error(self.path, row.line, f"expected {first + count} columns.")
        return [number_at(word, self.path, row.line) for word in row.words[first : first + count]]

    def index(self, row: _Row, column: int) -> int:
        self.numbers(row, column, 1)
        return integer_at(row.words[column], self.path, row.line)

    def counted(self, name: str) -> list[_Row]:
        """A section such as Atoms, checked against the header."""
        rows = self.sections.get(name, [])
        stated = [row for row in self.header if row.words[1:] == [name.lower()]]
        if len(rows) != (count := self.index(stated[0], 0) if stated else 0):
            message = f"the header announces {count} {name.lower()}, and there are {len(rows)}."
            raise file_error(self.path, stated[0].line if stated else None, message)
        return rows

    def by_type(self, name: str, row: _Row, column: int) -> _Row:
        """The line of a section such as Masses for the type that `row` names."""
        number = self.index(row, column)
        rows = self.sections.get(name, [])
        guess = rows[number - 1 : number] if number > 0 else []
        found = next(
            (x for part in (guess, rows) for x in part if self.index(x, 0) == number), None
        )
        if found is None:
            raise file_error(self.path, row.line, f"type {number} has no line under {name}.")
        return found


def is_data_file(head: str) -> bool:
    return all(
        re.search(x, head, re.M)
        for x in (r"^[ \t]*\d+[ \t]+atoms\b", r"^[ \t]*\d+[ \t]+atom[ \t]+types")
    )


def read_data_file(source: Source) -> list[Frame]:
    return [_frame(source.path, _split(source.path, source.text))]


def _frame(path: Path, data: _DataFile) -> Frame:
    rows = sorted(data.counted("Atoms"), key=lambda row: data.index(row, 0))
    if not rows:
        raise file_error(path, None, "it has no Atoms section.")
    type_column, charge_column, x_column = COLUMNS[_atom_style(data, rows[0])]
    number_of = {data.index(row, 0): number for number, row in enumerate(rows)}
    if len(number_of) < len(rows):
        raise file_error(path, data.titles["Atoms"].line, "two atoms have the same id.")
    masses = [data.by_type("Masses", row, type_column) for row in rows]
    named = {
        row.line: _element_and_label(data, row) for row in {x.line: x for x in masses}.values()
    }
    symbols, labels = (list(x) for x in zip(*(named[row.line] for row in masses), strict=True))

    def members(row: _Row, count: int) -> list[int]:
        ids = [data.index(row, 2 + place) for place in range(count)]
        if not set(ids) <= number_of.keys():
            raise file_error(path, row.line, "this names an atom that the Atoms section lacks.")
        return [number_of[atom] for atom in ids]

    bonds = np.array([members(row, 2) for row in data.counted("Bonds")], np.int64).reshape(-1, 2)
    info = {}
    if "Pair Coeffs" in data.sections and charge_column:
        table = OplsTable(path.name)
        atoms: dict[tuple[str, OplsAtom], int] = {}
        for number, row in enumerate(rows):
            epsilon, sigma = data.numbers(data.by_type("Pair Coeffs", row, type_column), 1, 2)
            mass, charge = data.numbers(masses[number], 1, 1) + data.numbers(row, charge_column, 1)
            atom = OplsAtom(symbols[number], mass, charge, epsilon / KCAL_PER_EV, sigma)
            labels[number] = str(atoms.setdefault((row.words[type_column], atom), len(atoms) + 1))
        # Named after the parameters, so that two molecules' types never share a name.
        mark = hashlib.sha256(repr(list(atoms)).encode()).hexdigest()[:4]
        labels = [f"_{mark}_{label}" for label in labels]
        table.atoms.update({f"_{mark}_{number}": atom for (_, atom), number in atoms.items()})
        for kind, term in KINDS.items():
            rules = table.by_label[kind] = {}
            for row in data.counted(f"{kind.title()}s"):
                _add_rule(data, kind, row, members(row, term.arity), labels, bonds, rules)
        info[PARAMETERS_KEY] = carried_text(table)
        charge = round(sum(data.numbers(row, charge_column, 1)[0] for row in rows))

    cell, origin = _box(data)
    boundary = OPEN_ALONG.search(data.title)
    # LigParGen puts an arbitrary box around one molecule.
    pbc = [x == "p" for x in boundary.groups()] if boundary else ["LigParGen" not in data.title] * 3
    positions = np.array([data.numbers(row, x_column, 3) for row in rows])
    return Frame(
        symbols=tuple(symbols),
        positions=positions - origin * pbc,
        cell=cell if any(pbc) else np.zeros((3, 3)),
        pbc=tuple(pbc),
        charge=float(charge) if info else None,
        types=tuple(labels) if set(labels) != {NO_TYPE} else None,
        bonds=bonds,
        source=str(path),
        info=info,
    ).checked()


def _split(path: Path, text: str) -> _DataFile:
    data = _DataFile(path, text.partition("\n")[0])
    rows = data.header
    for line, content in enumerate(text.split("\n")[1:], 2):
        before, _, comment = content.partition("#")
        row = _Row(line, before.split(), comment.strip())
        if row.words and row.words[0][0].isalpha() and not is_number(row.words[0]):
            title = " ".join(row.words).title()
            rows = data.sections[title] = []
            data.titles[title] = row
        elif row.words:
            rows.append(row)
    return data


def _atom_style(data: _DataFile, first: _Row) -> str:
    title = data.titles["Atoms"]
    style = title.comment.lower() or STYLES_BY_WIDTH.get(len(first.words))
    if style not in COLUMNS:
        message = f"name one of these styles, as in `Atoms # full`: {', '.join(COLUMNS)}."
        raise file_error(data.path, title.line, message)
    return style


def _element_and_label(data: _DataFile, row: _Row) -> tuple[str, str]:
    """By the mass, or by a comment such as `# H233` that agrees with it."""
    (mass,) = data.numbers(row, 1, 1)
    element = element_of_mass(mass)
    name = re.fullmatch(r"([A-Z][a-z]?)(\w*)", row.comment, re.A)
    if (
        element is None
        and name
        and find_element(name[1])
        and abs(standard_mass(name[1]) - mass) < 3
    ):
        element = name[1]
    if element is None:
        message = f"no element has the mass {mass:g}. Name it in a comment, as in `# H`."
        raise file_error(data.path, row.line, message)
    ours = (
        name
        and name[1] == element
        and "mcsmrff" in data.title
        and re.fullmatch(LABEL_PATTERN, name[2])
    )
    return element, name[2] if name and ours else NO_TYPE


def _add_rule(
    data: _DataFile, kind: str, row: _Row, atoms: list[int], labels: list[str], bonds: Ints,
    rules: dict[Key, tuple[float, ...]],
) -> None:  # fmt: skip
    section, term = f"{kind.title()} Coeffs", KINDS[kind]
    source = data.by_type(section, row, 1)
    values = data.numbers(source, 1, len(source.words) - 1)
    style = data.titles[section].comment or term.lammps_style
    tail = [-1, 2] if kind == "improper" else []
    if (
        style != term.lammps_style
        or len(values) != len(term.fields + tuple(tail))
        or (values[0] and values[len(term.fields) :] != tail)
    ):
        wanted = " ".join([*term.fields, *map(str, tail)])
        message = f"only the {kind} style {term.lammps_style} is read, as: {wanted}."
        raise file_error(data.path, source.line, message)
    if kind == "improper":
        if values[0] == 0:
            return
        central = [(bonds[np.isin(bonds, atoms).all(axis=1)] == atom).sum() == 3 for atom in atoms]
        if not (central[1] or central[2]):
            message = "an improper's central atom must come second or third, as in OPLS-AA."
            raise file_error(data.path, row.line, message)
        atoms = atoms[::-1] if central[1] else atoms
    key = tuple(labels[atom] for atom in atoms)
    key = min(key, key[::-1]) if term.reversible else key
    entry = in_ev(kind, values[: len(term.fields)])
    if rules.setdefault(key, entry) != entry:
        message = f"another {kind} of these atom types has other coefficients. Split the types."
        raise file_error(data.path, row.line, message)


def _box(data: _DataFile) -> tuple[Floats, Floats]:
    cell, origin = np.zeros((3, 3)), np.zeros(3)
    for row in data.header:
        if row.words[-1] in ("xhi", "yhi", "zhi"):
            axis = "xyz".index(row.words[-1][0])
            origin[axis], high = data.numbers(row, 0, 2)
            cell[axis, axis] = high - origin[axis]
        elif row.words[-1] == "yz":
            cell[[1, 2, 2], [0, 0, 1]] = data.numbers(row, 0, 3)
        elif row.words[-1] in ("avec", "bvec", "cvec"):
            cell["abc".index(row.words[-1][0])] = data.numbers(row, 0, 3)
    return cell, origin
