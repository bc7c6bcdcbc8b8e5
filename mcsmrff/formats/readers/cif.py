"""Crystallographic Information Files. ASE applies the symmetry, once the values are checked."""

import re
from io import BytesIO
from typing import Any

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.readers.source import Source, read_by_ase
from mcsmrff.formats.text import MEBIBYTE, at_line, read_text, to_number
from mcsmrff.structures.elements import element_of_label, find_element
from mcsmrff.structures.frame import Frame

LARGEST_FILE = 64 * MEBIBYTE
MOST_SITES = 2_000  # before symmetry is applied; a P1 file may have more
MOST_OPERATIONS = 192
_NUMERIC = re.compile(r"_cell_(length|angle)_\w+|_atom_site_((fract|cartn)_[xyz]|occupancy)")
_OPERATIONS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_GROUP_NUMBERS = ("_space_group_it_number", "_symmetry_int_tables_number")
_GROUP_NAMES = ("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m")


def is_cif(head: str) -> bool:
    return re.match(r"(?:\s*+#.*\n)*+\s*+data_", head, re.I) is not None


def read_cif(source: Source) -> list[Frame]:
    from ase.io.cif import CIFBlock, parse_cif

    text = read_text(source.path, LARGEST_FILE).expandtabs(1)
    # ASE ends a loop at a blank line, and would lose the atoms after it.
    lines = [line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"]
    frames = []
    with read_by_ase(source.path, "CIF file"), at_line(source.path, None):
        for block in parse_cif(BytesIO("\n".join([*lines, ""]).encode("ascii", "replace"))):
            if "_atom_site_label" in block or "_atom_site_type_symbol" in block:
                tags = _checked_tags(dict(block))
                _add_operations(tags)
                if _lacks_hydrogens(tags):
                    source.warn(
                        "its formula names hydrogens that have no positions. Add them before you "
                        "label or simulate this structure"
                    )
                checked = CIFBlock(block.name, tags)
                if _is_p1(tags):
                    atoms = checked.get_unsymmetrized_structure()
                    atoms.pbc = atoms.cell.rank == 3
                else:
                    atoms = checked.get_atoms(fractional_occupancies=False)
                atoms.info.clear()
                frames.append(Frame.from_atoms(atoms, f"{source.path}, data_{block.name}"))
    if not frames:
        raise file_error(source.path, None, "it lists no atoms under _atom_site_label.")
    return frames


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _checked_tags(tags: dict[str, Any]) -> dict[str, Any]:
    for tag in filter(_NUMERIC.fullmatch, list(tags)):
        words = [re.sub(r"\(\d+\)$", "", str(value)) for value in _listed(tags[tag])]
        unstated = (".", "?") if tag.endswith("occupancy") else ()
        values = [1.0 if word in unstated else to_number(word) for word in words]
        tags[tag] = values if tag.startswith("_atom") else values[0]
    if not np.allclose(tags.get("_atom_site_occupancy", 1), 1, atol=0.01):
        raise McsmrffError("some sites are partly occupied. Give one ordered arrangement.")
    cell = [tag for tag in tags if tag.startswith("_cell") and _NUMERIC.fullmatch(tag)]
    if len(cell) < 6 and (cell or "_atom_site_fract_x" in tags):
        raise McsmrffError("the cell needs three _cell_length and three _cell_angle values.")
    symbols = tags["_atom_site_type_symbol"] = _symbols(tags)
    operations = max(len(_listed(tags.get(tag))) for tag in _OPERATIONS)
    if (len(symbols) > MOST_SITES and not _is_p1(tags)) or operations > MOST_OPERATIONS:
        limits = f"{MOST_SITES} sites and {MOST_OPERATIONS} operations"
        raise McsmrffError(f"symmetry is applied up to {limits}. Save the structure in P1.")
    return tags


def _add_operations(tags: dict[str, Any]) -> None:
    """Where the file only names its space group. ASE knows the standard settings alone."""
    import gemmi

    if any(tag in tags for tag in _OPERATIONS) or _is_p1(tags):
        return
    hall = [str(x) for tag, x in tags.items() if "hall" in tag and x not in ("?", ".")]
    names = [str(tags[tag]) for tag in _GROUP_NAMES if tags.get(tag, "?") not in ("?", ".")]
    angles = (tags.get(f"_cell_angle_{name}", 90.0) for name in ("alpha", "gamma"))
    group = gemmi.find_spacegroup_by_name(names[0], *angles) if names else None
    operations = group.operations() if group else None
    operations = gemmi.symops_from_hall(hall[0]) if hall else operations
    if operations is None:
        if names and not any(tag in tags for tag in _GROUP_NUMBERS):
            raise McsmrffError(f"'{names[0][:40]}' is no space group. List its operations.")
        return
    for tag in [tag for tag in tags if tag in (*_GROUP_NUMBERS, *_GROUP_NAMES) or "setting" in tag]:
        del tags[tag]
    # ASE wants a number too, and takes the operations in its place.
    tags |= {_OPERATIONS[0]: [x.triplet() for x in operations], _GROUP_NUMBERS[0]: 1}


def _lacks_hydrogens(tags: dict[str, Any]) -> bool:
    named = re.search(r"\b[HD][\d.]*\b", str(tags.get("_chemical_formula_sum", "")))
    attached = [
        x for x in _listed(tags.get("_atom_site_attached_hydrogens", 0)) if x not in (0, "?", ".")
    ]
    return bool(attached or (named and "H" not in tags["_atom_site_type_symbol"]))


def _symbols(tags: dict[str, Any]) -> list[str]:
    """In any case. ASE would read `CL` as carbon."""
    if "_atom_site_type_symbol" in tags:
        return [element_of_label(str(name)) for name in _listed(tags["_atom_site_type_symbol"])]
    labels = [str(label) for label in _listed(tags["_atom_site_label"])]
    symbols = [find_element(label[:2]) or element_of_label(label[:1]) for label in labels]
    formula = re.findall("[A-Za-z]+", str(tags.get("_chemical_formula_sum", "")))
    elements = set(map(find_element, formula))
    if elements and None not in elements and (strangers := set(symbols) - elements):
        message = f"a label reads as {min(strangers)}, which the formula lacks."
        raise McsmrffError(f"{message} Add a column _atom_site_type_symbol.")
    return symbols


def _is_p1(tags: dict[str, Any]) -> bool:
    return (
        all(len(_listed(tags.get(tag))) == 1 for tag in _OPERATIONS)
        and all(tags.get(tag, 1) == 1 for tag in _GROUP_NUMBERS)
        and all(str(tags.get(tag, "P1")).replace(" ", "").upper() == "P1" for tag in _GROUP_NAMES)
        and not any("hall" in tag and str(tags[tag]).replace(" ", "") != "P1" for tag in tags)
    )
