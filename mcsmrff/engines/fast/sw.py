"""The Stillinger-Weber potential."""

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
from mcsmrff.forcefield.terms.sw import StillingerWeber

EPSILON, LAMBDA, COS0 = map(StillingerWeber.fields.index, ("epsilon", "lambda", "costheta0"))


class StillingerWeberKernel:
    def __init__(self, term: StillingerWeber, batch: Batch) -> None:
        self._term, self._neighbours = term, neighbours_for(term, batch)
        self._rows = term.row_table(term.types)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        pair_rows, most = np.einsum("ijj->ij", self._rows), self._neighbours.most
        reach = with_row_maximum(StillingerWeber(self._term.keys, values).reaches()[pair_rows])
        _add_stillinger_weber(
            *(self._neighbours, values[self._rows], reach, columns.of[self._rows], columns.first),
            radial_part(self._term, values, columns.of, pair_rows, most),
            *(new_shell(self._neighbours, columns.width), np.zeros((most + 1, columns.width))),
            *(np.zeros(most), totals, jacobian),
        )


@kernel
def _add_stillinger_weber(
    neighbours: Neighbours, table: Floats, reach: Floats, column_of: Ints, first: int,
    radial: Radial, shell: Shell, rates: Floats, involved: Floats, totals: Totals,
    jacobian: Jacobian,
) -> None:  # fmt: skip
    """`involved` sums the angles' energies for each arm, which is dE/d(ln f)."""
    for i in range(len(neighbours.kind)):
        count = gather(i, neighbours, reach, shell)
        own, frame = neighbours.kind[i], neighbours.frame[i]
        add_radial(radial, own, i, frame, count, first, shell, totals, jacobian)
        for p in range(count):
            involved[p] = 0.0
            for q in range(p):
                j, k = shell.kind[p], shell.kind[q]
                off, other_off = (
                    shell.cos[p, q] - table[own, j, k, COS0],
                    shell.cos[p, q] - table[own, k, j, COS0],
                )
                half = radial.decay[p, VALUE] * radial.decay[q, VALUE] / 2
                pull = half * table[own, j, k, EPSILON] * table[own, j, k, LAMBDA] * off
                other_pull = half * table[own, k, j, EPSILON] * table[own, k, j, LAMBDA] * other_off
                energy = pull * off + other_pull * other_off
                involved[p] += energy
                involved[q] += energy
                shell.by_cos[p, q] = 2 * (pull + other_pull)
        for p in range(count):
            totals.energies[i] += involved[p] / 6
            totals.energies[shell.atom[p]] += involved[p] / 3
            shell.by_r[p] += involved[p] * radial.decay[p, SLOPE]
        spread_forces(i, frame, count, shell, totals)
        if rates.shape[1]:
            _angle_rates(
                table, column_of, own, frame, count, first, radial, shell, rates, involved, jacobian
            )
            spread_rates(i, frame, count, shell, first, jacobian)


@inlined
def _angle_rates(
    table: Floats, column_of: Ints, own: int, frame: int, count: int, first: int, radial: Radial,
    shell: Shell, rates: Floats, involved: Floats, jacobian: Jacobian,
) -> None:  # fmt: skip
    """Row p of `rates` holds the parameter derivatives of ln f_p. Its last row is scratch."""
    decay, both = radial.decay, len(rates) - 1

    def add(column: int, p: int, q: int, factor: float, value: float, by_cos: float) -> None:
        if column >= 0:
            jacobian.energy[frame, first + column] += factor * value
            shell.r_rates[p, column] += factor * value * decay[p, SLOPE]
            shell.r_rates[q, column] += factor * value * decay[q, SLOPE]
            shell.cos_rates[angle_row(p, q), column] += factor * by_cos

    for p in range(count):
        clear_row(rates, p)
        for field in range(3):
            column = radial.column_of[own, shell.kind[p], field]
            if column >= 0:
                rates[p, column] += decay[p, RATE + field]
                shell.r_rates[p, column] += involved[p] * decay[p, SLOPE_RATE + field]
        add_row(jacobian.energy, frame, first, involved[p], rates, p)

        for q in range(p):
            row, energy = angle_row(p, q), 0.0
            one_entry = shell.kind[p] == shell.kind[q]
            share = decay[p, VALUE] * decay[q, VALUE] * (1.0 if one_entry else 0.5)
            for order in range(1 if one_entry else 2):
                j, k = (shell.kind[q], shell.kind[p]) if order else (shell.kind[p], shell.kind[q])
                epsilon, strength = table[own, j, k, EPSILON], table[own, j, k, LAMBDA]
                off = shell.cos[p, q] - table[own, j, k, COS0]
                energy += share * epsilon * strength * off * off
                add(column_of[own, j, k, EPSILON], p, q, share * strength * off, off, 2.0)
                add(column_of[own, j, k, LAMBDA], p, q, share * epsilon * off, off, 2.0)
                add(column_of[own, j, k, COS0], p, q, -2 * share * epsilon * strength, off, 1.0)
            clear_row(rates, both)
            add_row(rates, both, 0, 1.0, rates, p)
            add_row(rates, both, 0, 1.0, rates, q)
            add_row(shell.r_rates, p, 0, energy * decay[p, SLOPE], rates, both)
            add_row(shell.r_rates, q, 0, energy * decay[q, SLOPE], rates, both)
            add_row(shell.cos_rates, row, 0, shell.by_cos[p, q], rates, both)
