"""The Stillinger-Weber potential.

An angle has the energy E = λε h² f_p f_q, with h = cos θ − cos θ0. With u = ln f for each arm,
dE/du is that energy itself, so dE/dr_p = E du_p/dr, and for a radial parameter x,
dE/dx = E (du_p/dx + du_q/dx).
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
from mcsmrff.forcefield.terms.sw import StillingerWeber

EPSILON, LAMBDA, COS0 = map(StillingerWeber.fields.index, ("epsilon", "lambda", "costheta0"))


class Work(NamedTuple):
    """Scratch space for one group."""

    decay: Lanes  # (p, DECAY_COLUMNS)
    dE_du: Lanes  # (p): the energy of the angles with this arm, which is dE/d(ln f)
    du_dx: Lanes  # (p, columns): parameter derivatives of ln f


class StillingerWeberKernel(ManyBodyKernel):
    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        table, scratch, p = values[self.rows], self.scratch(columns), self.slots
        reach = StillingerWeber(self.term.keys, values).reaches()[np.einsum("ijj->ij", self.rows)]
        radial = radial_part(self.term, table, scratch[1])
        work = Work(*lane_arrays((p, DECAY_COLUMNS), (p,), (p, columns.width)))
        _add_stillinger_weber(*scratch, table, reach, radial, work, totals, jacobian)


@kernel
def _add_stillinger_weber(
    neighbours: Neighbours, columns: OwnColumns, group: Group, shell_floats: Shell, table: Floats,
    reach: Floats, radial: Radial, work_floats: Work, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    shell, work = in_lanes(shell_floats), in_lanes(work_floats)
    dealt, total = 0, arrange(neighbours, reach, group)
    while dealt < total:
        dealt, own, count = gather(dealt, total, neighbours, reach, group, shell.geometry)
        measure_angles(count, shell)
        for stage in range(2 if columns.width[own] else 1):
            add_radial(radial, own, count, group.kind, stage == 1, shell, work.decay)
            if stage == 0:
                _add_angles(table, own, count, group.kind, shell, work)
                spread_forces(count, neighbours.frame, group, shell, totals)
            else:
                _angle_jacobian(table, columns, own, count, group.kind, radial, shell, work)
                spread_jacobian(count, own, neighbours.frame, columns, group, shell, jacobian)


@inlined
def _add_angles(table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work) -> None:
    """Half from entry i-j-k and half from i-k-j. Each of an angle's atoms gets a third."""
    for p in range(count):
        dE_du = shell.cos[p, p]
        for q in range(p):
            j, k, half = kinds[p], kinds[q], 0.5 * work.decay[p, F] * work.decay[q, F]
            h, h_kj = (
                shell.cos[p, q] - table[own, j, k, COS0],
                shell.cos[p, q] - table[own, k, j, COS0],
            )
            half_dE_dh = table[own, j, k, EPSILON] * table[own, j, k, LAMBDA] * half * h
            half_dE_dh_kj = table[own, k, j, EPSILON] * table[own, k, j, LAMBDA] * half * h_kj
            energy = half_dE_dh * h + half_dE_dh_kj * h_kj
            dE_du += energy
            work.dE_du[q] += energy
            shell.dE_dcos[p, q] = shell.dE_dcos[q, p] = half_dE_dh + half_dE_dh_kj
        work.dE_du[p] = dE_du
    for p in range(count):
        shell.sums[ENERGY, 0] += work.dE_du[p] * (1 / 6)
        shell.shared_energy[p] += work.dE_du[p] * (1 / 3)
        shell.dE_dr[p] += work.dE_du[p] * work.decay[p, DU_DR]


@inlined
def _angle_jacobian(
    table: Floats, columns: OwnColumns, own: int, count: int, kinds: Ints, radial: Radial,
    shell: Shell, work: Work,
) -> None:  # fmt: skip
    decay, width = work.decay, columns.width[own]

    def add(column: int, p: int, q: int, factor: Lanes, value: Lanes, dE_dcos: float) -> None:
        if column >= 0:
            shell.sums[ENERGY, column] += factor * value
            shell.d2E_dr_dx[p, column] += factor * value * decay[p, DU_DR]
            shell.d2E_dr_dx[q, column] += factor * value * decay[q, DU_DR]
            shell.d2E_dcos_dx[angle_row(p, q), column] += factor * dE_dcos

    for p in range(count):
        for column in range(width):
            work.du_dx[p, column] = 0.0
        for field in range(3):
            column = radial.column_of[own, kinds[p], field]
            if column >= 0:
                work.du_dx[p, column] += decay[p, DU_DX + field]
                shell.sums[ENERGY, column] += work.dE_du[p] * decay[p, DU_DX + field]
                shell.d2E_dr_dx[p, column] += work.dE_du[p] * decay[p, D2U_DR_DX + field]

        for q in range(p):
            row, energy, one_entry = angle_row(p, q), shell.cos[p, p], kinds[p] == kinds[q]
            share = decay[p, F] * decay[q, F] * (1.0 if one_entry else 0.5)
            for order in range(1 if one_entry else 2):
                j, k = (kinds[q], kinds[p]) if order else (kinds[p], kinds[q])
                epsilon, strength = table[own, j, k, EPSILON], table[own, j, k, LAMBDA]
                h = shell.cos[p, q] - table[own, j, k, COS0]
                energy += share * epsilon * strength * h * h
                add(columns.of[own, j, k, EPSILON], p, q, share * strength * h, h, 2.0)
                add(columns.of[own, j, k, LAMBDA], p, q, share * epsilon * h, h, 2.0)
                add(columns.of[own, j, k, COS0], p, q, -2 * epsilon * strength * share, h, 1.0)
            dE_dr_p, dE_dr_q, dE_dcos = (
                energy * decay[p, DU_DR],
                energy * decay[q, DU_DR],
                2 * shell.dE_dcos[p, q],
            )
            for column in range(width):
                both = work.du_dx[p, column] + work.du_dx[q, column]
                shell.d2E_dr_dx[p, column] += dE_dr_p * both
                shell.d2E_dr_dx[q, column] += dE_dr_q * both
                shell.d2E_dcos_dx[row, column] += dE_dcos * both
