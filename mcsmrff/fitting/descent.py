"""One bounded least-squares descent."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mcsmrff.arrays import Floats
from mcsmrff.fitting.objective import Objective


@dataclass(frozen=True)
class Point:
    x: Floats
    cost: float
    settled: bool = True  # more steps would gain nothing


def descend(objective: Objective, x: Floats, steps: int, tolerance: float = 1e-6) -> Point:
    """Lowers the cost from `x`, until a step gains less than the share `tolerance` of it.

    scipy gets a square system with the same JᵀJ, Jᵀr and |r| as the full one: the Cholesky factor
    of the Gram matrix of [r J]. Its residual is (|r|, 0, 0, ...), so a trial costs no Jacobian.
    """
    space = objective.space
    # scipy sizes its first step by the start, and takes 1 for a start of zero. It would move one
    # that touches a bound by 1e-10, and then take a first step so small that the descent ends.
    margin = np.minimum(1e-8, (space.upper - space.lower) / 4)
    x = np.clip(x, space.lower + margin, space.upper - margin)

    def residuals(step: Floats) -> Floats:
        value = objective.cost(x + step) if step.any() else cost
        return np.concatenate([[np.sqrt(value)], np.zeros(len(x))])

    if not np.isfinite(cost := objective.cost(x)):
        return Point(x, np.inf)
    if len(x) == 0 or cost == 0:
        return Point(x, cost)
    result = least_squares(
        residuals,
        np.zeros_like(x),
        lambda step: _square_root(objective.gram(x + step))[:, 1:],
        bounds=(space.lower - x, space.upper - x),
        x_scale=space.spread,
        max_nfev=steps,
        ftol=tolerance,
        xtol=1e-10,
        gtol=None,
    )
    end = np.clip(x + result.x, space.lower, space.upper)
    return Point(end, 2 * float(result.cost), settled=result.status != 0)


def _square_root(gram: Floats) -> Floats:
    """Upper triangular U with UᵀU = gram, up to the ridge that a singular matrix needs."""
    size = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    correlation = gram / np.outer(size, size)
    ridge = np.diag([0.0] + [1.0] * (len(gram) - 1))
    for strength in (1e-13, 1e-10, 1e-7, 1e-3):
        try:
            return np.linalg.cholesky(correlation + strength * ridge, upper=True) * size
        except np.linalg.LinAlgError:
            continue
    return np.diag(size)  # no direction: the descent ends here
