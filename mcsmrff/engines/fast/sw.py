"""The Stillinger-Weber potential."""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.groups import Group, Neighbours, arrange, gather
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
from mcsmrff.forcefield.terms.sw import StillingerWeber

EPSILON, LAMBDA, COS0 = map(StillingerWeber.fields.index, ("epsilon", "lambda", "costheta0"))


class Work(NamedTuple):
    """Scratch space for one group."""

    decay: Lanes  # (p, DECAY_COLUMNS)
    involved: Lanes  # (p): the energy of the angles with this arm, which is dE/d(ln f)
    moves: Lanes  # (p, columns): parameter derivatives of ln f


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
                _angle_rates(table, columns, own, count, group.kind, radial, shell, work)
                spread_rates(count, own, neighbours.frame, columns, group, shell, jacobian)


@inlined
def _add_angles(table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work) -> None:
    """Half from entry i-j-k and half from i-k-j. Each of an angle's atoms gets a third."""
    for p in range(count):
        involved = shell.cos[p, p]
        for q in range(p):
            j, k, half = kinds[p], kinds[q], 0.5 * work.decay[p, VALUE] * work.decay[q, VALUE]
            off, other_off = (
                shell.cos[p, q] - table[own, j, k, COS0],
                shell.cos[p, q] - table[own, k, j, COS0],
            )
            pull = table[own, j, k, EPSILON] * table[own, j, k, LAMBDA] * half * off
            other_pull = table[own, k, j, EPSILON] * table[own, k, j, LAMBDA] * half * other_off
            energy = pull * off + other_pull * other_off
            involved += energy
            work.involved[q] += energy
            shell.by_cos[p, q] = shell.by_cos[q, p] = pull + other_pull
        work.involved[p] = involved
    for p in range(count):
        shell.sums[ENERGY, 0] += work.involved[p] * (1 / 6)
        shell.shared_energy[p] += work.involved[p] * (1 / 3)
        shell.by_r[p] += work.involved[p] * work.decay[p, SLOPE]


@inlined
def _angle_rates(
    table: Floats, columns: OwnColumns, own: int, count: int, kinds: Ints, radial: Radial,
    shell: Shell, work: Work,
) -> None:  # fmt: skip
    decay, width = work.decay, columns.width[own]

    def add(column: int, p: int, q: int, factor: Lanes, value: Lanes, by_cos: float) -> None:
        if column >= 0:
            shell.sums[ENERGY, column] += factor * value
            shell.r_rates[p, column] += factor * value * decay[p, SLOPE]
            shell.r_rates[q, column] += factor * value * decay[q, SLOPE]
            shell.cos_rates[angle_row(p, q), column] += factor * by_cos

    for p in range(count):
        for column in range(width):
            work.moves[p, column] = 0.0
        for field in range(3):
            column = radial.column_of[own, kinds[p], field]
            if column >= 0:
                work.moves[p, column] += decay[p, RATE + field]
                shell.sums[ENERGY, column] += work.involved[p] * decay[p, RATE + field]
                shell.r_rates[p, column] += work.involved[p] * decay[p, SLOPE_RATE + field]

        for q in range(p):
            row, energy, one_entry = angle_row(p, q), shell.cos[p, p], kinds[p] == kinds[q]
            share = decay[p, VALUE] * decay[q, VALUE] * (1.0 if one_entry else 0.5)
            for order in range(1 if one_entry else 2):
                j, k = (kinds[q], kinds[p]) if order else (kinds[p], kinds[q])
                epsilon, strength = table[own, j, k, EPSILON], table[own, j, k, LAMBDA]
                off = shell.cos[p, q] - table[own, j, k, COS0]
                energy += share * epsilon * strength * off * off
                add(columns.of[own, j, k, EPSILON], p, q, share * strength * off, off, 2.0)
                add(columns.of[own, j, k, LAMBDA], p, q, share * epsilon * off, off, 2.0)
                add(columns.of[own, j, k, COS0], p, q, -2 * epsilon * strength * share, off, 1.0)
            on_p, on_q, by_cos = (
                energy * decay[p, SLOPE],
                energy * decay[q, SLOPE],
                2 * shell.by_cos[p, q],
            )
            for column in range(width):
                both = work.moves[p, column] + work.moves[q, column]
                shell.r_rates[p, column] += on_p * both
                shell.r_rates[q, column] += on_q * both
                shell.cos_rates[row, column] += by_cos * both
