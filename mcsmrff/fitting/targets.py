"""What a fit is asked for besides its frames: properties, and walls at short range.

Each target is a function of the model's results on a few fixed frames. Results come as rows of
[value, its Jacobian], so a linear combination of them brings its own derivatives along.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import Columns
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import Wall, unbonded_atoms, walls_of
from mcsmrff.forcefield.system import build_system
from mcsmrff.settings.structures import StructureSettings
from mcsmrff.structures.crystals import competing_lattices, isolated_parts, strained
from mcsmrff.structures.frame import Frame
from mcsmrff.units import GPA_PER_EV_A3

PRICE = 0.01  # a miss by one tolerance raises the cost by this share
# Bulk modulus times atomic volume is 3 to 15 eV in most solids, so this is about 0.1% in length.
VIRIAL_TOLERANCE = 0.02  # eV/atom
FORCE_TOLERANCE = 0.1  # eV/Å
ENERGY_TOLERANCE = 0.01  # eV/atom
MODULUS_TOLERANCE = 0.02  # of the largest modulus asked for
WALL_TOLERANCE = 0.3  # eV
WALL_HEIGHT, DEEPEST_DIP = 3.0, 0.2  # eV; both stricter than what validation asks by default
LATTICE_MARGIN = 0.03  # eV/atom
# A strain, and a displacement in Å. Smaller ones would let a fit hide a cutoff's kink beside them.
STEP = 5e-3
SOFTEST_MODE = 1e-3  # eV/Å²


@dataclass(frozen=True)
class Results:
    """(frames, 1 + columns), (3 atoms, 1 + columns) and (frames, 6, 1 + columns)"""

    energy: Floats
    forces: Floats
    strain: Floats


@dataclass(frozen=True)
class Target:
    """`misses` gives one row for each condition, in tolerances."""

    frames: list[Frame]
    misses: Callable[[Results], Floats]
    weight: float
    from_user: bool = True  # asked for by the user, so a large miss must not be cheap


class PreparedTarget:
    def __init__(self, target: Target, widest: ForceField) -> None:
        self._target, self.from_user = target, target.from_user
        self._evaluator = Evaluator(
            widest, [build_system(widest, frame) for frame in target.frames]
        )

    def rows(self, tables: list[Floats], layout: list[Columns] | None) -> Floats:
        totals, jacobian = self._evaluator.evaluate(tables, layout)
        energies = np.add.reduceat(totals.energies, self._evaluator.batch.first_atom[:-1])
        strain = np.column_stack([totals.strain.ravel(), jacobian.strain])
        results = Results(
            np.column_stack([energies, jacobian.energy]),
            np.column_stack([totals.forces.ravel(), jacobian.forces]),
            strain.reshape(len(energies), 6, -1),
        )
        rows = np.sqrt(PRICE * self._target.weight) * self._target.misses(results)
        return _steepened(rows) if self.from_user else rows


def _steepened(rows: Floats) -> Floats:
    """Turns a sum of squares P into P (1 + P)².

    The cost is the misfit times 1 + P. With P alone, a target's pull would fade as it is missed
    by more, and a fit could give it up.
    """
    share = rows[:, 0] @ rows[:, 0]
    steeper = (1 + share) * rows
    steeper[:, 1:] += 2 * np.outer(rows[:, 0], rows[:, 0] @ rows[:, 1:])
    return steeper


def _minus(rows: Floats, values: Floats | float) -> Floats:
    return np.column_stack([rows[:, 0] - values, rows[:, 1:]])


def _only_below(rows: Floats) -> Floats:
    return np.where(rows[:, :1] >= 0, 0.0, rows)


def guard(model: ForceField, weight: float) -> list[Target]:
    """Dimers must rise to a wall below the shortest trained distance, with no dip on the way."""
    walls = [wall for wall in walls_of(model) if wall.trained]
    if not walls or not weight:
        return []
    distances, floors = zip(*map(_lowest_path, walls), strict=True)
    frames = [
        unbonded_atoms(model, wall.types, np.outer([0, r], [1.0, 0, 0]))
        for wall, scan in zip(walls, distances, strict=True)
        for r in scan
    ]
    return [Target(frames, partial(_guard_misses, np.array(floors)), weight, from_user=False)]


def _lowest_path(wall: Wall) -> tuple[Floats, Floats]:
    distances = np.linspace(wall.start, min(0.5 * wall.covalent, 0.65 * wall.start), 8)
    floors = -DEEPEST_DIP * np.array([wall.leniency(r) for r in distances])
    floors[-1] = WALL_HEIGHT
    return distances, floors


def _guard_misses(floors: Floats, results: Results) -> Floats:
    scans = results.energy.reshape(*floors.shape, -1)
    rises = (scans - scans[:, :1]).reshape(floors.size, -1)
    return _only_below(_minus(rises, floors.ravel())) / WALL_TOLERANCE


def property_targets(
    frames: Mapping[str, Frame], entries: Mapping[str, StructureSettings]
) -> Iterator[Target]:
    """`frames` are typed, and at their reference lattices."""
    for name, frame in frames.items():
        entry = entries[name]
        if entry.weight == 0:
            continue
        if entry.lattice:
            yield Target([frame], _at_rest, entry.weight)
        if entry.cohesive_energy is not None:
            parts: list[tuple[Frame, float]] = [(frame, -1), *isolated_parts(frame)]
            yield _energy_target(parts, len(frame), entry.cohesive_energy, entry.weight)
        for other, gap in entry.energy_above.items():
            parts = [(frame, 1), (frames[other], -len(frame) / len(frames[other]))]
            yield _energy_target(parts, len(frame) if frame.periodic else 1, gap, entry.weight)
        if entry.elastic or entry.bulk_modulus:
            yield _elastic_target(frame, entry)
        if entry.ground_state:
            yield _ground_state_target(frame, entry.weight)


def _at_rest(results: Results) -> Floats:
    atoms = len(results.forces) // 3
    virial = results.strain[0] / atoms / VIRIAL_TOLERANCE
    return np.vstack([virial, results.forces / FORCE_TOLERANCE / np.sqrt(3 * atoms)])


def _energy_target(
    parts: Sequence[tuple[Frame, float]], atoms: int, wanted: float, weight: float
) -> Target:
    factors = np.array([[factor / atoms for _, factor in parts]])
    return Target([frame for frame, _ in parts], partial(_energy_misses, factors, wanted), weight)


def _energy_misses(factors: Floats, wanted: float, results: Results) -> Floats:
    return _minus(factors @ results.energy, wanted) / ENERGY_TOLERANCE


def _ground_state_target(frame: Frame, weight: float) -> Target:
    frames = [frame, *competing_lattices(frame, 13)]
    sizes = np.array([[len(each)] for each in frames])
    return Target(frames, partial(_ground_state_misses, sizes), weight)


def _ground_state_misses(sizes: Floats, results: Results) -> Floats:
    per_atom = results.energy / sizes
    return _only_below(_minus(per_atom[1:] - per_atom[0], LATTICE_MARGIN)) / ENERGY_TOLERANCE


def _elastic_target(frame: Frame, entry: StructureSettings) -> Target:
    frames = []
    for step in (STEP, -STEP):
        frames += [strained(frame, strain) for strain in step * np.eye(6)]
        shifts = step * np.eye(3 * len(frame)).reshape(-1, len(frame), 3)
        frames += [replace(frame, positions=frame.positions + shift) for shift in shifts]
    picks = {name: np.zeros((6, 6)) for name in entry.elastic}
    for name, pick in picks.items():
        pick[int(name[1]) - 1, int(name[2]) - 1] = 1.0
    wanted = dict(entry.elastic)
    if entry.bulk_modulus:
        picks["B"], wanted["B"] = np.pad(np.full((3, 3), 1 / 9), (0, 3)), entry.bulk_modulus
    in_gpa = np.array(list(picks.values())) * GPA_PER_EV_A3 / frame.volume
    return Target(
        frames, partial(_elastic_misses, in_gpa, np.array(list(wanted.values()))), entry.weight
    )


def _elastic_misses(picks: Floats, wanted: Floats, results: Results) -> Floats:
    """Atoms relax under each strain. As they are then at a minimum, their response to a parameter
    does not enter the derivative."""
    count, width = results.energy.shape
    gradients = np.concatenate([results.strain, -results.forces.reshape(count, -1, width)], axis=1)
    second = (gradients[: count // 2] - gradients[count // 2 :]) / (2 * STEP)
    second = (second + second.transpose(1, 0, 2)) / 2
    if not np.isfinite(second).all():
        return np.full((len(wanted), width), np.inf)
    stiffness, modes = np.linalg.eigh(second[6:, 6:, 0])
    compliance = np.where(stiffness > SOFTEST_MODE, 1 / np.maximum(stiffness, SOFTEST_MODE), 0.0)
    paths = np.vstack([np.eye(6), -(modes * compliance) @ modes.T @ second[6:, :6, 0]])
    moduli = np.einsum("mab,zaw,zb->mw", picks, np.einsum("ya,yzw->zaw", paths, second), paths)
    return _minus(moduli, wanted) / (MODULUS_TOLERANCE * np.abs(wanted).max())
