"""The sets of symmetry operations that a CIF file may mean, from gemmi's tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gemmi
import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers.cif_tags import Tags

MOST_OPERATIONS = 192
METRIC_TOLERANCE = 0.03  # of the product of two cell lengths
OPERATIONS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_HALL = ("_space_group_name_hall", "_symmetry_space_group_name_hall")
_NUMBERS = ("_space_group_it_number", "_symmetry_int_tables_number")
_NAMES = (
    *("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m"),
    *("_space_group_name_h-m_full", "_space_group_name_h-m_ref"),
)
_CODES = (
    *("_space_group_it_coordinate_system_code", "_symmetry_space_group_setting"),
    *("_space_group_setting", "_space_group_origin_choice"),
)
_SUFFIX = re.compile(r"(?i)(?:[ (:]*origin *(?:choice)? *|:\s*|\s+O)([12])\)?$|[\s:]*(HR|[SZHR])$")
_CHOICES = {"S": "1", "Z": "2", "HR": "H"}  # as the ICSD writes them


@dataclass(frozen=True)
class Symmetry:
    """Operations on fractional coordinates: `rotations` @ x + `shifts`."""

    name: str
    rotations: Floats
    shifts: Floats

    @classmethod
    def of(cls, name: str, operations: Sequence[Any]) -> "Symmetry":
        parts = (np.array([getattr(x, y) for x in operations]) for y in ("rot", "tran"))
        return cls(name, *(x / gemmi.Op.DEN for x in parts))

    def suits(self, cell: Floats) -> bool:
        """Whether the operations keep the cell's lengths and angles."""
        metric, lengths = cell @ cell.T, np.linalg.norm(cell, axis=1)
        turned = self.rotations.transpose(0, 2, 1) @ metric @ self.rotations
        return bool((abs(turned - metric) <= METRIC_TOLERANCE * np.outer(lengths, lengths)).all())


def symmetries(tags: Tags, cell: Floats) -> list[Symmetry]:
    """One, or both origins of a group for which the file states none."""
    if listed := next((tags.column(tag) for tag in OPERATIONS if tags.text(tag)), None):
        found = [_listed(listed, tags.text(*_NAMES))]
    elif hall := tags.text(*_HALL):
        try:
            found = [_named(gemmi.symops_from_hall(hall), hall)]
        except (RuntimeError, ValueError):
            raise McsmrffError(f"'{hall[:40]}' is no Hall symbol. List the operations.") from None
    else:
        found = [Symmetry.of(x.xhm(), list(x.operations())) for x in _settings(tags)]
    if not (suitable := [x for x in found if x.suits(cell)]):
        raise McsmrffError(
            f"the cell's lengths and angles do not have the symmetry of {found[0].name}. Correct "
            "them, or the space group."
        )
    return [x for x in suitable if x.name.split(":")[0] == suitable[0].name.split(":")[0]]


def _listed(triplets: Sequence[str], name: str) -> Symmetry:
    if len(triplets) > MOST_OPERATIONS:
        raise McsmrffError(f"it lists over {MOST_OPERATIONS} operations. Save the structure in P1.")
    operations = {}
    for triplet in triplets:
        try:
            operation = gemmi.Op(triplet.replace(" ", "").lower()).wrap()
        except (RuntimeError, ValueError):
            message = f"'{triplet[:40]}' is no symmetry operation. Write it as in -x,y+1/2,z."
            raise McsmrffError(message) from None
        operations[operation.triplet()] = operation
    group = list(operations.values())
    if lacking := {(x * y).wrap().triplet() for x in group for y in group} - set(operations):
        raise McsmrffError(
            f"the symmetry operations make no group, as {min(lacking)} is missing. List them all."
        )
    return _named(gemmi.GroupOps(group), name or "its own operations")


def _named(operations: Any, otherwise: str) -> Symmetry:
    known = gemmi.find_spacegroup_by_ops(operations)
    return Symmetry.of(known.xhm() if known else otherwise[:40], list(operations))


def _settings(tags: Tags) -> list[Any]:
    """gemmi's settings that have the stated name, number and code, the standard one first."""
    name, number, code = tags.text(*_NAMES), tags.text(*_NUMBERS), tags.text(*_CODES).lower()
    if number and not (number.isdecimal() and 1 <= int(number[:4]) <= 230):
        raise McsmrffError(f"'{number[:40]}' is no space group's number. Give one from 1 to 230.")
    choice, axes = re.fullmatch(r"([12hr]?)(.*)", code, re.S).groups()  # type: ignore[union-attr]
    table = list(gemmi.spacegroup_table_itb())
    if name:
        suffix = _SUFFIX.search(name, 1)
        symbol = name[: suffix.start()] if suffix else name
        stated = (suffix[1] or suffix[2]).upper() if suffix else ""
        choice, group = _CHOICES.get(stated, stated) or choice, _by_name(symbol, name)
        if number and int(number) != group.number:
            raise McsmrffError(f"{name[:40]} is not space group {number}. Correct one of them.")
        found = [x for x in table if x.hm == group.hm] or [group]
        if 3 <= group.number <= 15 and len(symbol.split()) < 4:  # a short name has no unique axis
            short = group.short_name()
            found += [x for x in table if x.hm.replace(" 1", "").replace(" ", "") == short]
    else:
        found = [x for x in table if x.number == int(number or 1)]
        axes = "" if axes == "abc" else axes
        if axes and not (found := [x for x in found if x.qualifier == axes]):
            raise McsmrffError(f"space group {number} has no setting '{code[:20]}'. Name it.")
        if not 3 <= found[0].number <= 15:
            found = [x for x in found if x.hm == found[0].hm]
    return [x for x in found if x.ext == choice.upper()] or found


def _by_name(symbol: str, name: str) -> Any:
    plain = re.sub(r"[_()]", "", symbol)
    lattice, *axes = plain.split() or [""]
    planes = [x.split("/")[-1] for x in axes]
    # Then full symbols, as P 21/n 21/m 21/a and P 4/m 2/m 2/m, and the old cubic ones, as F m 3 m.
    spellings = [plain, " ".join([lattice, *axes[:1], *planes[1:]]), " ".join([lattice, *planes])]
    spellings += [re.sub(r"([mnad] ?)3", r"\1-3", x) for x in spellings]
    for spelling in spellings:
        if spelling[:1].isalpha() and (group := gemmi.find_spacegroup_by_name(spelling)):
            return group
    raise McsmrffError(f"'{name[:40]}' is no space group. List its operations.")
