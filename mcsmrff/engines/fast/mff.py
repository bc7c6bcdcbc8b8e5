"""The MFF potential.

A star of two or three arms has the energy T − TP, where T = ελ Π f and P = Π exp(−Q (cos − cos0)²).
Both are exponentials of sums, over u = ln f of the arms and v = −Q (cos − cos0)² of the angles. So
dE/du is the star's energy, dE/dv is −TP, and a star needs no exponential of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.lanes import add_row, clear_row
from mcsmrff.engines.fast.shell import (
    Neighbours,
    Shell,
    angle_row,
    gather,
    neighbours_for,
    new_shell,
    spread_forces,
    spread_rates,
    with_row_maximum,
)
from mcsmrff.engines.fast.sw_pair import (
    RATE,
    SLOPE,
    SLOPE_RATE,
    VALUE,
    Radial,
    add_radial,
    radial_part,
)
from mcsmrff.forcefield.terms.mff import Mff

REACH, SIGMA, LAMBDA, LAMBDA2, EPSILON, Q, COS0 = map(
    Mff.fields.index, ("a", "sigma", "lambda", "lambda2", "epsilon", "Q", "costheta0")
)
WHOLE, GAUSSIAN = range(2)
NEGLIGIBLE = 1e-40  # a product of decays that cannot change a sum


class Work(NamedTuple):
    """Scratch space for one atom. Rows run over its arms and then over its angles."""

    gaussian: Floats  # (p, q): exp v
    slope: Floats  # (rows): dE/du or dE/dv
    moves: Floats  # (rows, columns): parameter derivatives of u or v
    rates: Floats  # (rows, columns): and of `slope`
    star: Floats  # (2, columns): of one star's T and then T − TP, and of its −TP


class MffKernel:
    def __init__(self, term: Mff, batch: Batch) -> None:
        self._term, self._neighbours = term, neighbours_for(term, batch)
        self._rows = term.row_table(term.types)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        pair_rows, most = np.einsum("ijjj->ij", self._rows), self._neighbours.most
        reach = with_row_maximum((values[:, REACH] * values[:, SIGMA])[pair_rows])
        rows, width = most * (most + 3) // 2, columns.width
        shapes = (most, most), (rows,), (rows, width), (rows, width), (2, width)
        _add_mff(
            *(self._neighbours, values[self._rows], reach, columns.of[self._rows], columns.first),
            radial_part(self._term, values, columns.of, pair_rows, most),
            *(new_shell(self._neighbours, width), Work(*map(np.zeros, shapes)), totals, jacobian),
        )


@kernel
def _add_mff(
    neighbours: Neighbours, table: Floats, reach: Floats, column_of: Ints, first: int,
    radial: Radial, shell: Shell, work: Work, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    for i in range(len(neighbours.kind)):
        count = gather(i, neighbours, reach, shell)
        own, frame = neighbours.kind[i], neighbours.frame[i]
        sharpness, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
        add_radial(radial, own, i, frame, count, first, shell, totals, jacobian)
        for p in range(count):
            work.slope[p] = 0.0
            for q in range(p):
                work.gaussian[p, q] = math.exp(-sharpness * (shell.cos[p, q] - cos0) ** 2)
                work.slope[count + angle_row(p, q)] = 0.0
        totals.energies[i] += _sum_stars(table, own, count, radial, shell, work)
        for p in range(count):
            shell.by_r[p] += work.slope[p] * radial.decay[p, SLOPE]
            for q in range(p):
                by_v = work.slope[count + angle_row(p, q)]
                shell.by_cos[p, q] = -2 * sharpness * (shell.cos[p, q] - cos0) * by_v
        spread_forces(i, frame, count, shell, totals)
        if work.star.shape[1]:
            _moves(table, column_of, own, count, radial, shell, work)
            _star_rates(table, column_of, own, frame, count, first, radial, shell, work, jacobian)
            for p in range(count):
                add_row(shell.r_rates, p, 0, radial.decay[p, SLOPE], work.rates, p)
                for q in range(p):
                    row, by_cos = angle_row(p, q), -2 * sharpness * (shell.cos[p, q] - cos0)
                    add_row(shell.cos_rates, row, 0, by_cos, work.rates, count + row)
            spread_rates(i, frame, count, shell, first, jacobian)


@inlined
def _sum_stars(
    table: Floats, own: int, count: int, radial: Radial, shell: Shell, work: Work
) -> float:
    total, epsilon = 0.0, table[own, own, own, own, EPSILON]
    for p in range(count):
        for q in range(p):
            j, k = shell.kind[p], shell.kind[q]
            radial_pq = epsilon * radial.decay[p, VALUE] * radial.decay[q, VALUE]
            if radial_pq < NEGLIGIBLE:
                continue
            whole = radial_pq * table[own, j, k, k, LAMBDA]
            by_v = -whole * work.gaussian[p, q]
            by_u = whole + by_v
            for s in range(q):
                whole = (
                    radial_pq * radial.decay[s, VALUE] * table[own, j, k, shell.kind[s], LAMBDA2]
                )
                cut = -whole * work.gaussian[p, q] * work.gaussian[p, s] * work.gaussian[q, s]
                by_u += whole + cut
                by_v += cut
                work.slope[s] += whole + cut
                work.slope[count + angle_row(p, s)] += cut
                work.slope[count + angle_row(q, s)] += cut
            total += by_u
            work.slope[p] += by_u
            work.slope[q] += by_u
            work.slope[count + angle_row(p, q)] += by_v
    return total


@inlined
def _moves(
    table: Floats, column_of: Ints, own: int, count: int, radial: Radial, shell: Shell, work: Work
) -> None:
    """Fills `work.moves`, and adds what the parameters do to du/dr and dv/dcos."""
    sharpness, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for row in range(count * (count + 1) // 2):
        clear_row(work.moves, row)
        clear_row(work.rates, row)
    for p in range(count):
        for field in range(3):
            column = radial.column_of[own, shell.kind[p], field]
            if column >= 0:
                work.moves[p, column] += radial.decay[p, RATE + field]
                shell.r_rates[p, column] += work.slope[p] * radial.decay[p, SLOPE_RATE + field]
        for q in range(p):
            row, off = angle_row(p, q), shell.cos[p, q] - cos0
            column = column_of[own, own, own, own, Q]
            if column >= 0:
                work.moves[count + row, column] -= off * off
                shell.cos_rates[row, column] -= 2 * off * work.slope[count + row]
            column = column_of[own, own, own, own, COS0]
            if column >= 0:
                work.moves[count + row, column] += 2 * sharpness * off
                shell.cos_rates[row, column] += 2 * sharpness * work.slope[count + row]


@inlined
def _star_rates(
    table: Floats, column_of: Ints, own: int, frame: int, count: int, first: int, radial: Radial,
    shell: Shell, work: Work, jacobian: Jacobian,
) -> None:  # fmt: skip
    epsilon, star = table[own, own, own, own, EPSILON], work.star
    epsilon_column = column_of[own, own, own, own, EPSILON]
    for p in range(count):
        for q in range(p):
            j, k, pq = shell.kind[p], shell.kind[q], count + angle_row(p, q)
            radial_pq = radial.decay[p, VALUE] * radial.decay[q, VALUE]
            if epsilon * radial_pq < NEGLIGIBLE and epsilon > 0:
                continue
            # s = q stands for the star of two arms.
            for s in range(q + 1):
                m, field = shell.kind[s], LAMBDA if s == q else LAMBDA2
                decays, gaussians = radial_pq, work.gaussian[p, q]
                arms = p, q, s
                angles = pq, count + angle_row(p, s), count + angle_row(q, s)
                if s < q:
                    decays *= radial.decay[s, VALUE]
                    gaussians *= work.gaussian[p, s] * work.gaussian[q, s]
                weight = table[own, j, k, m, field]
                whole = epsilon * weight * decays
                clear_row(star, WHOLE)
                clear_row(star, GAUSSIAN)
                for arm in range(3 if s < q else 2):
                    add_row(star, WHOLE, 0, whole, work.moves, arms[arm])
                column = column_of[own, j, k, m, field]
                if column >= 0:
                    star[WHOLE, column] += epsilon * decays
                if epsilon_column >= 0:
                    star[WHOLE, epsilon_column] += weight * decays
                add_row(star, GAUSSIAN, 0, -gaussians, star, WHOLE)
                for angle in range(3 if s < q else 1):
                    add_row(star, GAUSSIAN, 0, -whole * gaussians, work.moves, angles[angle])
                add_row(star, WHOLE, 0, 1.0, star, GAUSSIAN)
                add_row(jacobian.energy, frame, first, 1.0, star, WHOLE)
                for arm in range(3 if s < q else 2):
                    add_row(work.rates, arms[arm], 0, 1.0, star, WHOLE)
                for angle in range(3 if s < q else 1):
                    add_row(work.rates, angles[angle], 0, 1.0, star, GAUSSIAN)
