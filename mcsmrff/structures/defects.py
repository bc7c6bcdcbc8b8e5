"""A crystal's vacancies and non-polar slabs. Molecules stay whole, and cells stay neutral."""

from dataclasses import dataclass, replace
from itertools import product
from math import gcd

import numpy as np
from ase.geometry import get_distances

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.crystals import at_least, without
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import supercell

Plane = tuple[int, int, int]

_SIGNS = (0, 1, -1)
SIMPLE_PLANES = sorted(
    (x for x in product(_SIGNS, _SIGNS, _SIGNS) if x > (0, 0, 0)),
    key=lambda plane: (-plane.count(0), plane.count(-1), [-abs(x) for x in plane]),
)


def with_vacancies(crystal: Frame) -> Frame | None:
    """Less one formula unit. None if the cell has only one."""
    units = vacant_units(crystal)
    return without(crystal, np.concatenate(units)) if units else None


def vacant_units(crystal: Frame) -> list[Ints]:
    """The atoms of each ion or molecule of one formula unit, from sites that lie far apart."""
    units, kinds = Makeup(crystal).units, dict[tuple[str, ...], list[int]]()
    for number, atoms in enumerate(units):
        kinds.setdefault(tuple(sorted(crystal.symbols[n] for n in atoms)), []).append(number)
    if (formulas := gcd(*map(len, kinds.values()))) < 2:
        return []
    sites = crystal.positions[[atoms[0] for atoms in units]]
    gone: list[int] = []
    for members in kinds.values():
        for _ in range(len(members) // formulas):
            others = sites[gone or members[:1]]
            apart = get_distances(sites[members], others, crystal.cell, crystal.pbc)[1]
            gone.append(members[int(apart.min(axis=1).round(3).argmax())])
    return [units[number] for number in gone]


@dataclass(frozen=True)
class Cut:
    """`height` is a share of the repeat across the plane, and `broken` the contacts for each Å²."""

    plane: Plane
    height: float
    broken: float


def lowest_cuts(crystal: Frame, charges: Floats, count: int) -> list[Cut]:
    """The non-polar cuts along simple planes that break fewest contacts, without equivalents."""
    cuts = [cut for plane in SIMPLE_PLANES if (cut := best_cut(crystal, charges, plane))]
    distinct = {f"{cut.broken:.3g}": cut for cut in reversed(cuts)}
    return sorted(distinct.values(), key=lambda cut: cut.broken)[:count]


def best_cut(
    crystal: Frame,
    charges: Floats,
    plane: Plane,
    *,
    one_layer: float = 0.05,
    largest_dipole: float = 0.01,
    longest_contact: float = 1.6,
) -> Cut | None:
    """Returns the cut that breaks fewest contacts, of those that leave no dipole.

    Args:
        one_layer: Atoms that differ by fewer Å in height are one layer, which no cut splits.
        largest_dipole: In e/Å, of one repeat over its area. It forgives rounded charges.
        longest_contact: As a multiple of the shortest. Longer ones add little to the binding.
    """
    whole, inverse = Makeup(crystal), np.linalg.inv(crystal.cell)
    normal, unit_of = inverse @ plane, whole.unit_of_atom
    spacing, heights = 1 / np.linalg.norm(normal), whole.frame.positions @ normal
    centres = (np.bincount(unit_of, heights) / np.bincount(unit_of))[unit_of]
    pairs = find_pairs(whole.frame, 5.0)
    totals = np.bincount(unit_of, charges).round(1)[unit_of]
    # The number of repeats from the centre of one atom's molecule to that of its partner's.
    steps = pairs.vector @ normal + (heights - centres)[pairs.i] - (heights - centres)[pairs.j]
    inside = (unit_of[pairs.i] == unit_of[pairs.j]) & (np.abs(steps) < 1e-6)
    binding = (totals[pairs.i] * totals[pairs.j] <= 0) & ~inside
    shortest = pairs.distance[binding].min(initial=5.0)
    binding &= pairs.distance < longest_contact * shortest
    strengths, area = (shortest / pairs.distance[binding]) ** 6, crystal.volume / spacing
    levels, cuts = np.sort(centres % 1), []
    for level, gap in zip(levels, np.diff(levels, append=levels[0] + 1), strict=True):
        above = (centres - level - gap / 2) % 1
        if gap * spacing > one_layer and abs(totals @ _shares(unit_of, above)) * spacing < (
            largest_dipole * area
        ):
            crossings = np.abs(np.floor(above[pairs.i[binding]] + steps[binding]))
            cuts.append(Cut(plane, float(level + gap / 2), float(strengths @ crossings / area)))
    return min(cuts, key=lambda cut: round(cut.broken, 6), default=None)


def _shares(unit_of: Ints, values: Floats) -> Floats:
    """Divides the values by each molecule's size, so that a sum counts each molecule once."""
    return values / np.bincount(unit_of)[unit_of]


def slab(
    crystal: Frame, cut: Cut, width: float, *, thickness: float = 9.0, vacuum: float = 14.0
) -> Frame:
    """Cuts a slab at least that wide, whose cell's third vector spans the slab and its vacuum.

    Args:
        thickness: The least, in Å, so that its middle is like the bulk.
        vacuum: In Å, so that its faces hardly feel each other.
    """
    whole = Makeup(crystal)
    cell = _cell_along(crystal.cell, cut.plane)
    normal = np.linalg.inv(cell)[:, 2]
    layers = int(np.ceil(thickness * np.linalg.norm(normal)))
    stack = supercell(replace(whole.frame, cell=cell), (1, 1, layers))
    # Each molecule is made whole in the stack, and then moves as one to its place above the cut.
    stack, unit_of = (whole := Makeup(stack)).frame, whole.unit_of_atom
    centres = (np.bincount(unit_of, stack.positions @ normal) / np.bincount(unit_of))[unit_of]
    positions = stack.positions - np.outer((centres - cut.height) // layers, stack.cell[2])
    up = normal / np.linalg.norm(normal)
    heights = positions @ up
    positions += (vacuum / 2 - heights.min()) * up
    cell = np.array([*cell[:2], (np.ptp(heights) + vacuum) * up])
    return at_least(replace(stack, positions=positions, cell=cell), width)


def _cell_along(cell: Floats, plane: Plane) -> Floats:
    """A cell of the same lattice and volume, whose first two vectors are shortest in the plane."""
    reach = max(map(abs, plane)) + 1
    steps = np.array(list(product(range(-reach, reach + 1), repeat=3)))
    steps = steps[np.argsort(np.linalg.norm(steps @ cell, axis=1).round(6), kind="stable")][1:]
    flat, third = steps[steps @ plane == 0], steps[steps @ plane == 1][0]
    second = next(x for x in flat if round(abs(np.linalg.det([flat[0], x, third]))) == 1)
    vectors = np.array([flat[0], second, third]) @ cell
    return vectors if np.linalg.det(vectors) > 0 else vectors[[1, 0, 2]]


def plucked(slab: Frame, heights: tuple[float, ...] = (1.5, 4.0)) -> list[Frame]:
    """Lifts the topmost atom of each element by each of those Å."""
    normal = np.cross(*slab.cell[:2])
    normal, found = normal / np.linalg.norm(normal) * np.sign(normal @ slab.cell[2]), []
    levels, symbols = slab.positions @ normal, np.array(slab.symbols)
    for element in dict.fromkeys(slab.symbols):
        atom = np.flatnonzero(symbols == element)[levels[symbols == element].argmax()]
        for height in heights:
            positions = slab.positions.copy()
            positions[atom] += (levels.max() - levels[atom] + height) * normal
            found.append(replace(slab, positions=positions))
    return found
