"""Protein Data Bank files: each model's atoms, and the cell."""

import re
from collections.abc import Iterator

import numpy as np
from ase.geometry import cellpar_to_cell

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, to_number
from mcsmrff.structures.elements import element_symbol, find_element
from mcsmrff.structures.frame import Frame

_COORDINATE = re.compile(r" *-?\d+\.\d{3}")
_MISPLACED = "x, y and z must fill columns 31 to 54, with three decimals each."


def is_pdb(head: str) -> bool:
    return re.search(r"^\s*(ATOM\s|HETATM)\s*\d.*\d[.,]\d{3}", head, re.M) is not None


def read_pdb(source: Source) -> Iterator[Frame]:
    cell: Floats = np.zeros((3, 3))
    atoms: list[tuple[str, list[float]]] = []
    start = 0
    for line, text in enumerate([*source.text.split("\n"), "END"], 1):
        record = text.strip()[:6].upper()
        with at_line(source.path, line):
            if record == "CRYST1":
                cell = _cell(text)
            elif re.match(r"ATOM\b|HETATM", record):
                start = start or line
                atoms.append(_atom(text))
        if record.startswith(("END", "MODEL")) and atoms:
            symbols, positions = zip(*atoms, strict=True)
            pbc, name = (bool(cell.any()),) * 3, f"{source.path}, line {start}"
            yield Frame(symbols, np.array(positions), cell, pbc, source=name)
            atoms, start = [], 0


def _cell(text: str) -> Floats:
    words = text.split()
    if len(words) < 7:
        raise McsmrffError("CRYST1 needs three lengths and three angles.")
    values = list(map(to_number, words[1:7]))
    if max(values[:3]) <= 1:  # the mark of a structure that is no crystal
        return np.zeros((3, 3))
    if not re.fullmatch(r"(P ?1( \d+)?)?", " ".join(words[7:]).upper()):
        raise McsmrffError("its space group is not applied. Save the cell in P 1, or as CIF.")
    try:
        return np.array(cellpar_to_cell(values))
    except AssertionError:
        raise McsmrffError("no cell has these three angles.") from None


def _atom(text: str) -> tuple[str, list[float]]:
    fields = [text[start : start + 8] for start in (30, 38, 46)]
    if not all(map(_COORDINATE.fullmatch, fields)) or text[54:55] not in ("", " ", "1"):
        raise McsmrffError(_MISPLACED)
    if text[16].strip():
        raise McsmrffError("this atom has alternative places. Keep one of them.")
    if stated := text[76:78].strip():
        return element_symbol(stated), list(map(float, fields))
    # An element of two letters begins in column 13, and one of one letter in column 14.
    name = re.sub(r"[^A-Za-z ]", " ", text[12:16])
    two = (name[0] != " " and len(name.strip()) == 2) or name.strip()[1:2].islower()
    symbol = (find_element(name.strip()[:2]) if two else None) or find_element(name.strip()[:1])
    if symbol is None:
        raise McsmrffError("its name tells no element. Put the symbol in columns 77 and 78.")
    return symbol, list(map(float, fields))
