"""VASP's POSCAR, CONTCAR and XDATCAR."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, is_number, number_at, worded_lines
from mcsmrff.structures.elements import element_of_label, find_element
from mcsmrff.structures.frame import Frame

WRAPPED = 20
_CONFIGURATION = re.compile(r"configuration\s*=", re.I)
_TOUCHING = re.compile(r"(?<=\d{4})-(?=\d+\.\d)")  # numbers that fill their columns
Line = tuple[int, list[str]]
_NUMERIC = re.compile(r"[-+]?[.,]?\d[-+\d.,eEdD]*")


def is_poscar(head: str) -> bool:
    return _body(head[:4000]) is not None


def is_xdatcar(head: str) -> bool:
    return bool(_marks(_body(head[:4000]) or []))


def valence_in_name(name: str) -> float | None:
    """The valence of one of VASP's pseudo-hydrogens, such as H1.25 or H.75."""
    found = re.fullmatch(r"H(\d?\.\d+)([_/].*)?", name)
    return float(found[1]) if found else None


def _marks(lines: list[Line]) -> list[int]:
    return [n for n, (_, words) in enumerate(lines) if _CONFIGURATION.search(" ".join(words))]


def _body(text: str) -> list[Line] | None:
    """The lines from the scale on. The title before it may be blank, or look like anything."""
    lines = list(worded_lines(_TOUCHING.sub(" -", text.replace("!", "#"))))
    for start in (1, 0):
        counts = [sum(bool(_NUMERIC.fullmatch(x)) for x in row) for _, row in lines[start:][:4]]
        vectors = [len(row) for _, row in lines[start + 1 : start + 4]]
        if counts[1:] == vectors == [3, 3, 3] and counts[0] and len(lines) > start + 4:
            return _with_headings(_unwrapped(lines[start:]))
    return None


def _unwrapped(lines: list[Line]) -> list[Line]:
    """VASP breaks its lines of elements and of counts after twenty."""
    joined: list[Line] = []
    for line, words in lines:
        last = joined[-1][1] if joined else []
        if last and len(last) % WRAPPED == 0 and _are_alike([*last, *words]):
            last += words
        else:
            joined.append((line, list(words)))
    return joined


def _with_headings(lines: list[Line]) -> list[Line]:
    """Writes out the heading of each frame for which VASP has left only a blank line."""
    counts = next((x for _, x in lines[4:6] if all(y.isdecimal() and len(y) < 9 for y in x)), [])
    first = next((n + 1 for n, (_, words) in enumerate(lines[:6]) if words is counts), len(lines))
    following = lines[first : first + 1]
    # After a POSCAR's own heading, what follows a blank line is velocities.
    if not following or not (_is_row(following[0][1]) or _marks(following)):
        return lines
    filled, count, start = lines[:first], sum(map(int, counts)), first
    for n, (line, words) in enumerate(lines[first:], first):
        if _marks([(line, words)]):
            start = n + 1 + count
        elif n == start and _is_row(words) and line > lines[n - 1][0] + 1:
            filled.append((line - 1, ["Direct", "configuration="]))
            start = n + count
        elif n > start and words == counts:  # a changing cell repeats the header
            start = n + 1
        filled.append((line, words))
    return filled


def _is_row(words: list[str]) -> bool:
    return len(words) >= 3 and all(map(_NUMERIC.fullmatch, words[:3]))


def _are_alike(words: list[str]) -> bool:
    """Whether they are all counts, or all names of elements."""
    names = (find_element(re.split("[_/]", x)[0]) for x in words)
    return all(map(str.isdecimal, words)) or all(names)


def read_poscar(source: Source) -> list[Frame]:
    return [_structure(source, _body(source.text) or [])]


def read_xdatcar(source: Source) -> Iterator[Frame]:
    """Reads an XDATCAR. Each frame follows the last header, which a changing cell repeats."""
    lines = _body(source.text) or []
    marks = _marks(lines)
    header, count = lines[: marks[0]], 0
    for mark, following in zip(marks, [*marks[1:], len(lines)], strict=True):
        count = count or sum(source.atom_count(word, header[-1][0]) for word in header[-1][1])
        rows = lines[mark:following]
        frame = _structure(source, header + rows[: count + 1])
        yield replace(frame, source=f"{source.path}, line {rows[0][0]}")
        if between := rows[count + 1 :]:
            if len(between) not in (len(header), len(header) + 1) or following == len(lines):
                raise file_error(source.path, between[0][0], f"the counts announce {count} atoms.")
            header = between[-len(header) :]


def _structure(source: Source, body: list[Line]) -> Frame:
    path, lines = source.path, iter(body)

    def take(what: str) -> Line:
        if (line := next(lines, None)) is None:
            raise file_error(path, None, f"it ends before the {what}. Is it cut short?")
        return line

    scale_line = take("scale")
    cell = _vectors(source, (take("cell") for _ in range(3)))
    scale = _scale(source, scale_line, cell)
    line, words = take("elements")
    if is_number(words[0]):
        names = source.text.lstrip().partition("\n")[0].split()  # VASP 4 has only the title
        if len(names) != len(words) or not all(map(find_element, names)):
            raise file_error(path, line, "no element is named. Add a line such as `Si O` above.")
    else:
        names, (line, words) = words, take("counts")
    if len(names) != len(words):
        raise file_error(path, line, f"{len(names)} elements need as many counts.")
    for name in filter(valence_in_name, names):
        message = f"{name} is a pseudo-hydrogen, and no element. Write H if that is what you mean."
        raise file_error(path, line - 1, message)
    counts = [source.atom_count(word, line) for word in words]
    total = source.atom_count(str(sum(counts)), line)
    with at_line(path, line - 1):
        symbols = tuple(np.repeat([element_of_label(name) for name in names], counts).tolist())
    line, words = take("positions")
    if words[0][0] in "sS":
        line, words = take("positions")
    if words[0][0] not in "cCkKdDfF":
        raise file_error(path, line, "expected `Direct` or `Cartesian`.")
    table = _vectors(source, (take(f"last of {total} positions") for _ in range(total)))
    # Velocities may follow too, but only after a blank line or a heading.
    after, extra = next(lines, (0, []))
    if after == line + total + 1 and len(extra) >= 3 and all(map(is_number, extra[:3])):
        raise file_error(path, after, f"the counts announce only {total} atoms.")
    positions = table * scale if words[0][0] in "cCkK" else table @ (cell * scale)
    return Frame(symbols, positions, cell * scale, (True, True, True), source=str(path))


def _vectors(source: Source, lines: Iterator[Line]) -> Floats:
    rows = []
    for line, words in lines:
        if len(words) < 3:
            raise file_error(source.path, line, "expected three numbers.")
        rows.append([number_at(word, source.path, line) for word in words[:3]])
    return np.array(rows)


def _scale(source: Source, numbered: Line, cell: Floats) -> Floats:
    """One factor, one for each axis, or minus the volume."""
    line, words = numbered
    width = 3 if len(words) >= 3 and all(map(_NUMERIC.fullmatch, words[:3])) else 1
    scale = np.array([number_at(word, source.path, line) for word in words[:width]])
    return np.cbrt(-scale / abs(np.linalg.det(cell))) if width == 1 and scale[0] < 0 else scale
