"""LAMMPS's text dumps, of the styles atom and custom."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.readers.labels import UNIT_SYSTEMS, in_our_units
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, integer_at, to_number, worded_lines
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.masses import element_of_mass

Line = tuple[int, list[str]]
Items = dict[str, tuple[Line, list[Line]]]  # by the heading's first word: the rest, and its rows


def is_dump(head: str) -> bool:
    return re.match(r"(?:\s*+#.*\n)*+\s*+ITEM:\s+(TIMESTEP|TIME|UNITS)\b", head, re.I) is not None


def read_dump(source: Source) -> Iterator[Frame]:
    options = source.options
    for items in _snapshots(source):
        if "units" in items:
            (line, _), rows = items["units"]
            name = rows[0][1][0].lower() if rows else ""
            if name not in ("metal", "real"):
                raise file_error(source.path, line, "only the units metal and real are read.")
            options = replace(options, **UNIT_SYSTEMS[name])  # type: ignore[arg-type]
        frame = _frame(source, items)
        if frame.forces is not None and not (options.energy_unit or options.force_unit):
            source.note(
                "its forces are read as eV/Å. For `units real`, give --energy-unit kcal/mol"
            )
        yield in_our_units(frame, options)


def _snapshots(source: Source) -> Iterator[Items]:
    items: Items = {}
    rows: list[Line] = []
    for line, words in worded_lines(source.text):
        if words[0].upper() != "ITEM:" or len(words) < 2:
            rows.append((line, words))
            continue
        if "atoms" in items:
            yield items
            items = {}
        if words[1].lower() in items:
            raise file_error(source.path, line, "the snapshot before this has no ITEM: ATOMS.")
        items[words[1].lower()] = (line, words[2:]), (rows := [])
    yield items


def _frame(source: Source, items: Items) -> Frame:
    path, start = source.path, min(line for (line, _), _ in items.values())
    if not {"number", "box", "atoms"} <= set(items) or not items["number"][1]:
        message = "this snapshot needs NUMBER OF ATOMS, BOX BOUNDS and ATOMS. Is it cut short?"
        raise file_error(path, start, message)
    line, (word, *_) = items["number"][1][0]
    count, ((heading, names), rows) = source.atom_count(word, line), items["atoms"]
    names = [name.lower() for name in names]
    if len(rows) != count:
        raise file_error(path, heading, f"{count} atoms are announced, and {len(rows)} follow.")
    for line, words in rows:
        if len(words) != len(names):
            raise file_error(path, line, f"expected the {len(names)} columns of ITEM: ATOMS.")
    if 0 < len({"fx", "fy", "fz"} & set(names)) < 3:
        raise file_error(path, heading, "it has only some of fx, fy and fz. Dump all three.")
    if "id" in names:
        rows = sorted(rows, key=lambda row: integer_at(row[1][names.index("id")], path, row[0]))

    def vectors(*wanted: str) -> Floats | None:
        if not set(wanted) <= set(names):
            return None
        return _numbers(source, [(n, [x[names.index(y)] for y in wanted]) for n, x in rows])

    cell, origin, pbc = _box(source, *items["box"])
    for suffix in ("u", "", "su", "s"):
        if (found := vectors(*(axis + suffix for axis in "xyz"))) is not None:
            positions = found @ cell + origin if "s" in suffix else found
            break
    else:
        raise file_error(path, heading, "it needs the columns x y z, or xu, xs or xsu.")
    symbols = []
    for line, words in rows:
        with at_line(path, line):
            symbols.append(_element(source, dict(zip(names, words, strict=True)), line))
    return Frame(
        symbols=tuple(symbols),
        positions=positions - origin * pbc,
        cell=cell if any(pbc) else np.zeros((3, 3)),
        pbc=pbc,
        forces=vectors("fx", "fy", "fz"),
        source=f"{path}, line {start}",
    )


def _element(source: Source, atom: dict[str, str], line: int) -> str:
    if "type" in atom and source.options.elements:
        return source.options.element_of_type(integer_at(atom["type"], source.path, line), 1)
    # Without `dump_modify element`, LAMMPS calls every atom C.
    weighed = element_of_mass(to_number(atom["mass"])) if "mass" in atom else None
    if weighed or "element" in atom:
        return weighed or element_of_label(atom["element"])
    if "type" not in atom:
        raise McsmrffError("it needs a column element, mass or type.")
    return source.options.element_of_type(integer_at(atom["type"], source.path, line), 1)


def _numbers(source: Source, rows: list[Line]) -> Floats:
    values = []
    for line, words in rows:
        with at_line(source.path, line):
            values.append(list(map(to_number, words)))
    return np.array(values)


def _box(
    source: Source, heading: Line, rows: list[Line]
) -> tuple[Floats, Floats, tuple[bool, ...]]:
    words = [word.lower() for word in heading[1]]
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    if len(rows) != 3 or any(len(row) != width for _, row in rows):
        raise file_error(source.path, heading[0], f"these bounds need three rows of {width}.")
    table, flags = _numbers(source, rows), [x for x in words if re.fullmatch("[pfsm]{2}", x)]
    pbc = tuple(flag == "pp" for flag in flags) if len(flags) == 3 else (True,) * 3
    if width == 4:
        return table[:, :3], table[:, 3], pbc
    xy, xz, yz = table[:, 2] if width == 3 else (0.0, 0.0, 0.0)
    # A tilted box is given by the upright one around it.
    low = table[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    x, y, z = table[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - low
    return np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]]), low, pbc
