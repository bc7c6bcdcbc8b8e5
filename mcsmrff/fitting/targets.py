"""What a fit is asked for besides its frames: properties, and walls at short range.

Each target is a function of the model's results on a few fixed frames.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import Columns
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.fitting.scans import cluster_energies, trimer_scans, up_to_the_wall
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import Wall, unbonded_atoms, walls_of
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties.elastic import ElasticTensor, labelled_tensor, named_moduli
from mcsmrff.properties.formula import Formula, Misses
from mcsmrff.properties.results import Results, minus
from mcsmrff.settings.states import StateSettings
from mcsmrff.structures.crystals import competing_lattices, isolated_parts, same_packing
from mcsmrff.structures.frame import Frame

PRICE = 0.01  # a miss by one tolerance raises the cost by this share


@dataclass(frozen=True)
class Tolerances:
    """Says which miss of each kind of target counts as one.

    Attributes:
        virial: In eV/atom. Bulk modulus times atomic volume is 3 to 15 eV in most solids, so this
            is about 0.1% in length.
        force: In eV/Å, on an atom that is to be at rest.
        energy: In eV/atom, of a cohesive energy or one between phases.
        reaction: In eV, about 1 kcal/mol.
        modulus: A share of the largest modulus asked for.
        labelled: A share of the error that the verdict allows a labelled property.
        lattice_margin: In eV/atom, how far other lattices are to lie above a ground state.
        phase: In eV/atom, of a labelled phase that lies too low beside its crystal.
        phase_share: The share of its labelled height by which it may lie lower.
        phase_height: In eV/atom. No phase has to lie higher than this.
    """

    virial: float = 0.02
    force: float = 0.1
    energy: float = 0.01
    reaction: float = 0.04
    modulus: float = 0.02
    labelled: float = 0.4
    lattice_margin: float = 0.03
    phase: float = 0.004
    phase_share: float = 0.3
    phase_height: float = 0.05


@dataclass(frozen=True)
class Target:
    """Asks a force field for certain results on a few frames.

    Attributes:
        misses: Gives one row for each condition, in tolerances.
        asked: All that `misses` depends on besides the frames' atoms and labels, as plain data or
            arrays. By it a checkpoint knows its own fit.
    """

    frames: list[Frame]
    misses: Misses
    asked: Any
    weight: float
    from_user: bool = True  # asked for by the user, so a large miss must not be cheap
    measured: bool = False  # its values are labels, and so narrow the error bars


class PreparedTarget:
    """Evaluates a target for any tables that reach no further than the `widest` model's."""

    def __init__(self, target: Target, widest: ForceField) -> None:
        self._target, self.from_user, self.measured = target, target.from_user, target.measured
        self._evaluator = Evaluator(
            widest, [build_system(widest, frame) for frame in target.frames]
        )

    def misses(self, tables: list[Floats], layout: list[Columns] | None) -> Floats:
        """Returns rows of [miss in tolerances, its derivatives if there is a `layout`]."""
        return self._target.misses(Results.of(self._evaluator, tables, layout))

    def rows(self, tables: list[Floats], layout: list[Columns] | None) -> Floats:
        """Returns those rows as they enter the cost, with the target's weight."""
        return self._weighted(self.misses(tables, layout))

    def linearised(
        self, tables: list[Floats], layout: list[Columns], rates: sparse.csr_array
    ) -> Callable[[Floats], Floats]:
        """Returns `rows` as a function of a change of variables in which the energy is linear.

        `rates` holds the derivatives of the layout's columns by those variables.
        """
        found = vars(Results.of(self._evaluator, tables, layout)).values()
        chain = sparse.block_diag([np.ones((1, 1)), rates], "csr")
        parts = [(x.reshape(-1, x.shape[-1]) @ chain).reshape(*x.shape[:-1], -1) for x in found]
        starts = [x[..., 0].copy() for x in parts]

        def rows(change: Floats) -> Floats:
            for part, start in zip(parts, starts, strict=True):
                part[..., 0] = start + part[..., 1:] @ change
            return self._weighted(self._target.misses(Results(*parts)))

        return rows

    def _weighted(self, misses: Floats) -> Floats:
        rows = np.sqrt(PRICE * self._target.weight) * misses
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


def only_below(rows: Floats) -> Floats:
    """Keeps the rows whose miss is negative, and sets the others to zero."""
    return np.where(rows[:, :1] >= 0, 0.0, rows)


