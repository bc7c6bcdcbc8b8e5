"""The plain XYZ files in which MD programs write one vector for each atom and step."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, to_number
from mcsmrff.structures.elements import element_of_label


@dataclass(frozen=True)
class Block:
    line: int
    comment: str
    symbols: tuple[str, ...]
    vectors: Floats


def blocks_of(path: Path, source: Source) -> Iterator[Block]:
    """The last step of a run that was killed may be incomplete, and is then passed over."""
    text = Source(path).text
    rows = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    start = 0
    while start < len(rows):
        line, count = (
            rows[start][0],
            Source(path).atom_count(rows[start][1].strip(), rows[start][0]),
        )
        atoms = [(n, row.split()) for n, row in rows[start + 2 : start + 2 + count]]
        start += count + 2
        if start > len(rows) or (start == len(rows) and _is_cut(text, atoms)):
            source.warn(f"the last step of {path.name} is cut short, and is left out")
            return
        symbols, vectors = [], []
        for number, words in atoms:
            if len(words) != 4:
                raise file_error(path, number, "expected an element and three numbers.")
            with at_line(path, number):
                symbols.append(element_of_label(words[0]))
                vectors.append(list(map(to_number, words[1:])))
        yield Block(line, rows[start - count - 1][1], tuple(symbols), np.array(vectors))


def _is_cut(text: str, atoms: list[tuple[int, list[str]]]) -> bool:
    """A last line with no ending, and fewer digits than the one before it."""
    decimals = [len(words[-1].partition(".")[2]) for _, words in atoms[-2:]]
    return not text.endswith("\n") and (len(atoms[-1][1]) < 4 or decimals[-1] < decimals[0])
