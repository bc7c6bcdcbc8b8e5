"""Crystallographic Information Files. A crystal with partly occupied sites is given one order."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO

import numpy as np
from ase.geometry import cellpar_to_cell

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error, first_few
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.formats.readers.cif_sites import has_multiplicities, sites_of, with_elements_settled
from mcsmrff.formats.readers.cif_symmetry import Symmetry, symmetries
from mcsmrff.formats.readers.cif_tags import ListedAtom, Tags, listed_atoms
from mcsmrff.formats.readers.source import Source, read_by_ase
from mcsmrff.formats.text import MEBIBYTE, at_line, read_text
from mcsmrff.structures.disorder import Sites
from mcsmrff.structures.elements import mass
from mcsmrff.structures.formulas import written_formula
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.stated_species import (
    HYDROGEN_ISOTOPES,
    ISOTOPE_MASSES,
    OXIDATION_STATES,
    as_info,
)
from mcsmrff.units import G_PER_CM3

LARGEST_FILE = 64 * MEBIBYTE
MOST_SITES = 2_000  # before symmetry is applied; a P1 file may have more
MOST_ORDERED_ATOMS = 200
NEARLY_FULL = 0.97
VOLUME_TOLERANCE = 0.02
ISOTOPE_OF_MASS = {x: name for name, x in HYDROGEN_ISOTOPES.items()}


def is_cif(head: str) -> bool:
    return re.match(r"(?:\s*+#.*\n)*+\s*+data_", head, re.I) is not None


def read_cif(source: Source) -> list[Frame]:
    frames = []
    for sites in read_sites(source):
        if sites.is_ordered:
            frames.append(sites.frame)
        else:
            frames.append(sites.arranged(sites.repeats(0, MOST_ORDERED_ATOMS), seed=0))
            source.note("its partly occupied sites are put in an ordered arrangement")
    return frames


def read_sites(source: Source) -> list[Sites]:
    """Reads the sites of each block that lists atoms. The source gets a note on what each is."""
    text = read_text(source.path, LARGEST_FILE)
    with read_by_ase(source.path, "CIF file"), at_line(source.path, None):
        found = [
            _block_sites(tags, source, f"{source.path}, data_{name}")
            for name, tags in blocks_with_atoms(text)
        ]
    if not found:
        raise file_error(source.path, None, "it lists no atoms under _atom_site_label.")
    return found


def blocks_with_atoms(text: str) -> Iterator[tuple[str, Tags]]:
    """Yields the name and the values of each block that lists atoms."""
    from ase.io.cif import parse_cif

    # ASE ends a loop at a blank line, and would lose the atoms after it.
    lines = [x for x in map(str.strip, text.expandtabs(1).split("\n")) if x and x[0] != "#"]
    for block in parse_cif(BytesIO("\n".join([*lines, ""]).encode("ascii", "replace"))):
        tags = Tags(dict(block))
        if "_atom_site_label" in tags or "_atom_site_type_symbol" in tags:
            yield block.name, tags


def _block_sites(tags: Tags, source: Source, name: str) -> Sites:
    atoms, cell = listed_atoms(tags), _cell(tags)
    if cell is None:
        atoms = with_elements_settled(atoms, None, None)
        frame = Frame(tuple(x.element for x in atoms), np.array([x.position for x in atoms]))
        shares = [{x.element: 1.0} for x in atoms]
        return Sites(replace(frame, source=name), np.arange(len(atoms)), [], shares)
    if "_atom_site_fract_x" not in tags:
        atoms = [replace(x, position=x.position @ np.linalg.inv(cell)) for x in atoms]
    symmetry, sites, settled = _only_reading(atoms, cell, tags, name)
    if changed := [
        f"{x.label} as {x.element}"
        for x, y in zip(settled, atoms, strict=True)
        if x.element != y.element
    ]:
        source.note(f"the distances to their neighbours show {first_few(changed, 6)}")
    atoms = settled
    sites = _filled(sites, source)
    _refuse_disordered_molecules(sites)
    contents = sites.contents()
    charges = _stated_charges(atoms, sites, source)
    info = as_info(OXIDATION_STATES, charges) | as_info(ISOTOPE_MASSES, _isotopes(atoms, sites))
    if not (charges or sites.is_ordered):
        with suppress(McsmrffError):  # an alloy, or mixed valence
            charges = dict(common_charges([Composition(contents, 0, "", 1)], []))
    if lacks_hydrogens(atoms, contents, tags):
        source.warn(
            "its formula names hydrogens that have no positions. Add them before you label or "
            "simulate this structure"
        )
    formula = written_formula(contents)
    masses = {x: mass(x) for x in contents} | _isotopes(atoms, sites)
    if "H" in contents and (isotope := ISOTOPE_OF_MASS.get(masses["H"])):
        formula = re.sub("H(?![a-z])", isotope, formula)
    grams = G_PER_CM3 * sum(contents[x] * masses[x] for x in contents) / sites.frame.volume
    source.note(f"{formula} in {symmetry.name}, {grams:.3g} g/cm³")
    return replace(sites, frame=replace(sites.frame, info=info), charges=charges)


def _cell(tags: Tags) -> Floats | None:
    names = "length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"
    values = [x for name in names if (x := tags.number(f"_cell_{name}")) is not None]
    if not values and "_atom_site_fract_x" not in tags:
        return None
    if len(values) < 6:
        raise McsmrffError("the cell needs three _cell_length and three _cell_angle values.")
    cosines = np.cos(np.radians(values[3:]))
    flatness = 1 - cosines @ cosines + 2 * cosines.prod()
    if min(values) <= 0 or max(values[3:]) >= 180 or flatness < 1e-4:
        raise McsmrffError("its lengths and angles make no cell. Give them in Å and degrees.")
    volume, stated = np.prod(values[:3]) * np.sqrt(flatness), tags.number("_cell_volume")
    if stated and abs(volume / stated - 1) > VOLUME_TOLERANCE:
        raise McsmrffError(
            f"the cell has {volume:.5g} Å³, and _cell_volume says {stated:g}. Correct one of them."
        )
    return np.asarray(cellpar_to_cell(values))


def _only_reading(
    atoms: list[ListedAtom], cell: Floats, tags: Tags, name: str
) -> tuple[Symmetry, Sites, list[ListedAtom]]:
    """Chooses, of a group's two origins, the one that passes the checks."""
    readings, faults = [], []
    for symmetry in symmetries(tags, cell):
        if len(atoms) > MOST_SITES and len(symmetry.shifts) > 1:
            raise McsmrffError(f"symmetry is applied up to {MOST_SITES} sites. Save it in P1.")
        try:
            settled = with_elements_settled(atoms, symmetry, cell)
            readings.append((symmetry, sites_of(settled, symmetry, cell, tags, name), settled))
        except McsmrffError as error:
            faults.append(error)
    if not readings:
        raise faults[-1]
    if len(readings) > 1:
        readings = [x for x in readings if has_multiplicities(atoms, x[0], cell)] or readings
    if len(readings) > 1:
        first, second = (f"{written_formula(x.contents())} in {y.name}" for y, x, _ in readings[:2])
        raise McsmrffError(
            f"it states no origin, and may be {first} or {second}. Put :1 or :2 after the space "
            "group's name, or list its operations."
        )
    return readings[0]


