"""The MFF potential.

A star of two or three arms has the energy T − TP, where T = ελ Π f and P = Π exp(−Q (cos − cos0)²).
Both are exponentials of sums, over u = ln f of the arms and v = −Q (cos − cos0)² of the angles. So
dE/du is the star's energy, dE/dv is −TP, and a star needs no exponential of its own.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.groups import Group, Neighbours, arrange, gather
from mcsmrff.engines.fast.lane_math import exp
from mcsmrff.engines.fast.lanes import Lanes, in_lanes
from mcsmrff.engines.fast.shell import (
    ENERGY,
    ManyBodyKernel,
    OwnColumns,
    Shell,
    angle_row,
    lane_arrays,
    measure_angles,
    spread_forces,
    spread_rates,
)
from mcsmrff.engines.fast.sw_pair import (
    DECAY_COLUMNS,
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


class Work(NamedTuple):
    """Scratch space for one group. Rows run over its arms and then over its angles."""

    decay: Lanes  # (p, DECAY_COLUMNS)
    gaussian: Lanes  # (p, q): exp v
    slope: Lanes  # (rows): dE/du or dE/dv
    moves: Lanes  # (rows, columns): parameter derivatives of u or v
    rates: Lanes  # (rows, columns): and of `slope`


class MffKernel(ManyBodyKernel):
    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        table, scratch, p = values[self.rows], self.scratch(columns), self.slots
        reach = (values[:, REACH] * values[:, SIGMA])[np.einsum("ijjj->ij", self.rows)]
        rows = p * (p + 1) // 2
        shapes = (p, DECAY_COLUMNS), (p, p), (rows,), (rows, columns.width), (rows, columns.width)
        radial, work = radial_part(self.term, table, scratch[1]), Work(*lane_arrays(*shapes))
        _add_mff(*scratch, table, reach, radial, work, totals, jacobian)


@kernel
def _add_mff(
    neighbours: Neighbours, columns: OwnColumns, group: Group, shell_floats: Shell, table: Floats,
    reach: Floats, radial: Radial, work_floats: Work, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    shell, work = in_lanes(shell_floats), in_lanes(work_floats)
    dealt, total = 0, arrange(neighbours, reach, group)
    while dealt < total:
        dealt, own, count = gather(dealt, total, neighbours, reach, group, shell.geometry)
        measure_angles(count, shell)
        for derivatives in range(2 if columns.width[own] else 1):
            add_radial(radial, own, count, group.kind, derivatives == 1, shell, work.decay)
            if derivatives:
                _moves(table, columns, own, count, group.kind, radial, shell, work)
                _star_rates(table, columns, own, count, group.kind, shell, work)
                spread_rates(count, own, neighbours.frame, columns, group, shell, jacobian)
            else:
                _add_stars(table, own, count, group.kind, shell, work)
                spread_forces(count, neighbours.frame, group, shell, totals)


@inlined
def _add_stars(table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work) -> None:
    sharpness, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for p in range(count):
        work.slope[p] = 0.0
        for q in range(p):
            off = shell.cos[p, q] - cos0
            work.gaussian[p, q] = exp(-sharpness * off * off)
            work.slope[count + angle_row(p, q)] = 0.0
    for p in range(count):
        for q in range(p):
            j, k, with_p, with_q = (
                kinds[p],
                kinds[q],
                count + angle_row(p, 0),
                count + angle_row(q, 0),
            )
            both = table[own, own, own, own, EPSILON] * work.decay[p, VALUE] * work.decay[q, VALUE]
            whole = both * table[own, j, k, k, LAMBDA]
            by_v = -whole * work.gaussian[p, q]
            by_u = whole + by_v
            for s in range(q):
                whole = both * work.decay[s, VALUE] * table[own, j, k, kinds[s], LAMBDA2]
                cut = -whole * work.gaussian[p, q] * work.gaussian[p, s] * work.gaussian[q, s]
                by_u += whole + cut
                by_v += cut
                work.slope[s] += whole + cut
                work.slope[with_p + s] += cut
                work.slope[with_q + s] += cut
            shell.sums[ENERGY, 0] += by_u
            work.slope[p] += by_u
            work.slope[q] += by_u
            work.slope[with_p + q] += by_v
    for p in range(count):
        shell.by_r[p] += work.slope[p] * work.decay[p, SLOPE]
        for q in range(p):
            half = -sharpness * (shell.cos[p, q] - cos0) * work.slope[count + angle_row(p, q)]
            shell.by_cos[p, q] = shell.by_cos[q, p] = half


@inlined
def _moves(
    table: Floats, columns: OwnColumns, own: int, count: int, kinds: Ints, radial: Radial,
    shell: Shell, work: Work,
) -> None:  # fmt: skip
    """Fills `work.moves`, and adds what the parameters do to E, du/dr and dv/dcos through them."""
    sharpness, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for row in range(count * (count + 1) // 2):
        for column in range(columns.width[own]):
            work.moves[row, column] = work.rates[row, column] = 0.0

    def move(
        column: int, row: int, value: Lanes, slope_rates: Lanes, place: int, slope: Lanes
    ) -> None:
        if column >= 0:
            work.moves[row, column] += value
            shell.sums[ENERGY, column] += work.slope[row] * value
            slope_rates[place, column] += work.slope[row] * slope

    for p in range(count):
        for field in range(3):
            value, slope = work.decay[p, RATE + field], work.decay[p, SLOPE_RATE + field]
            move(radial.column_of[own, kinds[p], field], p, value, shell.r_rates, p, slope)
        for q in range(p):
            row, off, by_q = (
                angle_row(p, q),
                shell.cos[p, q] - cos0,
                columns.of[own, own, own, own, Q],
            )
            move(by_q, count + row, -off * off, shell.cos_rates, row, -2 * off)
            by_cos0, rate = columns.of[own, own, own, own, COS0], 2 * sharpness
            move(by_cos0, count + row, rate * off, shell.cos_rates, row, rate)


@inlined
def _star_rates(
    table: Floats, columns: OwnColumns, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    moves, rates, width = work.moves, work.rates, columns.width[own]
    epsilon, by_epsilon = (
        table[own, own, own, own, EPSILON],
        columns.of[own, own, own, own, EPSILON],
    )
    for p in range(count):
        for q in range(p):
            j, k, pq = kinds[p], kinds[q], count + angle_row(p, q)
            both = work.decay[p, VALUE] * work.decay[q, VALUE]
            # s = q stands for the star of two arms, in which the third arm has no weight.
            for s in range(q + 1):
                third, field = (1.0, LAMBDA2) if s < q else (0.0, LAMBDA)
                ps, qs = count + angle_row(p, s), count + angle_row(q, s) if s < q else pq
                decays, gaussians = both, work.gaussian[p, q]
                if s < q:
                    decays *= work.decay[s, VALUE]
                    gaussians *= work.gaussian[p, s] * work.gaussian[q, s]
                weight, by_weight = (
                    table[own, j, k, kinds[s], field],
                    columns.of[own, j, k, kinds[s], field],
                )
                whole = epsilon * weight * decays
                for column in range(width):
                    by_t = whole * (moves[p, column] + moves[q, column] + third * moves[s, column])
                    if column == by_weight or column == by_epsilon:  # noqa: SIM109
                        direct = decays * (
                            epsilon * (column == by_weight) + weight * (column == by_epsilon)
                        )
                        shell.sums[ENERGY, column] += direct - direct * gaussians
                        by_t += direct
                    by_v = moves[pq, column] + third * (moves[ps, column] + moves[qs, column])
                    cut = -gaussians * (by_t + whole * by_v)
                    rates[p, column] += by_t + cut
                    rates[q, column] += by_t + cut
                    rates[pq, column] += cut
                    if s < q:
                        rates[s, column] += by_t + cut
                        rates[ps, column] += cut
                        rates[qs, column] += cut

    sharpness, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for p in range(count):
        for column in range(width):
            shell.r_rates[p, column] += work.decay[p, SLOPE] * rates[p, column]
        for q in range(p):
            row, by_cos = angle_row(p, q), -2 * sharpness * (shell.cos[p, q] - cos0)
            for column in range(width):
                shell.cos_rates[row, column] += by_cos * rates[count + row, column]
