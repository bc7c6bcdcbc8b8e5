"""What the readers of programs' outputs share: finding tables, and judging each step alone."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers.source import MOST_ATOMS, Failed, Outcome, Source
from mcsmrff.formats.text import to_number
from mcsmrff.structures.frame import Frame
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

ATOMIC_FORCE = EV_PER_HARTREE / ANGSTROM_PER_BOHR
UNCONVERGED = "the SCF did not converge"
FIXED_DENSITY = "it is a run at fixed density, so its energy and forces are not the ground state's"
UNKNOWN_METHOD = "the energy of this method is not read"
NO_FORCES = "this step has no forces, unlike the others of its run"
# Fortran may print numbers with no space between them, and stars where one does not fit.
_DECIMAL = re.compile(r"[-+]?(?<![\d.])\d*+\.\d+(?:[EeDd][-+]?\d+)?|\bNaN\b|\*{6,}|\bInfinity\b")
_LINE = re.compile(r"(.*)\n")
_LONGEST_HEADING = 8  # lines


@dataclass(frozen=True)
class Step:
    """The part of an output that belongs to one geometry."""

    text: str
    start: int = 0  # in the whole output

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Mentions:
    """All that an output says on one subject, to look up what held at a given place."""

    def __init__(self, pattern: str, text: str) -> None:
        self._matches = list(re.finditer(pattern, text, re.M))

    def before(self, place: int) -> re.Match[str] | None:
        index = bisect_left(self._matches, place, key=re.Match.start)
        return self._matches[index - 1] if index else None

    def number_before(self, place: int, group: int = 1) -> float | None:
        found = self.before(place)
        return to_number(found[group]) if found else None


def whole_lines(source: Source) -> str:
    """Without the unfinished last line of a killed job, whose last number may lack digits."""
    return source.text[: source.text.rfind("\n") + 1]


def ends_inside_number(text: str) -> bool:
    """Whether a table of numbers stops with no line ending, and with too few decimals."""
    words = ["", "", *text[-200:].split()]
    before, last = (len(word.partition(".")[2]) for word in words[-2:])
    return not text[-1:].isspace() and not words[-1][:1].isalpha() and last < before


def steps_from(pattern: str, text: str) -> list[Step]:
    """Cuts before each match, and drops what precedes the first."""
    cuts = [found.start() for found in re.finditer(pattern, text, re.M)]
    return [Step(text[a:b], a) for a, b in pairwise([*cuts, len(text)])]


def steps_until(pattern: str, text: str) -> tuple[list[Step], Step]:
    """Cuts after each match, and also returns what follows the last."""
    cuts = [0, *(found.end() for found in re.finditer(pattern, text, re.M)), len(text)]
    *steps, rest = (Step(text[a:b], a) for a, b in pairwise(cuts))
    return steps, rest


def last_match(pattern: str, text: str) -> re.Match[str] | None:
    return Mentions(pattern, text).before(len(text) + 1)


def required(found: re.Match[str] | None, what: str) -> re.Match[str]:
    if found is None:
        raise McsmrffError(f"the output does not give the {what}")
    return found


def decimals(line: str) -> list[float]:
    words = _DECIMAL.findall(line)
    return [np.nan if word.startswith("*") else to_number(word) for word in words]


def table_after(
    heading: re.Match[str] | None, what: str, width: int, count: int | None = None
) -> tuple[list[list[str]], Floats]:
    """The words and the first `width` decimal numbers of each row below a heading.

    Without a `count`, the table runs until a line of another kind.
    """
    heading = required(heading, what)
    below = heading.string.find("\n", heading.end() - 1) + 1 or len(heading.string)
    words: list[list[str]] = []
    rows = []
    for number, line in enumerate(islice(_lines(heading.string, below), MOST_ATOMS)):
        values = decimals(line)
        if len(values) >= width:
            words.append(line.split())
            rows.append(values[:width])
        elif rows or number >= _LONGEST_HEADING:
            break
        if len(rows) == count:
            break
    else:
        raise McsmrffError(f"the output ends inside the {what}")
    if not rows or len(rows) < (count or 0):
        raise McsmrffError(f"the table of the {what} is incomplete")
    return words, np.array(rows)


def _lines(text: str, start: int) -> Iterator[str]:
    while line := _LINE.match(text, start):
        yield line[1]
        start = line.end()


def column(rows: Sequence[Sequence[str]], index: int) -> list[str]:
    return [words[index] if index < len(words) else "" for words in rows]


def with_spin(frame: Frame, charge: float | None, multiplicity: float | None) -> Frame:
    return replace(frame, charge=charge, multiplicity=int(multiplicity) if multiplicity else None)


def refuse_pseudo_atoms(names: Sequence[str], valences: Sequence[float]) -> None:
    """Raises for a species with a fraction of a nuclear charge, as on a passivated surface."""
    for name, valence in zip(names, valences, strict=False):
        if abs(valence % 1 - 0.5) < 0.499:
            raise McsmrffError(
                f"{name} is a pseudo-atom with a valence of {valence:g}, so its labels are those "
                "of no element"
            )


def excess_charge(valence: float, electrons: float) -> float | None:
    """The total charge of a plane-wave cell, or None if it is neutral."""
    return round(valence - electrons, 4) or None


def judge_steps(
    source: Source,
    steps: Sequence[Step],
    structure: Callable[[Step], Frame],
    labelled: Callable[[Step, Frame], Frame],
) -> list[Outcome]:
    """One outcome for each step. What either function raises is that step's cause of failure."""
    outcomes: list[Outcome] = []
    for number, step in enumerate(steps, 1):
        name = f"{source.path}, step {number}" if len(steps) > 1 else str(source.path)
        frame = None
        try:
            frame = replace(structure(step), source=name)
            outcomes.append(labelled(step, frame))
        except McsmrffError as error:
            outcomes.append(Failed(name, str(error), frame))
    if any(isinstance(x, Frame) and x.forces is not None for x in outcomes):
        return [
            Failed(x.source, NO_FORCES, x) if isinstance(x, Frame) and x.forces is None else x
            for x in outcomes
        ]
    return outcomes