def _filled(sites: Sites, source: Source) -> Sites:
    """Occupancies that are all nearly 1 come from a refinement's noise."""
    if sites.is_ordered or any(max(x.values()) < NEARLY_FULL or len(x) > 1 for x in sites.shares):
        return sites
    names = [x for x, y in zip(sites.names, sites.shares, strict=True) if max(y.values()) < 1]
    source.warn(f"the occupancy of {first_few(names, 6)} is nearly 1, and is taken as 1")
    return replace(sites, shares=[dict.fromkeys(x, 1.0) for x in sites.shares])


def _refuse_disordered_molecules(sites: Sites) -> None:
    """Their atoms must be chosen together, which swaps of single atoms cannot do."""
    organic = {"C", "H"} <= set(sites.contents()) or {"C", "N"} <= set(sites.contents())
    for name, shares in zip(sites.names, sites.shares, strict=True):
        if organic and any(x in ("C", "H", "N", "O") and y < 1 for x, y in shares.items()):
            raise McsmrffError(
                f"the site {name} is partly occupied, and may belong to a disordered molecule. "
                "Give one whole copy of each molecule, or its _atom_site_disorder_group."
            )


def _means(atoms: Sequence[ListedAtom], values: Sequence[float], sites: Sites) -> dict[str, float]:
    """Averages a value of the sites by element, over the atoms in the cell."""
    sizes = dict(zip(sites.names, np.bincount(sites.orbits).tolist(), strict=True))
    weights, size = [], 1
    for atom in atoms:  # one that shares a site follows the atom that names it
        size = sizes.get(atom.label, size)
        weights.append(size * (atom.occupancy or 1))
    elements = np.array([x.element for x in atoms])
    return {
        x: round(float(np.average(values, weights=weights * (elements == x))), 6)
        for x in sorted(set(elements.tolist()))
    }


def _stated_charges(atoms: Sequence[ListedAtom], sites: Sites, source: Source) -> dict[str, float]:
    if any(x.charge is None for x in atoms) or not any(x.charge for x in atoms):
        return {}
    charges, contents = _means(atoms, [x.charge or 0.0 for x in atoms], sites), sites.contents()
    total = sum(count * charges[x] for x, count in contents.items())
    if abs(total) > 0.005 * sum(count * abs(charges[x]) for x, count in contents.items()):
        source.warn(f"its oxidation states add up to {total:+.3g}, so they are not used")
        return {}
    return charges


def _isotopes(atoms: Sequence[ListedAtom], sites: Sites) -> dict[str, float]:
    if not any(x.isotope_mass for x in atoms):
        return {}
    return {"H": _means(atoms, [x.isotope_mass or mass(x.element) for x in atoms], sites)["H"]}


def lacks_hydrogens(atoms: Sequence[ListedAtom], contents: Mapping[str, float], tags: Tags) -> bool:
    """Says whether the block names hydrogens that are not among the cell's `contents`."""
    formula, hydrogens = tags.formula(), contents.get("H", 0)
    others = sum(formula.values()) - formula.get("H", 0)
    named = others and formula.get("H", 0) / others * (sum(contents.values()) - hydrogens)
    attached = set(tags.column("_atom_site_attached_hydrogens")) - {"", "0"}
    has_dry_water = any(x.is_water for x in atoms) and not hydrogens
    return bool(attached or hydrogens < 0.99 * named or has_dry_water)
