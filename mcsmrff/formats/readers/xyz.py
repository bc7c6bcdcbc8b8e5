"""Plain XYZ, and extended XYZ in its usual dialects."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.extxyz import PLAIN_COLUMNS
from mcsmrff.formats.extxyz_comment import parse_comment, take_value
from mcsmrff.formats.label_keys import plain_key
from mcsmrff.formats.read_options import ENERGY_UNITS
from mcsmrff.formats.readers.labels import LabelReader, with_summed_charge
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.readers.xyz_cell import take_cell
from mcsmrff.formats.text import at_line, is_number, to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import TYPE_COLUMN, TYPE_NAMES_KEY, Frame
from mcsmrff.structures.true_forces import with_unknown, zeroed_atoms

LONGEST_COMMENT = 2**24  # characters; it holds the bonds
MOST_NAMED_TYPES = 12  # more names only number the atoms
_COLUMN_NAMES = {"positions": "pos", "symbols": "species", "element": "species", "numbers": "z"}
# Whether a true flag in such a column means that the atom is free.
_FIXING_COLUMNS = {"movemask": True, "selectivedynamics": True}
_FIXING_COLUMNS |= dict.fromkeys(("fix", "fixed", "fixatoms", "frozen", "isfixed"), False)
_UNIT_AFTER_ENERGY = re.compile(
    rf"energy\s*=\s*[-+.\de]+\s+\(?({'|'.join(map(re.escape, ENERGY_UNITS))})s?\)?(?![\w/]|\s*=)",
    re.I,
)
_OPENMX = re.compile(r"\s*time=\s*\S+\s+\(fs\)\s+Energy=\s*\S+\s+\(Hartree\).*Cell_Vectors=")
_ATOM_ROW = re.compile(r"\s*+(?:[A-Za-z][\w+-]*+|\d{1,3})[ \t,;]++[-+.\d][^=]*$")
_element = lru_cache(maxsize=1024)(element_of_label)


def is_xyz(head: str) -> bool:
    """A count, and then keys or an atom. Many other files also begin with a count."""
    counted = re.match(r"\s*+\d+[ \t]*\n", head)
    if not counted:
        return False
    lines = [line for line in head[counted.end() :].split("\n", 8)[:8] if line.strip()][:2]
    return any("=" in line or _ATOM_ROW.match(line) for line in lines)


def read_xyz(source: Source) -> Iterator[Frame]:
    lines = source.text.rstrip().split("\n")
    label_reader = LabelReader(source)
    start = 0
    while start < len(lines):
        word = lines[start].strip()
        if not word:
            start += 1
            continue
        if not is_number(word):
            message = "expected the number of atoms. Check the count of the frame before it."
            raise file_error(source.path, start + 1, message)
        count = source.atom_count(word, start + 1)
        comment, *rows = _frame_lines(lines, start, count)
        if len(rows) < count:
            message = f"this frame announces {count} atoms and has {len(rows)}. Is it cut short?"
            raise file_error(source.path, start + 1, message)
        with at_line(source.path, comment + 1):
            values = _comment_values(lines[comment])
            layout = take_value(values, "properties")
            if layout is None and _OPENMX.match(lines[comment]):
                layout = _openmx_layout(lines[rows[0]])
                values["force_unit"] = "hartree/bohr"
            cell, pbc = take_cell(values, lines[comment], source)
        table = _Table(source, lines, rows, layout, comment + 1)
        frame = table.structure(cell, pbc, f"{source.path}, line {start + 1}")
        with at_line(source.path, comment + 1):
            frame = label_reader.label(frame, values, table.vectors())
        frame = table.with_columns(frame)
        yield frame
        start = rows[-1] + 1
    label_reader.finish()


def _frame_lines(lines: list[str], start: int, count: int) -> list[int]:
    """The indices of a frame's comment and atoms. The comment may be blank, or follow a blank."""
    found = [start + 1]
    for index in range(start + 2, len(lines)):
        line = lines[index]
        if not line or line.isspace():
            continue
        if len(found) == 1 and not lines[found[0]].strip() and not _ATOM_ROW.match(line):
            found = [index]
        else:
            found.append(index)
        if len(found) > count:
            break
    return found


def _comment_values(comment: str) -> dict[str, Any]:
    if len(comment) > LONGEST_COMMENT:
        raise McsmrffError(f"this line is longer than the limit of {LONGEST_COMMENT} characters.")
    values = parse_comment(comment)
    if "Properties" not in values and (unit := _UNIT_AFTER_ENERGY.search(comment)):
        values["energy_unit"] = unit[1]
    return values


