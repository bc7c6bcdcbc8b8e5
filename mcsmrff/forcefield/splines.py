"""The cubic B-splines that the corrections of MCSMRFF+ are made of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from mcsmrff.arrays import Floats

OCTAVES = 9  # of s, so the innermost knot lies at 1/22.6 of the cutoff


@dataclass(frozen=True)
class Splines:
    """Functions of s = (r/cutoff)², counted from the cutoff inward.

    Each factor of two in s is cut into `per_octave` equal cells. So the cells widen with distance,
    and the leading bits of s name the cell, which spares MD a square root. The knot at s = 1 is
    double, so every function ends there with no value and no slope.
    """

    per_octave: int

    @cached_property
    def knots(self) -> Floats:
        """Falling from 1. Spline n lies between knots n and n + 4."""
        steps = 1 + np.arange(self.per_octave)[::-1] / self.per_octave
        return np.concatenate([[1.0, 1.0], *(steps / 2 ** (n + 1) for n in range(OCTAVES))])

    @property
    def count(self) -> int:
        return len(self.knots) - 4

    def curves(self, coefficients: Floats, s: Floats, derivative: int = 0) -> Floats:
        """Sums of splines at each s, or their derivatives by s. (count, n) gives (len(s), n)."""
        knots = np.pad(self.knots[::-1], (3, 2), mode="edge")
        padded = np.pad(coefficients[::-1], ((3, 2), (0, 0)))
        inside = (s > knots[0]) & (s < 1)
        values = BSpline(knots, padded, 3)(np.where(inside, s, 1.0), derivative)
        return np.where(inside[:, None], values, 0.0)
