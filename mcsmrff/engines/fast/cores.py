"""The cores of MCSMRFF+. Few pairs come so close, so NumPy is quick enough."""

from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.splines import neighbours_within
from mcsmrff.forcefield.terms.cores import ZBL_SCREENING, Cores
from mcsmrff.structures.frame import VOIGT

STEP = 1e-20  # imaginary, which gives a derivative with no rounding


class CoreKernel:
    def __init__(self, term: Cores, batch: Batch) -> None:
        near = neighbours_within(batch, term.cutoff())
        centres = np.repeat(np.arange(len(near.types)), np.diff(near.first))
        rows = term.row_table(batch.type_names)[near.types[centres], near.types[near.atom]]
        r = np.linalg.norm(near.vector, axis=1)
        close = (rows >= 0) & (r < term.column("cutoff")[rows])
        self._i, self._j, self._rows = centres[close], near.atom[close], rows[close]
        self._vector, self._r, self._frame = near.vector[close], r[close], near.frame[self._i]

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        if not len(self._r):
            return
        entries = values[self._rows].T
        energy, slope = _half_of_pair(entries, self._r)
        np.add.at(totals.energies, self._i, energy)
        self._add_slope(slope, totals.forces.reshape(-1, 1), totals.strain.reshape(-1, 1), 0)
        for field, own in enumerate(columns.of[self._rows].T):
            if (own >= 0).any():
                moved = entries + 1j * STEP * np.eye(len(entries))[:, [field]]
                energy, slope = (x.imag / STEP * (own >= 0) for x in _half_of_pair(moved, self._r))
                places = columns.first + np.maximum(own, 0)
                np.add.at(jacobian.energy, (self._frame, places), energy)
                self._add_slope(slope, jacobian.forces, jacobian.strain, places[:, None])

    def _add_slope(self, slope: Floats, forces: Floats, strain: Floats, columns: Any) -> None:
        gradient = self._vector * (slope / self._r)[:, None]
        np.add.at(forces, (3 * self._i[:, None] + np.arange(3), columns), gradient)
        np.add.at(forces, (3 * self._j[:, None] + np.arange(3), columns), -gradient)
        virial = self._vector[:, VOIGT[0]] * gradient[:, VOIGT[1]]
        np.add.at(strain, (6 * self._frame[:, None] + np.arange(6), columns), virial)


def _half_of_pair(entries: Any, r: Floats) -> tuple[Any, Any]:
    """Returns half of each pair's energy and slope, as each is listed in both directions."""
    cutoff, inner, *rest = entries
    (value, slope), (gap, gap_slope) = _excess(r, *rest), _excess(cutoff, *rest)
    width = cutoff - inner
    t = np.where(r > inner.real, (r - inner) / width, 0.0)
    square, cube = width * gap_slope - 3 * gap, 2 * gap - width * gap_slope
    value, slope = (
        value + t * t * (square + cube * t),
        slope + t * (2 * square + 3 * cube * t) / width,
    )
    return value * (r < cutoff.real) / 2, slope * (r < cutoff.real) / 2


def _excess(
    r: Any, nuclei: Any, length: Any, a: Any, lambda1: Any, b: Any, lambda2: Any, c12: Any,
    c6: Any, coulomb: Any,
) -> tuple[Any, Any]:  # fmt: skip
    """Returns ZBL less the wall, and its slope. Each part is c exp(−decay r) / r^power."""
    parts = [(nuclei * share, decay / length, 1) for share, decay in ZBL_SCREENING]
    parts += [(-c12, 0, 12), (c6, 0, 6), (-coulomb, 0, 1), (-a, lambda1, 0), (b, lambda2, 0)]
    value = slope = 0.0
    for size, decay, power in parts:
        own = size * np.exp(-decay * r) / r**power
        value, slope = value + own, slope - own * (decay + power / r)
    return value, slope
