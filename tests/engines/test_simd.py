"""The fast engine's own elementary functions, against NumPy's."""

from typing import NamedTuple

import numba
import numpy as np

from mcsmrff.engines.fast.simd import LANES, in_lanes
from mcsmrff.engines.fast.simd_math import exp, log, sin_and_cos


class Rows(NamedTuple):
    given: np.ndarray
    found: np.ndarray


@numba.njit
def apply_each(arrays):
    rows = in_lanes(arrays)
    for n in range(rows.given.shape[1]):
        rows.found[0, n], rows.found[1, n] = exp(rows.given[0, n]), log(rows.given[1, n])
        rows.found[2, n], rows.found[3, n] = sin_and_cos(rows.given[2, n])


def test_they_are_good_to_the_last_few_bits():
    rng = np.random.default_rng(0)
    exponents, angles = (
        rng.uniform(-229, 690, (999, LANES)),
        rng.uniform(-1, 1, (999, LANES)) * np.pi / 2,
    )
    positive = np.exp(rng.normal(size=(999, LANES)) * np.geomspace(1e-9, 100, 999)[:, None])
    rows = Rows(np.array([exponents, positive, angles]), np.zeros((4, 999, LANES)))
    apply_each(rows)
    np.testing.assert_allclose(rows.found[:2], [np.exp(exponents), np.log(positive)], rtol=1e-15)
    np.testing.assert_allclose(rows.found[2:], [np.sin(angles), np.cos(angles)], atol=5e-16, rtol=0)
