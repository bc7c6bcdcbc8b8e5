"""Lennard-Jones and Coulomb.

Both are linear in coefficients that depend only on the two types. So the sums over
neighbours are taken once, and a fit's cost does not depend on the cutoff.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import kernel
from mcsmrff.forcefield.pair_blocks import pair_blocks
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.structures.neighbours import Pairs
from mcsmrff.units import COULOMB

REPULSION, DISPERSION, ELECTROSTATIC = range(3)
TAIL_POINTS = 10_000
VOIGT_AXES = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))


class PairSums(NamedTuple):
    """Results for a coefficient of 1, by radial shape and partner type."""

    atom: Floats  # (shapes, atoms, types, 4): energy and force
    strain: Floats  # (shapes, frames, types, types, 6)


def _pair_sums(batch: Batch) -> PairSums:
    if "pair sums" not in batch.shared:
        count = len(batch.type_names)
        sums = PairSums(
            np.zeros((3, len(batch.types), count, 4)),
            np.zeros((3, len(batch.systems), count, count, 6)),
        )
        for frame, system in enumerate(batch.systems):
            settings = system.nonbonded
            _add_self_energy(batch, frame, sums)
            for pairs in _neighbour_lists(batch, frame):
                _sum_over_pairs(
                    *(pairs.i, pairs.j, pairs.vector, pairs.separation, system.type_indices),
                    *(settings.lj_weights, settings.coulomb_weights),
                    *(float(settings.alpha), float(settings.switch_start), float(settings.r_outer)),
                    *(frame, batch.first_atom[frame], sums),
                )
            if settings.tail:
                _add_tail(batch, frame, sums)
        batch.shared["pair sums"] = sums
    return cast(PairSums, batch.shared["pair sums"])


def _neighbour_lists(batch: Batch, frame: int, small: int = 1000) -> Iterable[Pairs]:
    """A cluster of over `small` atoms gives all its pairs in parts. Any other list is shared."""
    system = batch.systems[frame]
    if system.nonbonded.uncut and len(system.frame) > small:
        return (pairs for _, pairs in pair_blocks(system, system.nonbonded.r_outer))
    return [batch.pairs(frame, system.nonbonded.r_outer)]


def _add_self_energy(batch: Batch, frame: int, sums: PairSums) -> None:
    settings = batch.systems[frame].nonbonded
    peak, edge, edge_force = _at_the_edge(float(settings.alpha), float(settings.r_outer))
    atoms = np.arange(batch.first_atom[frame], batch.first_atom[frame + 1])
    own = edge + settings.r_outer * edge_force + peak
    sums.atom[ELECTROSTATIC, atoms, batch.types[atoms], 0] = -own / 2


def _add_tail(batch: Batch, frame: int, sums: PairSums) -> None:
    """Adds the partners beyond the switch, spread evenly. Their energy falls as 1/V."""
    system = batch.systems[frame]
    inner, outer = system.nonbonded.switch_start, system.nonbonded.r_outer
    counts = np.bincount(system.type_indices, minlength=len(batch.type_names))
    u = (np.arange(TAIL_POINTS) + 0.5) / TAIL_POINTS
    r, dropped = inner + u * (outer - inner), u**3 * (10 + u * (6 * u - 15))
    for shape, power in ((REPULSION, 12), (DISPERSION, 6)):
        integral = (outer - inner) * np.mean(dropped * r ** (2 - power))
        integral += outer ** (3 - power) / (power - 3)
        of_atom = 2 * math.pi * integral * counts / system.frame.volume
        sums.atom[shape, batch.first_atom[frame] : batch.first_atom[frame + 1], :, 0] += of_atom
        sums.strain[shape, frame, :, :, :3] -= np.outer(counts, of_atom)[..., None]


class LennardJonesKernel:
    def __init__(self, term: LennardJones, batch: Batch) -> None:
        self._batch, self._sums = batch, _pair_sums(batch)
        self._rows = term.row_table(batch.type_names)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        epsilon, sigma = values[self._rows, 0], values[self._rows, 1]
        for shape, power, sign in ((REPULSION, 12, 4.0), (DISPERSION, 6, -4.0)):
            by_epsilon = sign * sigma**power
            by_sigma = sign * power * epsilon * sigma ** (power - 1)
            _add_shape(
                *(self._sums.atom[shape], self._sums.strain[shape]),
                *(self._batch.types, self._batch.frame_of_atom),
                *(epsilon * by_epsilon, np.stack([by_epsilon, by_sigma], axis=-1)),
                *(columns.of[self._rows], columns.first, totals, jacobian),
            )


class CoulombKernel:
    def __init__(self, term: Coulomb, batch: Batch) -> None:
        self._batch, self._sums = batch, _pair_sums(batch)
        rows = term.row_table(batch.type_names)
        self._rows = np.stack(np.meshgrid(rows, rows, indexing="ij"), axis=-1)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        charges = values[self._rows, 0]
        _add_shape(
            *(self._sums.atom[ELECTROSTATIC], self._sums.strain[ELECTROSTATIC]),
            *(self._batch.types, self._batch.frame_of_atom),
            *(COULOMB * charges.prod(axis=-1), COULOMB * charges[..., ::-1]),
            *(columns.of[self._rows, 0], columns.first, totals, jacobian),
        )


@kernel
def _at_the_edge(alpha: float, outer: float) -> tuple[float, float, float]:
    """Returns 2α/√π, and the damped potential and its force at the cutoff."""
    peak = 2 * alpha / math.sqrt(math.pi)
    edge = math.erfc(alpha * outer) / outer
    return peak, edge, (edge + peak * math.exp(-((alpha * outer) ** 2))) / outer


@kernel
def _sum_over_pairs(
    first: Ints, second: Ints, vectors: Floats, separations: Ints, types: Ints,
    lj_weights: Floats, coulomb_weights: Floats, alpha: float, inner: float, outer: float,
    frame: int, first_atom: int, sums: PairSums,
) -> None:  # fmt: skip
    peak, edge, edge_force = _at_the_edge(alpha, outer)
    for pair in range(len(first)):
        i, partner = first[pair], types[second[pair]]
        r = math.sqrt(vectors[pair, 0] ** 2 + vectors[pair, 1] ** 2 + vectors[pair, 2] ** 2)
        on, on_slope = 1.0, 0.0
        if r > inner and outer > inner:
            left = (outer - r) / (outer - inner)  # the switch is symmetric about its midpoint
            on = left**3 * (10 + left * (6 * left - 15))
            on_slope = -30 * (left * (1 - left)) ** 2 / (outer - inner)
        for shape in range(3):
            if shape == ELECTROSTATIC:
                bare = (coulomb_weights[separations[pair]] - math.erf(alpha * r)) / r
                value = bare - edge + edge_force * (r - outer)
                slope = edge_force - (bare + peak * math.exp(-((alpha * r) ** 2))) / r
            else:
                power = 12 if shape == REPULSION else 6
                value = lj_weights[separations[pair]] / r**power
                slope = -power * value / r
            pull = (on * slope + on_slope * value) / r
            sums.atom[shape, first_atom + i, partner, 0] += on * value / 2
            for axis in range(3):
                sums.atom[shape, first_atom + i, partner, 1 + axis] += pull * vectors[pair, axis]
            for component, (a, b) in enumerate(VOIGT_AXES):
                strain = pull * vectors[pair, a] * vectors[pair, b] / 2
                sums.strain[shape, frame, types[i], partner, component] += strain


@kernel
def _add_shape(
    atom_sums: Floats, strain_sums: Floats, types: Ints, frame_of_atom: Ints,
    coefficient: Floats, derivative: Floats, column_of: Ints, first_column: int,
    totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    """Adds a radial shape times its coefficients (types, types).

    Each of those depends on two values: see `derivative` and `column_of`.
    """
    for i, own in enumerate(types):
        for other in range(len(coefficient)):
            totals.energies[i] += coefficient[own, other] * atom_sums[i, other, 0]
            for axis in range(3):
                totals.forces[i, axis] += coefficient[own, other] * atom_sums[i, other, 1 + axis]
            for value in range(2):
                if column_of[own, other, value] < 0:
                    continue
                column = first_column + column_of[own, other, value]
                rate = derivative[own, other, value]
                jacobian.energy[frame_of_atom[i], column] += rate * atom_sums[i, other, 0]
                for axis in range(3):
                    jacobian.forces[3 * i + axis, column] += rate * atom_sums[i, other, 1 + axis]

    for frame, own, other, component in np.ndindex(strain_sums.shape):
        strain = strain_sums[frame, own, other, component]
        totals.strain[frame, component] += coefficient[own, other] * strain
        for value in range(2):
            if column_of[own, other, value] >= 0:
                column = first_column + column_of[own, other, value]
                rate = derivative[own, other, value]
                jacobian.strain[6 * frame + component, column] += rate * strain
