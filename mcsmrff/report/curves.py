"""A model's pair and angular curves, and the distances and angles that it was trained on."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.fitting.scans import cluster_energies
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import Wall, walls_of
from mcsmrff.forcefield.system import System

LONGEST = 7.0  # Å
SHELL = 1.25  # times the typical bond


@dataclass(frozen=True)
class Curve:
    """`edge` marks the shortest trained distance."""

    name: str
    x: Floats
    energy: Floats
    trained: Floats
    edge: float | None = None
    plain: Floats | None = None  # the energy in the fit without corrections


def _dimers(model: ForceField, names: tuple[str, ...], distances: Floats) -> Floats:
    """Relative to the two atoms far apart."""
    every = [*distances, model.cutoff() + 1]
    energies = cluster_energies(
        model, [(names, np.outer([0, r], [1, 0, 0])) for r in every], "numpy"
    )
    return energies[:-1] - energies[-1]


def _covered(model: ForceField, names: set[str]) -> ForceField | None:
    part = model.restricted(names) if model.partial else model
    return None if part.partial else part


def pair_curves(model: ForceField, systems: list[System]) -> list[Curve]:
    """Scans each pair's dimer energy, with the distances at which those systems have the pair."""
    lists = [(system.type_indices, system.pairs(LONGEST)) for system in systems]
    curves = []
    for wall in walls_of(model):
        i, j = map(model.type_names.index, wall.types)
        trained = [x.distance[(types[x.i] == i) & (types[x.j] == j)] for types, x in lists]
        r = np.linspace(0.4 * min(wall.covalent, wall.start), LONGEST, 150)
        if part := _covered(model, set(wall.types)):
            seen = np.concatenate([np.zeros(0), *trained])
            curves.append(
                Curve(
                    wall.name,
                    r,
                    _dimers(part, wall.types, r),
                    seen,
                    wall.start if wall.trained else None,
                    _dimers(part.plain, wall.types, r) if part.plain else None,
                )
            )
    return curves


def angular_curves(model: ForceField, systems: list[System], pairs: list[Curve]) -> list[Curve]:
    """Scans each many-body centre's energy beyond pairs, with two of its nearest partner."""
    names = model.reactive_types
    bonds = {}
    for wall in walls_of(model):
        curve = next((x for x in pairs if x.name == wall.name), None)
        if curve and set(wall.types) <= set(names):
            bonds[wall.types] = bonds[wall.types[::-1]] = _bond_length(wall, curve)
    curves, angles = [], np.linspace(50, 180, 66)
    for centre in names:
        partner = min(
            (x for x in names if (centre, x) in bonds),
            key=lambda x: bonds[centre, x],
            default=centre,
        )
        part = _covered(model, {centre, partner})
        if part is None or (centre, partner) not in bonds:
            continue
        r, turn = bonds[centre, partner], np.radians(angles)
        shapes = [r * np.array([[0, 0, 0], [1, 0, 0], [np.cos(x), np.sin(x), 0]]) for x in turn]
        shapes.append((model.cutoff() + 1) * np.eye(3))
        trimers = cluster_energies(part, [((centre, partner, partner), x) for x in shapes], "numpy")
        energy = trimers[:-1] - trimers[-1] - 2 * _dimers(part, (centre, partner), np.array([r]))
        energy -= _dimers(part, (partner, partner), 2 * r * np.sin(turn / 2))
        if np.abs(energy).max() < 1e-6:  # this centre has no bond order
            continue
        trained = [x for system in systems for x in _angles(system, centre, partner, SHELL * r)]
        curves.append(
            Curve(f"{partner}-{centre}-{partner} at {r:.2f} Å", angles, energy, np.array(trained))
        )
    return curves


def _bond_length(wall: Wall, curve: Curve) -> float:
    near = curve.trained[curve.trained < 1.5 * wall.start]
    return float(np.median(near)) if len(near) else wall.covalent * (2 if len(curve.trained) else 1)


def _angles(system: System, centre: str, partner: str, reach: float) -> list[float]:
    pairs, names = system.pairs(reach), np.array(system.type_names)
    pairs = pairs.select((names[pairs.i] == centre) & (names[pairs.j] == partner))
    stars = np.split(pairs.vector / pairs.distance[:, None], np.flatnonzero(np.diff(pairs.i)) + 1)
    cosines = [first @ second for star in stars for first, second in combinations(star, 2)]
    return np.degrees(np.arccos(np.clip(cosines, -1, 1))).tolist()
