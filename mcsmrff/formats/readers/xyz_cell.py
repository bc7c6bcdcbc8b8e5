"""The cell in the comment line of XYZ, under whatever name a program gives it."""

import re
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.extxyz_comment import take_value
from mcsmrff.formats.readers.labels import numbers
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import is_number, to_number

# A name for a cell, perhaps a remark in brackets, and the numbers that follow it.
_NAMED_CELL = re.compile(
    r"(?<![a-z])(?P<name>(?:unit|super)?(?:cell|box|lattice|abc)"
    r"(?:[ _-]?(?:vec(?:tor)?s?|matrix|sizes?|lengths?|par(?:am(?:eter)?s?)?|dim(?:ension)?s?))?)"
    r"(?P<remark>\s?[({\[][a-z][^=:]{0,20}[)}\]])?\s*+(?P<sign>[=:])?[\s\"'\[({]*+"
    r"(?P<numbers>(?:[-+]?\.?\d[-+.\ded]*+[\s,;\[\](){}]*+)++)",
    re.I,
)
_ADVICE = 'Write it as Lattice="ax ay az bx by bz cx cy cz" in Å, or add pbc="F F F" for a cluster'


def take_cell(
    values: dict[str, Any], comment: str, source: Source
) -> tuple[Floats, tuple[bool, ...]]:
    """Returns the cell and its periodic directions, and takes their keys out of `values`."""
    lattice, pbc = take_value(values, "lattice"), _flags(take_value(values, "pbc"))
    if lattice is None and (pbc is None or any(pbc)):
        lattice = _under_another_name(values, comment, source)
    cell = np.zeros((3, 3)) if lattice is None else numbers(lattice, "Lattice", 9).reshape(3, 3)
    return cell, pbc or (bool(cell.any()),) * 3


def _flags(pbc: Any) -> tuple[bool, ...] | None:
    if pbc is None:
        return None
    flags = pbc.tolist() if isinstance(pbc, np.ndarray) else [pbc] * 3 if pbc in (0, 1) else pbc
    if not isinstance(flags, list) or len(flags) != 3 or any(x not in (0, 1) for x in flags):
        raise McsmrffError('pbc must be three flags, as in pbc="T T F".')
    return tuple(map(bool, flags))


def _under_another_name(values: dict[str, Any], comment: str, source: Source) -> Floats | None:
    """Reads three vectors, and refuses a cell in any other form: a crystal is never a cluster."""
    for found in _NAMED_CELL.finditer(comment):
        name, words = found["name"], re.findall(r"[-+.\w]+", found["numbers"])
        if len(words) == 9 and not found["remark"]:
            values.pop(name, None)
            source.note(f"the cell from the key '{name}'")
            return np.array(list(map(to_number, words)))
        if len(words) >= 3 or (found["sign"] and "." in words[0]):
            raise McsmrffError(f"'{name}' gives a cell in a form that is not read. {_ADVICE}.")
    words = comment.split(maxsplit=9)
    if len(words) in (3, 6, 9) and all(map(is_number, words)) and to_number(words[0]) > 1:
        source.warn(f"it is read as a cluster, and its comment line may be a cell. {_ADVICE}")
    return None
