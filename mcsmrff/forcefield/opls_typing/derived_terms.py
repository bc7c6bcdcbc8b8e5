"""Fits a molecule's bonded terms to quantum forces near its minima, and to torsion scans."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import networkx
import numpy as np
from scipy.optimize import lsq_linear, minimize

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.opls import OplsTable, Rules
from mcsmrff.forcefield.opls_typing.conformers import QuantumMolecule
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.bonded import Impropers
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology
from mcsmrff.structures.torsions import side_beyond, turned
from mcsmrff.units import COULOMB

TURNS = np.radians(np.arange(30, 360, 30))
STRAIGHT, FLAT = np.radians(170), np.radians(355)  # an angle, and the sum of a centre's three
# For each coefficient of a term, its usual value, how far it may be from that, and its least value.
PRIORS = {
    "bond": [(15.0, 20.0, 0.5), (0.0, 1.0, -np.inf)],
    "angle": [(2.0, 2.0, 0.2), (0.0, 0.5, -np.inf)],
    "dihedral": [(0.0, 0.1, -np.inf)] * 3,
    "improper": [(0.1, 0.5, 0.0)],
}


@dataclass(frozen=True, eq=False)
class _Entry:
    """The chains (copies, atoms) of one key, whose energy is linear in a few coefficients."""

    kind: str
    key: Key
    chains: Ints
    rest: float = 0.0  # the bond's length or the angle at the minimum

    def functions(self, positions: Floats) -> Floats:
        """Returns each coefficient's function of the positions (..., atoms, 3) of chains."""
        value = _coordinate(positions)
        if self.kind == "dihedral":
            return (
                np.stack([1 + np.cos(value), 1 - np.cos(2 * value), 1 + np.cos(3 * value)], -1) / 2
            )
        if self.kind == "improper":  # its six orders share the constant
            return (1 - np.cos(2 * value))[..., None] / 6
        return np.stack([(value - self.rest) ** 2, (value - self.rest) * (self.rest != np.pi)], -1)

    def values(self, coefficients: Floats) -> tuple[float, ...]:
        """Converts coefficients to parameters, in the order of its term's fields."""
        found = coefficients.tolist() + [0.0] * (self.kind == "dihedral")
        if self.kind in ("bond", "angle"):
            rest = self.rest - found[1] / (2 * found[0])
            found[1] = rest if self.kind == "bond" else min(float(np.degrees(rest)), 180)
        return tuple(round(x, 4) + 0.0 for x in found)


def _coordinate(positions: Floats) -> Floats:
    """The length, angle or dihedral of each chain."""
    steps = np.moveaxis(np.diff(positions, axis=-2), -2, 0)
    if len(steps) == 1:
        return np.asarray(np.linalg.norm(steps[0], axis=-1))
    first, second = (-steps[0], steps[1]) if len(steps) == 2 else np.cross(steps[:2], steps[1:])
    sine = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.asarray(np.arctan2(sine, (first * second).sum(axis=-1)))


def derived_terms(
    frame: Frame,
    surface: QuantumMolecule,
    minima: Sequence[Floats],
    table: OplsTable,
    *,
    refits: int = 4,
    drift: float = 0.03,
) -> Rules:
    """Fits the terms that `table` lacks for the typed `frame`, which is at the first minimum.

    Args:
        refits: The most fits. After each, the fit's own minimum is labelled too.
        drift: The eV above the true minimum, about kT, within which that one will do.
    """
    listed, entries = table.by_label, list(_entries(frame))
    fixed = [x for x in entries if x.kind == "dihedral" and x.key in listed.get(x.kind, {})]
    # Listed bonds and angles are fitted too, or the new terms would make up for their errors.
    free = [x for x in entries if x not in fixed and not _passes_a_straight_angle(frame, x)]
    minima = [x for x in minima if _has_its_straight_angles(x, entries)]
    shapes, labels, with_forces = _samples(frame, surface, minima, free)
    constant = np.zeros((1, labels.shape[1], 1))
    constant[:, 0] = 1

    def rows(shapes: Floats) -> tuple[Floats, Floats]:
        """What is given, and what each coefficient adds to it."""
        given = _nonbonded(frame, table, shapes)
        for x in fixed:
            given += _rows(x.functions, x.chains, shapes) @ listed[x.kind][x.key][:3]
        own = [_rows(x.functions, x.chains, shapes) for x in free]
        return given, np.concatenate([*own, constant.repeat(len(shapes), axis=0)], -1)

    def energy_and_gradient(flat: Floats, solution: Floats) -> tuple[float, Floats]:
        given, columns = rows(flat.reshape(1, -1, 3))
        (row,) = given + columns @ solution
        return row[0], row[1:]

    labels[:, 0] -= (lowest := labels[0, 0])
    heights, (given, columns) = labels[:, 0], rows(shapes)
    for _ in range(refits):
        solution = _solution(free, columns, labels - given, heights, with_forces)
        shape = minimize(
            energy_and_gradient, frame.positions.ravel(), (solution,), "L-BFGS-B", jac=True,
            options={"maxfun": 40},
        ).x.reshape(1, -1, 3)  # fmt: skip
        energy, gradient = surface.energy_and_gradient(shape)
        if energy - lowest < drift:
            break
        # Its energy counts as if it were low, since MD would go there.
        labels, heights = np.vstack([labels, [energy - lowest, *gradient]]), np.append(heights, 0)
        given, columns = map(np.concatenate, zip((given, columns), rows(shape), strict=True))
        with_forces = np.append(with_forces, True)
    parts = np.split(solution, np.cumsum([len(PRIORS[x.kind]) for x in free]))
    found = {entry: entry.values(x) for entry, x in zip(free, parts, strict=False)}
    rules: Rules = {}
    for entry in entries:
        keys = Impropers.orders(entry.key[0], entry.key[1:]) if entry.kind == "improper" else ()
        for key in keys or [entry.key]:
            rules.setdefault(entry.kind, {})[key] = found.get(entry, (0.0,) * 4)
    return {x: {k: v for k, v in y.items() if k not in listed.get(x, {})} for x, y in rules.items()}