@dataclass(frozen=True)
class Guard:
    """Asks that dimers rise to a wall, with no dip, below the trained distances.

    Attributes:
        weight: That of its target. 0 turns it off.
        height: In eV, how far the energy must rise. It is more than validation asks by default.
        deepest_dip: In eV, how far it may fall on the way, which is less than validation allows.
        tolerance: In eV, the miss that counts as one.
    """

    weight: float
    height: float = 3.0
    deepest_dip: float = 0.2
    tolerance: float = 0.3

    def targets(self, model: ForceField) -> list[Target]:
        """Makes the target for that model's pairs, or none if it has no trained pair."""
        walls = [wall for wall in walls_of(model) if wall.trained]
        if not walls or not self.weight:
            return []
        distances, floors = zip(*map(self._lowest_path, walls), strict=True)
        frames = [
            unbonded_atoms(model, wall.types, np.outer([0, r], [1.0, 0, 0]))
            for wall, scan in zip(walls, distances, strict=True)
            for r in scan
        ]
        misses = partial(self._misses, np.array(floors))
        return [Target(frames, misses, (self, floors), self.weight, from_user=False)]

    def trimer_targets(self, model: ForceField, hole: float = 0.4) -> list[Target]:
        """Makes a target of each trimer in which the model falls by over `hole` eV for a pair."""
        walls, targets = [wall for wall in walls_of(model) if wall.trained], []
        for scan in trimer_scans(model, walls) if self.weight and not model.partial else ():
            rise = up_to_the_wall(cluster_energies(model, scan.clusters(), "fast"), self.height)
            if (rise < scan.floors(hole)[: len(rise)]).any():
                frames = [unbonded_atoms(model, *x) for x in scan.clusters()[: len(rise)]]
                floors = scan.floors(self.deepest_dip)[None, : len(rise)]
                misses = partial(self._misses, floors)
                targets.append(Target(frames, misses, (self, floors), self.weight, from_user=False))
        return targets

    def _lowest_path(self, wall: Wall) -> tuple[Floats, Floats]:
        distances = np.linspace(wall.start, min(0.5 * wall.covalent, 0.65 * wall.start), 8)
        floors = -self.deepest_dip * np.array([wall.leniency(r) for r in distances])
        floors[-1] = self.height
        return distances, floors

    def _misses(self, floors: Floats, results: Results) -> Floats:
        scans = results.energy.reshape(*floors.shape, -1)
        rises = (scans - scans[:, :1]).reshape(floors.size, -1)
        return only_below(minus(rises, floors.ravel())) / self.tolerance


def property_targets(
    frames: Mapping[str, Frame], entries: Mapping[str, StateSettings], tolerances: Tolerances
) -> Iterator[Target]:
    """Returns the targets for properties. `frames` are typed, and at their reference lattices."""
    for name, frame in frames.items():
        entry = entries[name]
        if entry.weight == 0:
            continue
        if entry.lattice:
            yield Target([frame], partial(_at_rest, tolerances), tolerances, entry.weight)
        if entry.cohesive_energy is not None:
            parts: list[tuple[Frame, float]] = [(frame, -1), *isolated_parts(frame)]
            wanted, tolerance = len(frame) * entry.cohesive_energy, len(frame) * tolerances.energy
            yield energy_target(parts, wanted, tolerance, entry.weight)
        for other, gap in entry.energy_above.items():
            parts = [(frame, 1), (frames[other], -len(frame) / len(frames[other]))]
            atoms = len(frame) if frame.periodic else 1
            yield energy_target(parts, atoms * gap, atoms * tolerances.energy, entry.weight)
        if entry.moduli:
            yield _elastic_target(frame, entry, tolerances.modulus)
        if entry.ground_state:
            yield _ground_state_target(frame, entry.weight, tolerances)


def _at_rest(tolerances: Tolerances, results: Results) -> Floats:
    atoms = len(results.forces) // 3
    virial = results.strain[0] / atoms / tolerances.virial
    return np.vstack([virial, results.forces / tolerances.force / np.sqrt(3 * atoms)])


