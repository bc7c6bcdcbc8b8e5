"""Ways to make a new structure from a seed.

Each move takes the seed's connectivity, a size, the number of the step and a random generator. It
returns None if the seed offers nothing to move. A step never depends on how many will follow.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from mcsmrff.arrays import Floats, Ints
from mcsmrff.generation.electrons import electron_count, multiplicity, total_charge
from mcsmrff.structures.elements import contact_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.neighbours import Pairs

GOLDEN = (math.sqrt(5) - 1) / 2


Scanned = Callable[[Makeup], Pairs]


def every_link(seed: Makeup) -> Pairs:
    """Returns the covalent bonds and the contacts of metal atoms, for a scan."""
    return seed.links


def covalent_links(seed: Makeup) -> Pairs:
    """Returns the covalent bonds alone, for a scan."""
    return seed.stiff


def reach(step: int) -> float:
    """Starts at 1 and fills (0, 1] evenly, wherever the series is cut off."""
    return 1 - step * GOLDEN % 1


def rattle(seed: Makeup, size: float, step: int, rng: Generator) -> Frame:
    noise = _noise(seed, size * (0.1 + 0.9 * reach(step)), rng)
    return replace(seed.frame, positions=seed.frame.positions + noise)


def rigid(seed: Makeup, size: float, step: int, rng: Generator, lone_share: float = 1.0) -> Frame:
    """Shifts and turns every molecule. On every other step, one of them takes any orientation.

    A lone atom or ion is shifted by `lone_share` of a molecule's shift.
    """
    positions = seed.frame.positions.copy()
    amplitude = size * reach(step) / math.sqrt(3)
    tumbling = rng.choice([atoms[0] for atoms in seed.units if len(atoms) > 1] or [0])
    for atoms in seed.units:
        centre = positions[atoms].mean(axis=0)
        arms = positions[atoms] - centre
        radius = max(np.linalg.norm(arms, axis=1).max(), 1.0)
        turn = Rotation.from_rotvec(rng.normal(0, amplitude / radius, 3))
        if step % 2 and tumbling in atoms:
            turn = Rotation.random(rng=rng)
        shift = rng.normal(0, amplitude * lone_share if len(atoms) == 1 else amplitude, 3)
        positions[atoms] = centre + shift + turn.apply(arms)
    return replace(seed.frame, positions=positions)


def separate(
    seed: Makeup, size: float, step: int, rng: Generator, wall: float = 0.78
) -> Frame | None:
    """Pushes two fragments into each other, or pulls one away, by turns.

    `wall` is the closest approach, as a share of the usual distance. That is nearly an overlap.
    """
    owner = seed.unit_of_atom if len(seed.units) > 1 else np.arange(len(seed.frame))
    between = seed.pairs.select(owner[seed.pairs.i] != owner[seed.pairs.j])
    if not len(between):
        return None
    if step % 2:
        return _pulled(seed.frame, owner, between, size * reach(step // 2), rng)
    return _pushed(seed.frame, owner, between, step // 2, wall, rng)


def _pushed(
    frame: Frame, owner: Ints, between: Pairs, step: int, wall: float, rng: Generator
) -> Frame:
    """Takes each pair of elements in turn, like ions too, up its repulsive wall."""
    members, lap = _next_kind(_pair_kinds(frame, between), step)
    distances = between.distance[members]
    pair = rng.choice(members[distances < distances.min() + 0.3])
    i, j, distance = between.i[pair], between.j[pair], between.distance[pair]
    usual = min(distance, contact_radius(frame.symbols[i]) + contact_radius(frame.symbols[j]))
    target = usual * (1 - (1 - wall) * reach(lap))
    shift = between.vector[pair] * (target / distance - 1)
    # Another atom may be in the way, so either fragment may be the one that gives.
    share = rng.random()
    shares = np.where(owner == owner[j], share, 0) - np.where(owner == owner[i], 1 - share, 0)
    return replace(frame, positions=frame.positions + shares[:, None] * shift)


def _pulled(frame: Frame, owner: Ints, between: Pairs, distance: float, rng: Generator) -> Frame:
    pair = rng.integers(len(between))
    moved = owner == owner[between.i[pair]]
    own = np.flatnonzero(moved[between.i])
    nearest = own[between.distance[own].argmin()]
    away = -between.vector[nearest]
    if not frame.periodic:
        if owner.max() > 2 and rng.random() < 0.5:  # an ion pair leaves more readily than an ion
            moved |= owner == owner[between.j[nearest]]
        away = frame.positions[moved].mean(axis=0) - frame.positions[~moved].mean(axis=0)
    away = away + rng.normal(0, 0.2, 3)
    return _shifted(frame, np.flatnonzero(moved), distance * away / np.linalg.norm(away))


def bond(
    seed: Makeup,
    size: float,
    step: int,
    rng: Generator,
    compression: float = 0.6,
    scanned: Scanned = every_link,
) -> Frame | None:
    """Stretches or compresses one bond, taking each kind of bond in turn.

    `compression` is the share of a stretch that costs about as much energy.
    """
    links = scanned(seed)
    if not len(links):
        return None
    members, lap = _next_kind(_pair_kinds(seed.frame, links), step)
    link = rng.choice(members)
    change = size * reach(lap // 2)
    factor = 1 / (1 + compression * change) if lap % 2 else 1 + change
    atoms = seed.branch(int(links.i[link]), int(links.j[link]))
    return _shifted(seed.frame, atoms, links.vector[link] * (factor - 1))


def angle(
    seed: Makeup, size: float, step: int, rng: Generator, scanned: Scanned = every_link
) -> Frame | None:
    """Opens or closes one angle, taking each kind of angle in turn."""
    links, symbols = scanned(seed), seed.frame.symbols
    corners = [
        corner
        for centre in np.unique(links.i)
        for corner in permutations(np.flatnonzero(links.i == centre), 2)
    ]
    if not corners:
        return None
    kinds = [
        (symbols[links.i[a]], *sorted(symbols[links.j[x]] for x in (a, b))) for a, b in corners
    ]
    members, lap = _next_kind(kinds, step)
    fixed, turned = corners[rng.choice(members)]
    arm, tip = links.vector[turned], int(links.j[turned])
    # The small random part gives a straight angle a plane to bend in.
    axis = np.cross(links.vector[fixed] + rng.normal(0, 1e-4, 3), arm)
    radians = math.radians(size) * reach(lap // 2) * (-1) ** lap
    turn = Rotation.from_rotvec(radians * axis / np.linalg.norm(axis))
    atoms = seed.branch(int(links.i[turned]), tip)
    arms = seed.frame.positions[atoms] - (seed.frame.positions[tip] - arm)
    return _shifted(seed.frame, atoms, turn.apply(arms) - arms)


def strain(seed: Makeup, size: float, step: int, rng: Generator, noise: float = 0.05) -> Frame:
    """Strains the cell at random, and rattles it by `noise` in Å.

    Without that, symmetry would leave most forces at zero.
    """
    tensor = rng.normal(size=(3, 3))
    tensor += tensor.T
    frame = _deformed(seed, tensor * size * reach(step) / np.linalg.norm(tensor, ord=2))
    return replace(frame, positions=frame.positions + _noise(seed, noise, rng))


def volume(seed: Makeup, size: float, step: int, rng: Generator) -> Frame:
    ratio = 1 - size * reach(step // 2) * (-1) ** step
    return _deformed(seed, np.eye(3) * (ratio ** (1 / sum(seed.frame.pbc)) - 1))


def vacancy(seed: Makeup, size: float, step: int, rng: Generator) -> Frame | None:
    """Removes one formula unit, whose charge is known without guessing that of any ion."""
    frame = seed.frame
    by_formula: dict[tuple[str, ...], list[Ints]] = {}
    for atoms in seed.units:
        by_formula.setdefault(tuple(sorted(frame.symbols[x] for x in atoms)), []).append(atoms)
    formula_units = math.gcd(total_charge(frame), *map(len, by_formula.values()))
    if formula_units == 1:
        return None
    kept = np.ones(len(frame), dtype=bool)
    for units in by_formula.values():
        for number in rng.choice(len(units), len(units) // formula_units, replace=False):
            kept[units[number]] = False
    rest = replace(
        frame,
        symbols=tuple(frame.symbols[x] for x in np.flatnonzero(kept)),
        positions=(frame.positions + _noise(seed, size * reach(step), rng))[kept],
        types=frame.types and tuple(frame.types[x] for x in np.flatnonzero(kept)),
        bonds=(np.cumsum(kept) - 1)[frame.bonds[kept[frame.bonds].all(axis=1)]],
        charge=frame.charge and frame.charge / formula_units * (formula_units - 1),
    )
    unpaired = (multiplicity(frame) - 1) * (formula_units - 1) // formula_units
    unpaired += (electron_count(rest) - unpaired) % 2
    return replace(rest, multiplicity=frame.multiplicity and unpaired + 1)


def _noise(seed: Makeup, amplitude: float, rng: Generator, soft_bond: float = 2.5) -> Floats:
    """Draws displacements, corrected so that each stiff bond changes by less.

    A bond shorter than `soft_bond`, in Å, is stiffer, and is rattled less in proportion.
    """
    bonds = seed.stiff
    softness = np.minimum(bonds.distance / soft_bond, 1.0)
    freedom = np.ones(len(seed.frame))
    np.minimum.at(freedom, bonds.i, softness)
    noise = rng.normal(0, amplitude, (len(seed.frame), 3)) * freedom[:, None]
    stretch = np.sum((noise[bonds.j] - noise[bonds.i]) * bonds.vector, axis=1) / bonds.distance
    wanted = bonds.distance + softness * stretch
    for _ in range(30):
        vectors = bonds.vector + noise[bonds.j] - noise[bonds.i]
        excess = 1 - wanted / np.linalg.norm(vectors, axis=1)
        np.add.at(noise, bonds.i, 0.25 * excess[:, None] * vectors)
    return noise


def _deformed(seed: Makeup, tensor: Floats) -> Frame:
    """Strains the periodic directions. Molecules follow their centres and keep their shape."""
    frame = seed.frame
    lattice = frame.cell[list(frame.pbc)]
    onto_lattice = np.linalg.pinv(lattice) @ lattice
    tensor = onto_lattice @ tensor @ onto_lattice
    centres = np.array([frame.positions[atoms].mean(axis=0) for atoms in seed.units])
    positions = frame.positions + centres[seed.unit_of_atom] @ tensor
    return replace(frame, positions=positions, cell=frame.cell + frame.cell @ tensor)


def _pair_kinds(frame: Frame, pairs: Pairs) -> list[tuple[str, ...]]:
    names = frame.symbols
    return [tuple(sorted((names[i], names[j]))) for i, j in zip(pairs.i, pairs.j, strict=True)]


def _next_kind(kinds: Sequence[Hashable], step: int) -> tuple[Ints, int]:
    """Goes round the kinds: the members of this step's kind, and the laps completed."""
    distinct = sorted(set(kinds), key=str)
    lap, number = divmod(step, len(distinct))
    return np.flatnonzero([kind == distinct[number] for kind in kinds]), lap


def _shifted(frame: Frame, atoms: Ints, shift: Floats) -> Frame:
    positions = frame.positions.copy()
    positions[atoms] += shift
    return replace(frame, positions=positions)
