"""The `.cfg` files of MLIP, whose types are numbers from 0."""

import re
from collections.abc import Iterator

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.formats.readers.labels import in_our_units
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, integer_at, is_number, to_number, worded_lines
from mcsmrff.structures.frame import Frame

Line = tuple[int, list[str]]
Sections = dict[str, tuple[Line, list[Line]]]  # each heading, and the rows below it
_VOIGT = ("xx", "yy", "zz", "yz", "xz", "xy")
_READ = ("size", "supercell", "atomdata", "energy", "plusstress")


def is_cfg(head: str) -> bool:
    return re.match(r"(?:\s*+#.*\n)*+\s*+BEGIN_CFG\b", head, re.I) is not None


def read_cfg(source: Source) -> Iterator[Frame]:
    sections: Sections = {}
    rows: list[Line] = []
    start = 0
    for line, words in worded_lines(source.text):
        keyword = words[0].lower().removesuffix(":")
        if keyword == "begin_cfg" and not start:
            start, sections, rows = line, {}, []
        elif keyword == "end_cfg" and start:
            yield in_our_units(_frame(source, start, sections), source.options)
            start = 0
        elif start and sections and (is_number(words[0]) or not words[0][0].isalpha()):
            rows.append((line, words))
        elif start and keyword in _READ and keyword not in sections:
            sections[keyword] = (line, [word.lower() for word in words[1:]]), (rows := [])
        elif start and keyword == "stress":
            source.warn("`Stress:` of old MLIP versions is not read. Convert it to `PlusStress:`")
            rows = []
        elif not (start and keyword == "feature"):
            message = "expected Size, Supercell, AtomData, Energy, PlusStress or Feature, once each"
            raise file_error(source.path, line, f"{message} between BEGIN_CFG and END_CFG.")
    if start:
        raise file_error(source.path, start, "this has no END_CFG. Is the file cut short?")


def _frame(source: Source, start: int, sections: Sections) -> Frame:
    path = source.path

    def table(name: str, width: int, *counts: int) -> Floats:
        (line, _), rows = sections.get(name, ((start, []), []))
        if len(rows) not in counts or any(len(words) != width for _, words in rows):
            raise file_error(path, line, f"{name} needs {counts[-1]} rows of {width} numbers.")
        values = []
        for number, words in rows:
            with at_line(path, number):
                values.append(list(map(to_number, words)))
        return np.array(values).reshape(-1, width)

    def columns(name: str, values: Floats, wanted: tuple[str, ...]) -> Floats | None:
        names = sections[name][0][1]
        return values[:, list(map(names.index, wanted))] if set(wanted) <= set(names) else None

    count = source.atom_count(str(table("size", 1, 1)[0, 0]), start)
    vectors = table("supercell", 3, 0, 1, 2, 3)
    cell = np.vstack([vectors, np.zeros((3 - len(vectors), 3))])
    atoms = table("atomdata", len(sections.get("atomdata", ((0, [""]), []))[0][1]) or 1, count)
    kinds = columns("atomdata", atoms, ("type",))
    positions = columns("atomdata", atoms, ("cartes_x", "cartes_y", "cartes_z"))
    if (scaled := columns("atomdata", atoms, ("direct_x", "direct_y", "direct_z"))) is not None:
        positions = scaled @ cell
    if kinds is None or positions is None:
        raise file_error(path, start, "AtomData needs the columns type and cartes_x, _y and _z.")
    with at_line(path, start):
        numbers = [integer_at(str(kind), path, start) for kind in kinds[:, 0]]
        symbols = tuple(source.options.element_of_type(number, 0) for number in numbers)
    stress, volume = None, abs(np.linalg.det(cell))
    if "plusstress" in sections and volume:
        if (virial := columns("plusstress", table("plusstress", 6, 1), _VOIGT)) is None:
            raise file_error(path, sections["plusstress"][0][0], f"expected {' '.join(_VOIGT)}.")
        stress = -virial[0] / volume
    return Frame(
        symbols=symbols,
        positions=positions,
        cell=cell,
        pbc=tuple(axis < len(vectors) for axis in range(3)),
        energy=float(table("energy", 1, 1)[0, 0]) if "energy" in sections else None,
        forces=columns("atomdata", atoms, ("fx", "fy", "fz")),
        stress=stress,
        source=f"{path}, line {start}",
    )
