"""potfit's configuration files."""

import re
from collections.abc import Iterator

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.formats.readers.labels import in_our_units
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, number_at, to_number
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import Frame

Line = tuple[int, list[str]]


def is_potfit(head: str) -> bool:
    return re.match(r"(?:\s*+##.*\n)*+\s*+#N\s+\d", head, re.I) is not None


def read_potfit(source: Source) -> Iterator[Frame]:
    configurations: list[tuple[dict[str, Line], list[Line]]] = []
    for line, text in enumerate(source.text.split("\n"), 1):
        words = text.split()
        tag = words[0].upper() if words else "##"
        if tag == "#N":
            configurations.append(({}, []))
        if not configurations or tag.startswith("##"):
            continue
        if tag.startswith("#"):
            configurations[-1][0][tag] = (line, words[1:])
        else:
            configurations[-1][1].append((line, words))
    elements: list[str] = []
    for header, rows in configurations:
        if "#C" in header:  # later configurations may leave it out
            with at_line(source.path, header["#C"][0]):
                elements = [element_symbol(word) for word in header["#C"][1]]
        yield in_our_units(_frame(source, header, rows, elements), source.options)


def _frame(source: Source, header: dict[str, Line], rows: list[Line], elements: list[str]) -> Frame:
    path, (start, announced) = source.path, header["#N"]

    def values(tag: str, count: int) -> Floats:
        line, words = header.get(tag, (start, []))
        if len(words) != count:
            raise file_error(path, line, f"this configuration needs {tag} with {count} numbers.")
        with at_line(path, line):
            return np.array([to_number(word) for word in words])

    uses_forces = values("#N", 2)[1] != 0
    count = source.atom_count(announced[0], start)
    if len(rows) != count:
        raise file_error(path, start, f"#N announces {count} atoms, and {len(rows)} follow.")
    if not elements:
        raise file_error(path, start, "no element is named. Add a line such as `#C Si O`.")
    symbols, table = [], []
    width = 7 if uses_forces else 4
    for line, words in rows:
        kind = number_at(words[0], path, line)
        if len(words) not in (width, 7) or kind not in range(len(elements)):
            message = f"expected a type below {len(elements)}, a position and a force."
            raise file_error(path, line, message)
        symbols.append(elements[int(kind)])
        with at_line(path, line):
            table.append([to_number(word) for word in words[1:width]])
    return Frame(
        symbols=tuple(symbols),
        positions=np.array(table)[:, :3],
        cell=np.array([values(tag, 3) for tag in ("#X", "#Y", "#Z")]),
        pbc=(True, True, True),
        energy=count * float(values("#E", 1)[0]) if "#E" in header else None,
        forces=np.array(table)[:, 3:] if uses_forces else None,
        # xx yy zz xy yz xz, and positive in compression
        stress=-values("#S", 6)[[0, 1, 2, 4, 5, 3]] if "#S" in header else None,
        source=f"{path}, line {start}",
        info={"weight": float(values("#W", 1)[0])} if "#W" in header else {},
    )
