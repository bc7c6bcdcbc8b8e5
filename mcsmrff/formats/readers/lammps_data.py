"""Reads LAMMPS data files. One with coefficients, such as LigParGen's, brings its own types."""

import re
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.forcefield.opls import OplsAtom, carried_text
from mcsmrff.formats.lammps_potential import element_of
from mcsmrff.formats.opls_tables import LABEL_PATTERN
from mcsmrff.formats.readers.data_coefficients import lennard_jones, own_table
from mcsmrff.formats.readers.data_sections import DataFile, Row, split_sections
from mcsmrff.formats.readers.source import Source
from mcsmrff.structures.elements import find_element
from mcsmrff.structures.elements import mass as standard_mass
from mcsmrff.structures.frame import NO_TYPE, TYPE_NAMES_KEY, Frame
from mcsmrff.structures.masses import element_of_mass
from mcsmrff.structures.molecules import PARAMETERS_KEY
from mcsmrff.units import LAMMPS_UNITS

# Where each atom style has its type, charge and x.
COLUMNS = {"full": (2, 3, 4), "charge": (1, 2, 3), "molecular": (2, 0, 3), "atomic": (1, 0, 2)}
STYLES_BY_WIDTH = {5: "atomic", 7: "full", 8: "atomic", 10: "full"}
OPEN_ALONG = re.compile(r"\bboundary ([pm]) ([pm]) ([pm])")  # in the title of our own files


def is_data_file(head: str) -> bool:
    return all(
        re.search(x, head, re.M)
        for x in (r"^[ \t]*\d+[ \t]+atoms\b", r"^[ \t]*\d+[ \t]+atom[ \t]+types")
    )


def read_data_file(source: Source) -> list[Frame]:
    return [_frame(source.path, split_sections(source.path, source.text))]


def _frame(path: Path, data: DataFile) -> Frame:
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

    def members(row: Row, count: int) -> list[int]:
        ids = [data.index(row, 2 + place) for place in range(count)]
        if not set(ids) <= number_of.keys():
            raise file_error(path, row.line, "this names an atom that the Atoms section lacks.")
        return [number_of[atom] for atom in ids]

    bonds = np.array([members(row, 2) for row in data.counted("Bonds")], np.int64).reshape(-1, 2)
    info, per_ev = {}, _energy_per_ev(data)
    if {"Pair Coeffs", "Pairij Coeffs"} & set(data.sections) and charge_column:
        atoms, sizes = [], lennard_jones(data, rows, type_column, per_ev)
        for n, row in enumerate(rows):
            mass, own = data.numbers(masses[n], 1, 1) + data.numbers(row, charge_column, 1)
            atoms.append((row.words[type_column], OplsAtom(symbols[n], mass, own, *sizes[n])))
        bonded = Frame(tuple(symbols), np.zeros((len(rows), 3)), bonds=bonds)
        labels, table = own_table(data, atoms, bonded, members, per_ev)
        info[PARAMETERS_KEY] = carried_text(table)
        charge = round(sum(atom.charge for _, atom in atoms))
    elif len(set(symbols)) < len(named) and set(labels) == {NO_TYPE}:
        commented = all(
            element_of(row.comment) == x for row, x in zip(masses, symbols, strict=True)
        )
        distinct = commented and len({row.comment for row in masses}) == len(named)
        names = (row.comment if distinct else f"#{data.index(row, 0)}" for row in masses)
        info[TYPE_NAMES_KEY] = ",".join(names)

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
        charge=float(charge) if PARAMETERS_KEY in info else None,
        types=tuple(labels) if set(labels) != {NO_TYPE} else None,
        bonds=bonds,
        source=str(path),
        info=info,
    ).checked()


def _energy_per_ev(data: DataFile) -> float:
    """Returns the file's energy unit, which `write_data` notes in the title, or else OPLS-AA's."""
    stated = re.search(r"\bunits\s*=\s*(\w+)", data.title, re.I)
    if stated and stated[1].lower() not in LAMMPS_UNITS:
        message = f"it is in `units {stated[1][:20]}`. Only metal and real are read."
        raise file_error(data.path, 1, message)
    return LAMMPS_UNITS[stated[1].lower() if stated else "real"].per_ev


def _atom_style(data: DataFile, first: Row) -> str:
    title = data.titles["Atoms"]
    style = title.comment.lower() or STYLES_BY_WIDTH.get(len(first.words))
    if style not in COLUMNS:
        message = f"name one of these styles, as in `Atoms # full`: {', '.join(COLUMNS)}."
        raise file_error(data.path, title.line, message)
    return style


def _element_and_label(data: DataFile, row: Row) -> tuple[str, str]:
    """Identifies a type by the mass, or by a comment such as `# H233` that agrees with it."""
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


def _box(data: DataFile) -> tuple[Floats, Floats]:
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
