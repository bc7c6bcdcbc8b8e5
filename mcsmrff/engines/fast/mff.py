"""The MFF potential.

A star of two or three arms has the energy T − TP, where T = ελ Π f and P = Π exp(−Q (cos − cos0)²).
Both are exponentials of sums, over u = ln f of the arms and v = −Q (cos − cos0)² of the angles. So
dE/du is the star's energy, dE/dv is −TP, and a star needs no exponential of its own.

For a parameter x, dT/dx = T Σ du/dx and d(TP)/dx = P (dT/dx + T Σ dv/dx). The arrays named after u
hold the arms' u and then the angles' v.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.atom_groups import Group, Neighbours, arrange, gather
from mcsmrff.engines.fast.batch import Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.neighbour_shell import (
    ENERGY,
    ManyBodyKernel,
    OwnColumns,
    Shell,
    angle_row,
    lane_arrays,
    measure_angles,
    spread_forces,
    spread_jacobian,
)
from mcsmrff.engines.fast.simd import Lanes, in_lanes
from mcsmrff.engines.fast.simd_math import exp
from mcsmrff.engines.fast.sw_pair import (
    D2U_DR_DX,
    DECAY_COLUMNS,
    DU_DR,
    DU_DX,
    F,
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
    dE_du: Lanes  # (rows): dE/du or dE/dv
    du_dx: Lanes  # (rows, columns): parameter derivatives of u or v
    d2E_du_dx: Lanes  # (rows, columns): and of `dE_du`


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
                _exponent_derivatives(table, columns, own, count, group.kind, radial, shell, work)
                _star_jacobian(table, columns, own, count, group.kind, shell, work)
                spread_jacobian(count, own, neighbours.frame, columns, group, shell, jacobian)
            else:
                _add_stars(table, own, count, group.kind, shell, work)
                spread_forces(count, neighbours.frame, group, shell, totals)


@inlined
def _add_stars(table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work) -> None:
    Q_i, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for p in range(count):
        work.dE_du[p] = 0.0
        for q in range(p):
            h = shell.cos[p, q] - cos0
            work.gaussian[p, q] = exp(-Q_i * h * h)
            work.dE_du[count + angle_row(p, q)] = 0.0
    for p in range(count):
        for q in range(p):
            j, k, with_p, with_q = (
                kinds[p],
                kinds[q],
                count + angle_row(p, 0),
                count + angle_row(q, 0),
            )
            both = table[own, own, own, own, EPSILON] * work.decay[p, F] * work.decay[q, F]
            T = both * table[own, j, k, k, LAMBDA]
            dE_dv = -T * work.gaussian[p, q]
            dE_du = T + dE_dv
            for s in range(q):
                T = both * work.decay[s, F] * table[own, j, k, kinds[s], LAMBDA2]
                minus_tp = -T * work.gaussian[p, q] * work.gaussian[p, s] * work.gaussian[q, s]
                dE_du += T + minus_tp
                dE_dv += minus_tp
                work.dE_du[s] += T + minus_tp
                work.dE_du[with_p + s] += minus_tp
                work.dE_du[with_q + s] += minus_tp
            shell.sums[ENERGY, 0] += dE_du
            work.dE_du[p] += dE_du
            work.dE_du[q] += dE_du
            work.dE_du[with_p + q] += dE_dv
    for p in range(count):
        shell.dE_dr[p] += work.dE_du[p] * work.decay[p, DU_DR]
        for q in range(p):
            half = -Q_i * (shell.cos[p, q] - cos0) * work.dE_du[count + angle_row(p, q)]
            shell.dE_dcos[p, q] = shell.dE_dcos[q, p] = half


@inlined
def _exponent_derivatives(
    table: Floats, columns: OwnColumns, own: int, count: int, kinds: Ints, radial: Radial,
    shell: Shell, work: Work,
) -> None:  # fmt: skip
    """Fills `work.du_dx`, and adds what the parameters do to E, du/dr and dv/dcos through them."""
    Q_i, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for row in range(count * (count + 1) // 2):
        for column in range(columns.width[own]):
            work.du_dx[row, column] = work.d2E_du_dx[row, column] = 0.0

    def add(
        column: int, row: int, value: Lanes, mixed: Lanes, place: int, mixed_du_dx: Lanes
    ) -> None:
        if column >= 0:
            work.du_dx[row, column] += value
            shell.sums[ENERGY, column] += work.dE_du[row] * value
            mixed[place, column] += work.dE_du[row] * mixed_du_dx

    for p in range(count):
        for field in range(3):
            value, mixed_du_dx = work.decay[p, DU_DX + field], work.decay[p, D2U_DR_DX + field]
            add(radial.column_of[own, kinds[p], field], p, value, shell.d2E_dr_dx, p, mixed_du_dx)
        for q in range(p):
            row, h, column_q = (
                angle_row(p, q),
                shell.cos[p, q] - cos0,
                columns.of[own, own, own, own, Q],
            )
            add(column_q, count + row, -h * h, shell.d2E_dcos_dx, row, -2 * h)
            column_cos0, two_q = columns.of[own, own, own, own, COS0], 2 * Q_i
            add(column_cos0, count + row, two_q * h, shell.d2E_dcos_dx, row, two_q)


@inlined
def _star_jacobian(
    table: Floats, columns: OwnColumns, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    du_dx, d2E_du_dx, width = work.du_dx, work.d2E_du_dx, columns.width[own]
    epsilon, column_epsilon = (
        table[own, own, own, own, EPSILON],
        columns.of[own, own, own, own, EPSILON],
    )
    for p in range(count):
        for q in range(p):
            j, k, pq = kinds[p], kinds[q], count + angle_row(p, q)
            both = work.decay[p, F] * work.decay[q, F]
            # s = q stands for the star of two arms, in which the third arm has no weight.
            for s in range(q + 1):
                third, field = (1.0, LAMBDA2) if s < q else (0.0, LAMBDA)
                ps, qs = count + angle_row(p, s), count + angle_row(q, s) if s < q else pq
                decays, gaussians = both, work.gaussian[p, q]
                if s < q:
                    decays *= work.decay[s, F]
                    gaussians *= work.gaussian[p, s] * work.gaussian[q, s]
                weight, column_lambda = (
                    table[own, j, k, kinds[s], field],
                    columns.of[own, j, k, kinds[s], field],
                )
                T = epsilon * weight * decays
                for column in range(width):
                    dT_dx = T * (du_dx[p, column] + du_dx[q, column] + third * du_dx[s, column])
                    if column == column_lambda or column == column_epsilon:  # noqa: SIM109
                        factor = epsilon if column == column_lambda else 0.0
                        if column == column_epsilon:
                            factor += weight
                        direct = decays * factor
                        shell.sums[ENERGY, column] += direct - direct * gaussians
                        dT_dx += direct
                    dv_dx = du_dx[pq, column] + third * (du_dx[ps, column] + du_dx[qs, column])
                    minus_tp = -gaussians * (dT_dx + T * dv_dx)
                    d2E_du_dx[p, column] += dT_dx + minus_tp
                    d2E_du_dx[q, column] += dT_dx + minus_tp
                    d2E_du_dx[pq, column] += minus_tp
                    if s < q:
                        d2E_du_dx[s, column] += dT_dx + minus_tp
                        d2E_du_dx[ps, column] += minus_tp
                        d2E_du_dx[qs, column] += minus_tp

    Q_i, cos0 = table[own, own, own, own, Q], table[own, own, own, own, COS0]
    for p in range(count):
        for column in range(width):
            shell.d2E_dr_dx[p, column] += work.decay[p, DU_DR] * d2E_du_dx[p, column]
        for q in range(p):
            row, dv_dcos = angle_row(p, q), -2 * Q_i * (shell.cos[p, q] - cos0)
            for column in range(width):
                shell.d2E_dcos_dx[row, column] += dv_dcos * d2E_du_dx[count + row, column]
