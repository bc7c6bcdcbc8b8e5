"""The `input.data` of n2p2 and RuNNer. The file does not state its units."""

import re
from collections.abc import Iterator

import numpy as np

from mcsmrff.errors import file_error
from mcsmrff.formats.readers.labels import in_our_units
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, to_number, worded_lines
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import Frame

_WIDTHS = {"lattice": 3, "atom": 9, "energy": 1, "charge": 1}
Rows = dict[str, list[list[float]]]


def is_n2p2(head: str) -> bool:
    begins = re.match(r"(?:\s*+#.*\n)*+\s*+begin\b", head, re.I)
    return bool(begins and re.search(r"^\s*atom\s", head, re.I | re.M))


def read_n2p2(source: Source) -> Iterator[Frame]:
    path, start, symbols = source.path, 0, list[str]()
    rows: Rows = {}
    if not (source.options.energy_unit or source.options.length_unit):
        source.note(
            "n2p2 states no units, and these are read as eV and Å. For RuNNer's, import with "
            "--energy-unit hartree --length-unit bohr"
        )
    for line, (first, *words) in worded_lines(source.text):
        keyword = first.lower()
        if keyword == "begin" and not start:
            start, symbols, rows = line, [], {name: [] for name in _WIDTHS}
        elif keyword == "end" and start:
            yield in_our_units(_frame(source, start, symbols, rows), source.options)
            start = 0
        elif keyword in _WIDTHS and start and len(words) == _WIDTHS[keyword]:
            with at_line(path, line):
                symbols += [element_symbol(words.pop(3))] if keyword == "atom" else []
                rows[keyword].append(list(map(to_number, words)))
        elif keyword not in ("comment", "c"):
            message = (
                "expected `begin`, `end`, or between them `lattice x y z`, `energy E`, `charge Q` "
                "or `atom x y z element charge energy fx fy fz`."
            )
            raise file_error(path, line, message)
    if start:
        raise file_error(path, start, "this structure has no `end`. Is the file cut short?")


def _frame(source: Source, line: int, symbols: list[str], rows: Rows) -> Frame:
    if (
        not symbols
        or len(rows["lattice"]) not in (0, 3)
        or rows["energy"][1:]
        or rows["charge"][1:]
    ):
        message = "a structure has atoms, three `lattice` lines or none, and one energy and charge."
        raise file_error(source.path, line, message)
    atoms = np.array(rows["atom"])
    energy, charge = (rows[name][0][0] if rows[name] else None for name in ("energy", "charge"))
    # A structure that was never calculated has zeros in place of its labels.
    labelled = bool(energy) or atoms[:, 5:].any()
    return Frame(
        symbols=tuple(symbols),
        positions=atoms[:, :3],
        cell=np.array(rows["lattice"] or np.zeros((3, 3))),
        pbc=(bool(rows["lattice"]),) * 3,
        energy=energy if labelled else None,
        forces=atoms[:, 5:] if labelled else None,
        charge=None if charge is None else round(charge, 3),
        source=f"{source.path}, line {line}",
    )