def _openmx_layout(first_atom: str) -> str:
    """The columns of OpenMX's `.md` file: the forces, and then velocities, charges and spins."""
    more = len(first_atom.split()) - 7
    return f"{PLAIN_COLUMNS}:forces:R:3" + (f":velocities_and_spins:R:{more}" if more > 0 else "")


@lru_cache(maxsize=64)
def _spans(layout: str) -> dict[str, range]:
    """The columns of each property."""
    parts = layout.strip().split(":")
    if len(parts) % 3 or not all(re.fullmatch(r"[1-9][0-9]{0,4}", x) for x in parts[2::3]):
        raise McsmrffError(f"Properties must read like {PLAIN_COLUMNS}.")
    spans: dict[str, range] = {}
    first = 0
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=True):
        known = _COLUMN_NAMES.get(name.lower(), name.lower())
        name = known if known in ("species", "pos", "z", TYPE_COLUMN, "energies") else name
        if name in spans:
            raise McsmrffError(f"Properties names '{name}' twice.")
        spans[name] = range(first, first + width)
        first += width
    if (len(spans.get("species", spans.get("z", ()))), len(spans.get("pos", ()))) != (1, 3):
        raise McsmrffError(f"Properties must include {PLAIN_COLUMNS}.")
    if any(name.lower() in ("force", "forces") and len(spans[name]) != 3 for name in spans):
        raise McsmrffError("Properties must give the forces three columns, as in forces:R:3.")
    return spans


class _Table:
    """The atoms of one frame."""

    def __init__(
        self, source: Source, lines: list[str], rows: list[int], layout: Any, line: int
    ) -> None:
        self._source, self._rows = source, rows
        with at_line(source.path, line):
            self._spans = _spans(PLAIN_COLUMNS if layout is None else str(layout))
        width = max(span.stop for span in self._spans.values())
        table = [lines[row].split() for row in rows]
        for row, words in zip(rows, table, strict=True):
            if len(words) > width and layout is None:
                source.note("columns after x y z are not read, as no Properties= names them")
            elif len(words) != width:
                message = f"found {len(words)} columns; Properties has {layout or PLAIN_COLUMNS}."
                raise file_error(source.path, row + 1, message)
        self._columns = list(zip(*table, strict=False))

    def structure(self, cell: Floats, pbc: tuple[bool, ...], name: str) -> Frame:
        spans = self._spans
        species = self._columns[(spans.get("species") or spans["z"])[0]]
        return Frame(
            symbols=tuple(self._converted(species, _element)),
            positions=self._numbers("pos"),
            cell=cell,
            pbc=pbc,
            energies=self._numbers("energies")[:, 0] if "energies" in spans else None,
            types=self._columns[spans[TYPE_COLUMN][0]] if TYPE_COLUMN in spans else None,
            source=name,
        )

    def with_columns(self, frame: Frame) -> Frame:
        """Takes in what the columns say of types, fixed atoms and the total charge."""
        names = self._columns[(self._spans.get("species") or self._spans["z"])[0]]
        if len(set(frame.symbols)) < len({x.lower() for x in names}) <= MOST_NAMED_TYPES:
            frame = replace(frame, info=frame.info | {TYPE_NAMES_KEY: ",".join(names)})
        if frame.charge is None and len(self._spans.get("initial_charges", ())) == 1:
            frame = with_summed_charge(frame, self._numbers("initial_charges"), self._source)
        for name, span in self._spans.items():
            if (means_free := _FIXING_COLUMNS.get(plain_key(name))) is not None and len(span) in (
                1,
                3,
            ):
                flags = np.array([[x[0] in "Tt1" for x in self._columns[n]] for n in span]).T
                fixed = np.broadcast_to(flags != means_free, frame.positions.shape)
                frame = with_unknown(frame, zeroed_atoms(frame, fixed))
        return frame

    def vectors(self) -> dict[str, Any]:
        names = (name for name, span in self._spans.items() if len(span) == 3 and name != "pos")
        return {name: partial(self._numbers, name) for name in names}

    def _numbers(self, name: str) -> Floats:
        columns = [self._columns[index] for index in self._spans[name]]
        letters = "".join(map("".join, columns))
        try:
            if "_" in letters or not letters.isascii():  # Python would read 1_0 as 10
                raise ValueError
            values = [list(map(float, column)) for column in columns]
        except ValueError:
            values = [self._converted(column, to_number) for column in columns]
        return np.array(values).T.copy()

    def _converted(self, column: Sequence[str], convert: Any) -> list[Any]:
        values = []
        try:
            for word in column:
                values.append(convert(word))
        except McsmrffError as error:
            line = self._rows[len(values)] + 1
            raise file_error(self._source.path, line, str(error)) from None
        return values
