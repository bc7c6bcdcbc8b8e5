"""ML_AB and ML_ABN, the first-principles training set of VASP's own machine learning."""

import re
from collections.abc import Iterator

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import counted, file_error
from mcsmrff.formats.read_options import PRESSURE_UNITS
from mcsmrff.formats.readers.output_text import ends_inside_number, refuse_pseudo_atoms
from mcsmrff.formats.readers.poscar import valence_in_name
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, integer_at, to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import Frame

Line = tuple[int, list[str]]
_RULE = re.compile(r"\s*([*=-])\1{9,}\s*")
_CONFIGURATION = re.compile(r"configuration num\.")
_HEADINGS = (
    *("the number of configurations", "the number of atoms", "atom types and atom numbers"),
    *("primitive lattice vectors (ang.)", "atomic positions (ang.)", "total energy (ev)"),
    *("forces (ev ang.^-1)", "stress (kbar)", "xx yy zz", "xy yz zx"),
)


def is_training_set(head: str) -> bool:
    pattern = r"Version\s+\*{10,}\s+The\s+number\s+of\s+configurations"
    return re.search(pattern, head[:1000], re.I) is not None


def read_training_set(source: Source) -> Iterator[Frame]:
    header, *configurations = _parts(source)
    announced = header.whole_number("the number of configurations")
    if announced != len(configurations):
        message = f"it announces {announced} configurations and has {len(configurations)}."
        raise file_error(source.path, None, f"{message} Is it cut short?")
    if ends_inside_number(source.text):
        raise file_error(source.path, None, "its last number lacks digits. Is it cut short?")
    return map(_frame, configurations)


class _Part:
    """The header or one configuration, as the rows below each heading."""

    def __init__(self, source: Source, line: int) -> None:
        self.source, self.line = source, line
        self.sections: dict[str, list[Line]] = {}

    def rows(self, heading: str, width: int, count: int | None = None) -> list[Line]:
        rows = self.sections.get(heading, [])
        wrong = [line for line, words in rows if len(words) != width]
        if wrong or not rows or len(rows) != (count or len(rows)):
            lines = counted(count, "line") if count else "lines"
            message = f"'{heading}' needs {lines} of {counted(width, 'value')}. Is it cut short?"
            raise file_error(self.source.path, (wrong or [self.line])[0], message)
        return rows

    def table(self, heading: str, width: int, count: int) -> Floats:
        values = []
        for line, words in self.rows(heading, width, count):
            with at_line(self.source.path, line):
                values.append(list(map(to_number, words)))
        return np.array(values)

    def whole_number(self, heading: str) -> int:
        ((line, (word,)),) = self.rows(heading, 1, 1)
        return integer_at(word, self.source.path, line)


def _parts(source: Source) -> list[_Part]:
    parts, rows = [_Part(source, 1)], list[Line]()
    for line, text in enumerate(source.text.split("\n"), 1):
        heading = " ".join(words := text.split()).lower()
        if rule := _RULE.fullmatch(text):
            rows = rows if rule[1] == "-" else []  # dashes only underline a heading
        elif _CONFIGURATION.match(heading):
            parts.append(_Part(source, line))
        elif heading in _HEADINGS:
            if heading in parts[-1].sections:
                raise file_error(source.path, line, "this configuration has that heading already.")
            rows = parts[-1].sections[heading] = []
        elif words:
            rows.append((line, words))
    return parts


def _frame(part: _Part) -> Frame:
    source, count = part.source, part.whole_number("the number of atoms")
    names, counts = [], []
    for line, (name, number) in part.rows("atom types and atom numbers", 2):
        with at_line(source.path, line):
            refuse_pseudo_atoms([name], [valence_in_name(name) or 0])
            names.append(element_of_label(name))
        counts.append(source.atom_count(number, line))
    if sum(counts) != count:
        message = f"this configuration announces {count} atoms, and its types make {sum(counts)}."
        raise file_error(source.path, part.line, message)
    positions = part.table("atomic positions (ang.)", 3, count)
    normal, shear = (part.table(heading, 3, 1)[0] for heading in ("xx yy zz", "xy yz zx"))
    return Frame(
        symbols=tuple(np.repeat(names, counts).tolist()),
        positions=positions,
        cell=part.table("primitive lattice vectors (ang.)", 3, 3),
        pbc=(True, True, True),
        energy=float(part.table("total energy (ev)", 1, 1)[0, 0]),
        forces=part.table("forces (ev ang.^-1)", 3, count),
        stress=-np.array([*normal, *shear[[1, 2, 0]]]) * PRESSURE_UNITS["kbar"],
        source=f"{source.path}, line {part.line}",
    )