def _solution(
    entries: Sequence[_Entry],
    columns: Floats,
    wanted: Floats,
    heights: Floats,
    with_forces: Floats,
    *,
    force_error: float = 0.15,
    energy_error: float = 0.01,
    far_up: float = 0.15,
    highest: float = 1.5,
) -> Floats:
    """Solves for the entries' coefficients, and then a constant.

    Args:
        force_error: The error in eV/Å that a force may have, by which its row is divided.
        energy_error: The same for an energy near the minimum, in eV.
        far_up: That error grows by as much for each so many eV above it, as MD is seldom there.
        highest: Energies over so many eV are clashes, and are left out.
    """
    is_force, heights = np.arange(wanted.shape[1]) > 0, heights[:, None]
    errors = np.where(is_force, force_error, energy_error * (1 + np.abs(heights) / far_up))
    used = np.where(is_force, with_forces[:, None], heights < highest)
    priors = [x for entry in entries for x in PRIORS[entry.kind]] + [(0.0, 1e3, -np.inf)]
    usual, spread, least = np.array(priors).T
    stresses = _self_stresses(entries, columns[0, 1:]) / energy_error
    matrix = np.vstack([columns[used] / errors[used][:, None], np.diag(1 / spread), stresses])
    values = np.concatenate([wanted[used] / errors[used], usual / spread, np.zeros(len(stresses))])
    return np.asarray(lsq_linear(matrix, values, (least, np.inf), method="bvls").x)


def _self_stresses(entries: Sequence[_Entry], at_rest: Floats, weak: float = 0.1) -> Floats:
    """Returns rows for the strains of angles whose forces cancel at the minimum, to `weak` per Å.

    All angles around an atom can push against each other. A fit would use that to mend its
    curvatures, and give the F-C-S angle of a triflyl group a rest at 79°.
    """
    firsts = np.cumsum([0, *(len(PRIORS[x.kind]) for x in entries)])
    strains = [n + 1 for n, x in zip(firsts, entries, strict=False) if x.kind == "angle"]
    squares, directions = np.linalg.eigh(at_rest[:, strains].T @ at_rest[:, strains])
    return np.asarray(directions.T[squares < weak**2] @ np.eye(at_rest.shape[1])[strains])


def _entries(frame: Frame) -> Iterator[_Entry]:
    topology, labels = Topology(frame), frame.types or ()
    chains: dict[tuple[str, Key], list[tuple[int, ...]]] = {}
    for kind, arity in (("bond", 2), ("angle", 3), ("dihedral", 4)):
        for path in topology.paths(arity):
            key = tuple(labels[site[0]] for site in path)
            chains.setdefault((kind, min(key, key[::-1])), []).append(tuple(x[0] for x in path))
    for centre, *partners in ([site[0] for site in x] for x in topology.trigonal_centres()):
        angles = np.array([[partners[n - 1], centre, partners[n]] for n in range(3)])
        if _coordinate(frame.positions[angles]).sum() > FLAT and _angles_bend(frame, angles):
            key = labels[centre], *sorted(labels[x] for x in partners)
            chains.setdefault(("improper", key), []).extend(Impropers.orders(centre, partners))
    for (kind, key), atoms in chains.items():
        rest = float(_coordinate(frame.positions[np.array(atoms)]).mean())
        yield _Entry(
            kind, key, np.array(atoms), np.pi if kind == "angle" and rest > STRAIGHT else rest
        )