def resting_targets(
    frames: Sequence[Frame], weight: float, tolerances: Tolerances
) -> Iterator[Target]:
    """Makes targets of the labelled stresses and moduli of one crystal near rest.

    As frames alone they would count for little, since their forces are nearly zero.
    """
    virials = np.array([np.multiply(x.stress, x.volume) for x in frames if x.stress is not None])
    sizes = np.array([len(frame) for frame in frames], dtype=float)
    misses = partial(_stress_misses, virials, sizes, tolerances.virial / 2)
    share = 2 * weight / len(frames)
    yield Target(list(frames), misses, tolerances, share, from_user=False, measured=True)
    # Molecules lie in many shallow minima, and the moduli of one would bend their bonded terms.
    if not len(frames[0].bonds) and (tensor := labelled_tensor(frames)):
        yield labelled_target(tensor, weight, tolerances.labelled)


def labelled_target(labelled: Formula, weight: float, share: float) -> Target:
    """Makes the target that the force field gives that property as its labels do.

    Its tolerance is that `share` of the error that the verdict allows.
    """
    misses = partial(_in_tolerances, labelled.misses(), share)
    asked = labelled.name, share, [x.info for x in labelled.frames]
    return Target(labelled.frames, misses, asked, weight, from_user=False, measured=True)


def _in_tolerances(misses: Misses, share: float, results: Results) -> Floats:
    return misses(results) / share


def _stress_misses(virials: Floats, sizes: Floats, tolerance: float, results: Results) -> Floats:
    rows = minus(results.strain.reshape(virials.size, -1), virials.ravel())
    return rows / np.repeat(sizes, 6)[:, None] / tolerance


def energy_target(
    parts: Sequence[tuple[Frame, float]], wanted: float, tolerance: float, weight: float
) -> Target:
    """Makes the target that the frames' energies, each times its factor, sum to `wanted`."""
    factors = np.array([[factor / tolerance for _, factor in parts]])
    misses = partial(_energy_misses, factors, wanted / tolerance)
    return Target([frame for frame, _ in parts], misses, (factors, wanted), weight)


def _energy_misses(factors: Floats, wanted: float, results: Results) -> Floats:
    return minus(factors @ results.energy, wanted)


def _ground_state_target(frame: Frame, weight: float, tolerances: Tolerances) -> Target:
    frames = [frame, *competing_lattices(frame, 13)]
    sizes = np.array([[len(each)] for each in frames])
    # fcc and hcp differ by little in any metal, and by nothing in a short-ranged model.
    margin = tolerances.lattice_margin
    margins = np.array([0.0 if same_packing(x, frame) else margin for x in frames[1:]])
    misses = partial(_ground_state_misses, sizes, margins, tolerances.energy)
    return Target(frames, misses, (margins, tolerances), weight)


def _ground_state_misses(
    sizes: Floats, margins: Floats, tolerance: float, results: Results
) -> Floats:
    per_atom = results.energy / sizes
    return only_below(minus(per_atom[1:] - per_atom[0], margins)) / tolerance


def phases_target(crystal: Frame, phases: Sequence[Frame], tolerances: Tolerances) -> Target:
    """Makes the target that no labelled phase lies much lower beside the crystal than its label.

    As frames alone, small cells with no forces would count for little.
    """
    frames = [crystal, *phases]
    sizes = np.array([[len(each)] for each in frames])
    energies = np.array([(x.energy or 0.0) / len(x) for x in frames])
    heights = energies[1:] - energies[0]
    floors = np.minimum(heights - tolerances.phase_share * np.abs(heights), tolerances.phase_height)
    misses = partial(_ground_state_misses, sizes, floors, tolerances.phase)
    return Target(frames, misses, (floors, tolerances), 1.0, from_user=False)


def _elastic_target(frame: Frame, entry: StateSettings, share: float) -> Target:
    tensor = ElasticTensor.displaced(frame)
    misses = partial(_elastic_misses, tensor, entry.moduli, share)
    return Target(tensor.frames, misses, (entry.moduli, share), entry.weight)


def _elastic_misses(
    tensor: ElasticTensor, wanted: dict[str, float], share: float, results: Results
) -> Floats:
    if not np.isfinite(results.gradients).all():
        return np.full((len(wanted), results.energy.shape[1]), np.inf)
    moduli, values = named_moduli(tensor.stiffness(results)), np.array(list(wanted.values()))
    rows = minus(np.array([moduli[name] for name in wanted]), values)
    return rows / (share * np.abs(values).max())
