"""Applies symmetry to the atoms of a CIF file, and checks the result against its formula."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mcsmrff.arrays import Floats, Mask
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers.cif_symmetry import Symmetry
from mcsmrff.formats.readers.cif_tags import ListedAtom, Tags
from mcsmrff.structures.disorder import Sites, first_overlap
from mcsmrff.structures.elements import covalent_radius
from mcsmrff.structures.formulas import written_formula
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs

# Images of an atom are one site if they differ by rounding. Those of a partly occupied one may be
# a split site, so they must agree to three decimals.
SAME_SITE, SAME_FRACTION = 0.15, 0.0025
SHARED_SITE = 0.02  # Å, between two listed atoms
FULLEST = 1.05
COUNT_TOLERANCE = 0.03  # of an element's atoms, beside rounding in the formula
SMALLEST_VOLUME, LARGEST_VOLUME = 2.0, 2000.0  # Å³ for each atom; diamond has 5.7


def sites_of(
    atoms: Sequence[ListedAtom], symmetry: Symmetry, cell: Floats, tags: Tags, source: str
) -> Sites:
    """Raises unless they agree with the formula and Z, do not overlap, and are a solid."""
    images = [_images(atom, symmetry, cell) for atom in atoms]
    _check_density(cell, images, atoms, symmetry)
    groups = _on_one_site(images, cell)
    shares = [_shares([atoms[n] for n in group], tags.formula()) for group in groups]
    orbits = np.repeat(np.arange(len(groups)), [len(images[x[0]]) for x in groups])
    smallest = [min(x, key=covalent_radius) for x in shares]
    positions = np.concatenate([images[x[0]] for x in groups]) @ cell
    frame = Frame(tuple(smallest[n] for n in orbits), positions, cell, (True,) * 3, source=source)
    sites = Sites(frame, orbits, [atoms[x[0]].label for x in groups], shares)
    _check_overlaps(sites)
    _check_formula(sites.contents(), tags, symmetry)
    return sites


def with_elements_settled(
    atoms: Sequence[ListedAtom], symmetry: Symmetry | None, cell: Floats | None, near: float = 0.7
) -> list[ListedAtom]:
    """Reads a label such as HO1 by its first letter, where holmium would have no room.

    `near` is the share of two covalent radii below which atoms make no bond. Without a cell, the
    positions are in Å.
    """
    if not any(x.or_else for x in atoms):
        return list(atoms)
    if symmetry is None or cell is None:
        images = [x.position[None] for x in atoms]
        every = Frame(("H",) * len(atoms), np.concatenate(images))
    else:
        images = [_images(x, symmetry, cell) for x in atoms]
        _check_density(cell, images, atoms, symmetry)
        positions = np.concatenate(images) @ cell
        every = Frame(("H",) * len(positions), positions, cell, (True,) * 3)
    owners = np.repeat(np.arange(len(atoms)), list(map(len, images)))
    pairs = find_pairs(every, 2.0)
    i, j = owners[pairs.i], owners[pairs.j]
    own = np.array([covalent_radius(x.element) for x in atoms])
    least = np.array([covalent_radius(x.or_else or x.element) for x in atoms])
    shares = np.array([x.occupancy or 1 for x in atoms])
    # Atoms that share a site, or halves of a split one, are never there together.
    together = (pairs.distance > SAME_SITE) & (shares[i] + shares[j] > FULLEST)
    cramped = set(i[together & (pairs.distance < near * (own[i] + least[j]))].tolist())
    return [
        replace(x, element=x.or_else) if x.or_else and n in cramped else x
        for n, x in enumerate(atoms)
    ]


def has_multiplicities(atoms: Sequence[ListedAtom], symmetry: Symmetry, cell: Floats) -> bool:
    """Whether each site has as many images as the file says."""
    return all(x.multiplicity == len(_images(x, symmetry, cell)) for x in atoms)


def _images(atom: ListedAtom, symmetry: Symmetry, cell: Floats) -> Floats:
    """Fractional and distinct, with the atom first moved onto its special position."""
    if len(symmetry.shifts) == 1:
        return atom.position[None]

    def same(steps: Floats) -> Mask:
        steps = steps - np.rint(steps)
        rounded = np.abs(steps).max(axis=-1) < SAME_FRACTION
        near = np.linalg.norm(steps @ cell, axis=-1) < SAME_SITE
        return np.asarray(near & (rounded | ((atom.occupancy or 1) > 0.5)))

    steps = symmetry.rotations @ atom.position + symmetry.shifts - atom.position
    position = atom.position + (steps - np.rint(steps))[same(steps)].mean(axis=0)
    images = (symmetry.rotations @ position + symmetry.shifts).round(12) % 1
    return np.asarray(images[~np.tril(same(images[:, None] - images), -1).any(axis=1)])


def _on_one_site(images: Sequence[Floats], cell: Floats) -> list[list[int]]:
    """The listed atoms, in groups that have the same sites."""
    owners = np.repeat(np.arange(len(images)), list(map(len, images)))
    every = Frame(("H",) * len(owners), np.concatenate(images) @ cell, cell, (True,) * 3)
    pairs = find_pairs(every, 2.0)
    pairs = pairs.select(pairs.distance < SHARED_SITE)
    links = coo_array((pairs.distance + 1, (owners[pairs.i], owners[pairs.j])), (len(images),) * 2)
    groups: dict[int, list[int]] = {}
    for atom, group in enumerate(connected_components(links)[1].tolist()):
        groups.setdefault(group, []).append(atom)
    return list(groups.values())


def _shares(atoms: Sequence[ListedAtom], formula: dict[str, float]) -> dict[str, float]:
    """Elements that share a site with no occupancies do so as in the formula, or else equally."""
    if all(x.occupancy in (None, 1) for x in atoms):
        weights = {x.element: formula.get(x.element) or 1.0 for x in atoms}
        if len(weights) == 1 or all(x.occupancy is None for x in atoms):
            return {element: x / sum(weights.values()) for element, x in weights.items()}
    shares: dict[str, float] = {}
    for atom in atoms:
        shares[atom.element] = shares.get(atom.element, 0) + (atom.occupancy or 1)
    if (total := sum(shares.values())) > FULLEST:
        names = " and ".join(x.label for x in atoms[:4])
        raise McsmrffError(f"{names} fill one site {total:g} times. Correct their occupancies.")
    return {element: x / max(total, 1) for element, x in shares.items()}


def _check_density(
    cell: Floats, images: Sequence[Floats], atoms: Sequence[ListedAtom], symmetry: Symmetry
) -> None:
    count = sum(len(x) * (y.occupancy or 1) for x, y in zip(images, atoms, strict=True))
    volume = abs(np.linalg.det(cell)) / count
    # A file in P1 may hold a molecule in a vacuum.
    if volume < SMALLEST_VOLUME or (volume > LARGEST_VOLUME and len(symmetry.shifts) > 1):
        raise McsmrffError(
            f"each atom would have {volume:.3g} Å³, and a solid has 5 to 100. Give the cell's "
            "lengths in Å, not in nm or pm."
        )


def _check_overlaps(sites: Sites) -> None:
    """Two sites that are each more than half full cannot take turns."""
    full = np.flatnonzero(np.array([sum(x.values()) > 0.6 for x in sites.shares])[sites.orbits])
    if not len(full):
        return
    symbols = tuple(sites.frame.symbols[n] for n in full)
    frame = Frame(symbols, sites.frame.positions[full], sites.frame.cell, (True,) * 3)
    if overlap := first_overlap(frame):
        first, second = (sites.names[sites.orbits[full[n]]] for n in overlap[:2])
        other = "its own image" if first == second else second
        raise McsmrffError(
            f"the site {first} lies {overlap[2]:.2f} Å from {other}. Check its coordinates and the "
            "space group. If it is a split site, give its _atom_site_occupancy."
        )


def _check_formula(contents: dict[str, float], tags: Tags, symmetry: Symmetry) -> None:
    """Hydrogens may be missing, as X-rays hardly see them."""
    formula, stated = tags.formula(), tags.number("_cell_formula_units_z")
    heavy = [x for x in formula if x != "H"] or list(formula)
    if not sum(formula[x] for x in heavy):
        return
    units = stated or sum(contents.get(x, 0) for x in heavy) / sum(formula[x] for x in heavy)
    for element in {*formula, *contents}:
        wanted = units * formula.get(element, 0)
        excess = contents.get(element, 0) - wanted
        allowed = COUNT_TOLERANCE * min(wanted, 10 * units) + 0.011 * units
        if excess > allowed or (-excess > allowed and element != "H"):
            times = f"{stated:g} times " if stated else ""
            raise McsmrffError(
                f"in {symmetry.name} its atoms make {written_formula(contents)}, which is not "
                f"{times}its formula {written_formula(formula)}. Check the space group and the "
                "atoms, or correct _chemical_formula_sum and _cell_formula_units_Z."
            )
