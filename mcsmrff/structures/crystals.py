"""Building, measuring and deforming crystals."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import spglib
from ase import Atoms
from ase.build import bulk
from ase.cell import Cell
from ase.stress import voigt_6_to_full_3x3_strain

from mcsmrff.arrays import Floats, Mask
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.elements import find_element
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.stated_species import masses_of
from mcsmrff.structures.topology import Topology, supercell
from mcsmrff.units import G_PER_CM3

LABELLED_BOX = 7.5  # Å; a smaller cell allows few distortions, and is poor for one k-point
CRYSTALS = (
    *("sc", "fcc", "bcc", "diamond", "zincblende", "rocksalt", "cesiumchloride", "fluorite"),
    *("hcp", "wurtzite"),
)


def built_crystal(formula: str, name: str, lattice: list[float]) -> Frame:
    """A cubic one comes in its conventional cell."""
    try:
        c = lattice[2] if lattice[1:] else None
        cubic = name not in ("hcp", "wurtzite")
        return Frame.from_atoms(
            bulk(find_element(formula) or formula, name, a=lattice[0], c=c, cubic=cubic)
        )
    except (ValueError, KeyError, RuntimeError, AssertionError, IndexError):
        raise McsmrffError(
            f"'{formula}' does not make a '{name}' crystal. Check the formula, and choose from "
            f"{', '.join(CRYSTALS)}, or give a `path`."
        ) from None


def lattice_of(frame: Frame) -> Floats:
    """The lengths of the cell's vectors. A primitive fcc or bcc cell gives the cube's edge."""
    lengths, angles = np.split(Cell(frame.cell).cellpar(), 2)
    if np.ptp(lengths) < 0.01 * lengths[0]:
        for angle, edge_per_length in ((60.0, np.sqrt(2)), (109.47, 2 / np.sqrt(3))):
            if np.abs(angles - angle).max() < 1:
                return lengths * edge_per_length
    return lengths


def density_of(frame: Frame) -> float:
    """Returns the density in g/cm³."""
    return G_PER_CM3 * float(masses_of(frame).sum()) / frame.volume


def with_cell(frame: Frame, cell: Floats) -> Frame:
    """Changes the cell. Each molecule moves with its centre and keeps its shape."""
    topology, deformation = Topology(frame), np.linalg.solve(frame.cell, cell)
    positions = topology.whole_positions()
    for molecule in topology.molecules:
        atoms = [site[0] for site in molecule]
        positions[atoms] += positions[atoms].mean(axis=0) @ (deformation - np.eye(3))
    return replace(frame.unlabelled(), positions=positions, cell=cell)


def strained(frame: Frame, strain: Floats) -> Frame:
    """Every atom follows the strain, which is in Voigt order with engineering shears."""
    return deformed(frame, voigt_6_to_full_3x3_strain(strain))


def deformed(frame: Frame, deformation: Floats) -> Frame:
    return replace(
        frame.unlabelled(), positions=frame.positions @ deformation, cell=frame.cell @ deformation
    )


def unwrapped_to(given: Frame, moved: Frame) -> Frame:
    """Moves each atom to the image nearest to its given site, so that the supercells match."""
    inverse = np.linalg.inv(moved.cell)
    jumps = np.rint(moved.positions @ inverse - given.positions @ np.linalg.inv(given.cell))
    return replace(moved, positions=moved.positions - jumps @ moved.cell)


def repeats_for(frame: Frame, width: float) -> list[int]:
    """Returns the repeats of the smallest supercell with that many Å between its faces."""
    heights = 1 / np.linalg.norm(np.linalg.inv(Cell(frame.cell).complete()), axis=0)
    return np.where(frame.pbc, np.ceil(width / heights), 1).astype(int).tolist()


def at_least(frame: Frame, width: float) -> Frame:
    repeats = repeats_for(frame, width)
    return supercell(frame, tuple(repeats)) if max(repeats) > 1 else frame


def labelled_cell(frame: Frame, most_atoms: int, width: float = LABELLED_BOX) -> Frame:
    """Returns the supercell of that `width` in Å, or the frame if that has too many atoms."""
    enlarged = at_least(frame, width)
    return enlarged if len(enlarged) <= most_atoms else frame


def is_bulk(frame: Frame) -> bool:
    """Periodic throughout, with no layer of vacuum as in a slab or around a molecule."""
    return all(frame.pbc) and not _open_directions(frame).any()


def _open_directions(frame: Frame, vacuum: float = 6.0) -> Mask:
    """Says which cell vectors are not periodic, or cross an empty layer of `vacuum` Å or more."""
    inverse = np.linalg.inv(Cell(frame.cell).complete())
    along = np.sort(frame.positions @ inverse % 1, axis=0)
    widths = 1 / np.linalg.norm(inverse, axis=0)
    gaps = np.diff(along, axis=0, append=along[:1] + 1).max(axis=0) * widths
    return np.asarray((gaps >= vacuum) | ~np.array(frame.pbc))


def as_monolayer(frame: Frame, thickest: float = 7.5, vacuum: float = 20.0) -> Frame | None:
    """Returns a sheet of at most `thickest` Å, turned into xy with that `vacuum`. Else None."""
    is_open = _open_directions(frame)
    if is_open.sum() != 1:
        return None
    axis = int(is_open.argmax())
    first, second = np.roll(frame.cell, -axis - 1, axis=0)[:2]
    normal = np.cross(first, second)
    turn = np.array([x / np.linalg.norm(x) for x in (first, np.cross(normal, first), normal)]).T
    positions = frame.positions @ turn
    if frame.pbc[axis]:  # the sheet may lie across the boundary
        across = frame.cell[axis] @ turn
        positions -= np.outer(np.rint((positions[:, 2] - positions[0, 2]) / across[2]), across)
    if (thickness := np.ptp(positions[:, 2])) > thickest:
        return None
    positions[:, 2] += vacuum / 2 - positions[:, 2].min()
    cell = np.array([first @ turn, second @ turn, [0, 0, thickness + vacuum]])
    return replace(frame.unlabelled(), positions=positions, cell=cell, pbc=(True,) * 3)


def selected(frame: Frame, atoms: list[int]) -> Frame:
    """Returns a frame of those atoms with their bonds, and no total charge."""
    number = np.full(len(frame), -1)
    number[atoms] = np.arange(len(atoms))
    bonds = number[frame.bonds]
    return replace(
        frame.unlabelled(),
        symbols=tuple(frame.symbols[atom] for atom in atoms),
        positions=frame.positions[atoms],
        types=frame.types and tuple(frame.types[atom] for atom in atoms),
        bonds=bonds[(bonds >= 0).all(axis=1)],
        charge=None,
    )


def without(frame: Frame, atoms: Iterable[int]) -> Frame:
    return selected(frame, sorted(set(range(len(frame))) - set(atoms)))


def constituents(frame: Frame) -> list[list[list[int]]]:
    """Lists, for each kind of molecule or lone atom, the atoms of each of its copies."""
    labels = frame.types or frame.symbols
    kinds: dict[tuple[tuple[str, str], ...], list[list[int]]] = {}
    for molecule in Topology(frame).molecules:
        atoms = [site[0] for site in molecule]
        kinds.setdefault(tuple(sorted((frame.symbols[n], labels[n]) for n in atoms)), []).append(
            atoms
        )
    return list(kinds.values())


def isolated_parts(frame: Frame, *, empty_cell: float = 250.0) -> list[tuple[Frame, int]]:
    """Returns one of each constituent alone, as it is in the frame, and how many it holds.

    A crystal's molecule stays in a cell, as damping adds a constant to it that must cancel.

    Args:
        empty_cell: That cell's edge in Å, beyond twice any cutoff.
    """
    whole = Topology(frame).whole_positions()
    loose = replace(frame, positions=whole, cell=np.zeros((3, 3)), pbc=(False,) * 3)
    boxed = (
        replace(loose, cell=empty_cell * np.eye(3), pbc=(True,) * 3) if frame.periodic else loose
    )
    return [(selected(boxed if x[0][1:] else loose, x[0]), len(x)) for x in constituents(frame)]


def competing_lattices(crystal: Frame, volumes: int) -> list[Frame]:
    """The other common lattices of one element, each at several volumes. `source` names it."""
    element, volume = crystal.symbols[0], crystal.volume / len(crystal)
    lattices = {name: bulk(element, name, a=1) for name in ("diamond", "fcc", "bcc", "sc", "hcp")}
    tin, hexagon = np.diag([1, 1, 0.55]), np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 0.95]])
    sites = [[0, 0, 0], [0.5, 0.5, 0.5], [0, 0.5, 0.25], [0.5, 0, 0.75]]
    lattices["beta-tin"] = Atoms([element] * 4, scaled_positions=sites, cell=tin, pbc=True)
    lattices["simple hexagonal"] = Atoms([element], cell=hexagon, pbc=True)
    others = [Frame.from_atoms(atoms, name) for name, atoms in lattices.items()]
    return [
        with_cell(other, other.cell * (scale * volume * len(other) / other.volume) ** (1 / 3))
        for other in others
        if not same_packing(other, crystal) or _is_hcp(other) != _is_hcp(crystal)
        for scale in np.geomspace(0.6, 1.7, volumes)
    ]


def lowest_lattices(
    crystal: Frame, labelled: Callable[[list[Frame]], list[Frame]]
) -> dict[str, Frame]:
    """Returns each lattice by its name, at the volume where its labels are lowest."""
    lattices = labelled(competing_lattices(crystal, 25))
    lowest = {x.source: x for x in sorted(lattices, key=lambda x: -(x.energy or 0.0))}
    return {x.source: lowest[x.source] for x in lattices}


def same_packing(first: Frame, second: Frame) -> bool:
    return abs(_packing(first) - _packing(second)) < 0.01


def _is_hcp(frame: Frame) -> bool:
    """Unlike fcc, it has two neighbours at 1.63 times the nearest distance."""
    pairs = find_pairs(frame, 2.0 * (frame.volume / len(frame)) ** (1 / 3))
    shells = pairs.distance / pairs.distance.min()
    return bool((abs(shells - 1.63) < 0.06).sum() == 2 * len(frame))


def _packing(frame: Frame) -> float:
    """The cube of the nearest distance over the atomic volume. Only fcc and hcp share theirs."""
    volume = frame.volume / len(frame)
    return float(find_pairs(frame, 1.3 * volume ** (1 / 3)).distance.min() ** 3 / volume)


def conventional_cell(crystal: Frame, tolerance: float = 0.1, primitive: bool = False) -> Frame:
    """Returns a crystal's usual or `primitive` cell, by its symmetry within so many Å.

    A structure with types or with no smaller cell stays as it is.
    """
    elements, numbers = np.unique(crystal.symbols, return_inverse=True)
    cell = (crystal.cell, crystal.positions @ np.linalg.inv(crystal.cell), numbers)
    with warnings.catch_warnings(), suppress(spglib.SpglibError):
        warnings.simplefilter("ignore", DeprecationWarning)  # on how it will report failures
        found = spglib.standardize_cell(cell, to_primitive=primitive, symprec=tolerance)
        if found and len(found[2]) < len(crystal) and not crystal.types:
            symbols = tuple(elements[found[2]].tolist())
            return Frame(symbols, found[1] @ found[0], found[0], crystal.pbc, source=crystal.source)
    return crystal