def _angles_bend(frame: Frame, angles: Ints) -> bool:
    """Whether none of those (angles, 3) is straight."""
    return bool(_coordinate(frame.positions[angles]).max() < STRAIGHT)


def _has_its_straight_angles(shape: Floats, entries: Sequence[_Entry]) -> bool:
    """Another minimum of an octahedron has other atoms opposite each other, and so other types."""
    straight = (x for x in entries if x.kind == "angle" and x.rest == np.pi)
    return all(_coordinate(shape[x.chains]).mean() > STRAIGHT for x in straight)


def _passes_a_straight_angle(frame: Frame, entry: _Entry) -> bool:
    chains = entry.chains
    return entry.kind == "dihedral" and not _angles_bend(
        frame, np.vstack([chains[:, :3], chains[:, 1:]])
    )


def _samples(
    frame: Frame,
    surface: QuantumMolecule,
    minima: Sequence[Floats],
    entries: Sequence[_Entry],
    *,
    rattles: int = 8,
    rattle: float = 0.03,
) -> tuple[Floats, Floats, Floats]:
    """Returns shapes, their rows of [energy, gradient], and whether to fit that gradient.

    Args:
        rattles: The pairs of opposite moves, in which the odd terms of the surface cancel.
        rattle: Their size in Å, within which the terms are harmonic.
    """
    moves = np.random.default_rng(0).normal(0, rattle, (rattles, *frame.positions.shape))
    near = [*minima, *(frame.positions + moves), *(frame.positions - moves)]
    found = []
    for n, shape in enumerate([*near, *_torsion_scans(frame, entries)]):
        with suppress(*[McsmrffError] * (n > 0)):  # a turn may drive two atoms together
            found.append((shape, np.append(*surface.energy_and_gradient(shape)), n < len(near)))
    shapes, labels, with_forces = map(np.array, zip(*found, strict=True))
    return shapes, labels, with_forces


def _torsion_scans(frame: Frame, entries: Sequence[_Entry]) -> Iterator[Floats]:
    """The molecule turned rigidly about one bond of each kind that is in no ring."""
    graph, labels = networkx.Graph(frame.bonds.tolist()), frame.types or ()
    bridges = set(map(frozenset, networkx.bridges(graph)))
    axes = (x[1:3] for entry in entries if entry.kind == "dihedral" for x in entry.chains.tolist())
    kinds = {tuple(sorted(labels[n] for n in x)): x for x in axes if frozenset(x) in bridges}
    for first, second in kinds.values():
        side = side_beyond(graph, first, second)
        yield from (turned(frame.positions, first, second, side, angle) for angle in TURNS)


def _rows(
    functions: Callable[[Floats], Floats], chains: Ints, shapes: Floats, *, step: float = 1e-5
) -> Floats:
    """Sums functions and their gradients over chains, as (shapes, 1 + 3 atoms, coefficients).

    Args:
        step: Of the central differences in Å, between rounding and curvature.
    """
    positions = shapes[:, chains, None].swapaxes(2, 3)  # with an axis for the steps
    steps = step * np.eye(3 * chains.shape[1]).reshape(-1, chains.shape[1], 3)
    values = functions(positions + np.concatenate([0 * steps[:1], steps, -steps]))
    here, ahead, behind = np.split(values, [1, 1 + len(steps)], axis=2)
    rows = np.zeros((len(shapes), 1 + shapes[0].size, values.shape[-1]))
    rows[:, 0] = here.sum(axis=(1, 2))
    places = 1 + (3 * chains[..., None] + np.arange(3)).reshape(len(chains), -1)
    np.add.at(np.moveaxis(rows, 0, -1), places, np.moveaxis(ahead - behind, 0, -1) / (2 * step))
    return rows


def _nonbonded(frame: Frame, table: OplsTable, shapes: Floats) -> Floats:
    """The rows of OPLS-AA's Lennard-Jones and Coulomb within the molecule."""
    atoms, separations = [table.atom(x) for x in frame.types or ()], Topology(frame).separations
    pairs = np.column_stack(np.triu_indices(len(frame), 1))
    scales = [(1, 0, 0, 0.5)[separations.get((i, j, 0, 0, 0), 0)] for i, j in pairs.tolist()]
    products = np.array([(x.charge, x.epsilon, x.sigma) for x in atoms])[pairs].prod(axis=1)
    weights, charges, depths, sizes = np.column_stack([scales, products]).T[..., None]

    def energies(positions: Floats) -> Floats:
        r = _coordinate(positions)
        sixth = sizes**3 / r**6
        return (weights * (COULOMB * charges / r + 4 * depths**0.5 * sixth * (sixth - 1)))[
            ..., None
        ]

    return _rows(energies, pairs, shapes)[..., 0]
