"""The free pair curves of MCSMRFF+, which are linear in their coefficients."""

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.splines import (
    Cubics,
    Neighbours,
    add_gradient,
    cubics_of,
    neighbours_within,
    splines_at,
)
from mcsmrff.forcefield.terms.corrections import PairCurves


class PairCurveKernel:
    def __init__(self, term: PairCurves, batch: Batch) -> None:
        self._near = neighbours_within(batch, term.cutoff())
        self._rows = term.row_table(batch.type_names)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        places = np.where(columns.of < 0, -1, columns.of + columns.first)
        cubics = cubics_of(PairCurves.splines)
        _add_curves(self._near, self._rows, cubics, values, places, totals, jacobian)


@kernel
def _add_curves(
    near: Neighbours, rows: Ints, cubics: Cubics, values: Floats, places: Ints, totals: Totals,
    jacobian: Jacobian,
) -> None:  # fmt: skip
    """Adds the pair curves. Each pair is listed in both directions, and each gets half."""
    splines = np.zeros((cubics.splines, 3))
    forces, strain = totals.forces.reshape(-1, 1), totals.strain.reshape(-1, 1)
    for i in range(len(near.types)):
        for pair in range(near.first[i], near.first[i + 1]):
            row = rows[near.types[i], near.types[near.atom[pair]]]
            if row < 0:
                continue
            x, y, z = near.vector[pair, 0], near.vector[pair, 1], near.vector[pair, 2]
            per_r2 = 1 / values[row, 0] ** 2
            s = (x * x + y * y + z * z) * per_r2
            begin, end = splines_at(cubics, s, splines)
            value = slope = curvature = 0.0
            for n in range(begin, end):
                value += values[row, 1 + n] * splines[n, 0]
                slope += values[row, 1 + n] * splines[n, 1]
                curvature += values[row, 1 + n] * splines[n, 2]
                rates = splines[n, 0], splines[n, 1] * per_r2
                _add_column(near, i, pair, rates, jacobian, places[row, 1 + n])
            totals.energies[i] += value / 2
            pull = slope * per_r2
            add_gradient(near, i, pair, (pull * x, pull * y, pull * z), forces, strain, 0)
            shrink = -2 / values[row, 0]
            rates = shrink * s * slope, shrink * (slope + s * curvature) * per_r2
            _add_column(near, i, pair, rates, jacobian, places[row, 0])


@inlined
def _add_column(
    near: Neighbours, i: int, pair: int, rates: tuple[float, float], jacobian: Jacobian, column: int
) -> None:
    """Adds a pair to one column of the Jacobian. `rates` are those of φ and of dφ/d(r²)."""
    if column >= 0:
        jacobian.energy[near.frame[i], column] += rates[0] / 2
        x, y, z = near.vector[pair, 0], near.vector[pair, 1], near.vector[pair, 2]
        gradient = rates[1] * x, rates[1] * y, rates[1] * z
        add_gradient(near, i, pair, gradient, jacobian.forces, jacobian.strain, column)
