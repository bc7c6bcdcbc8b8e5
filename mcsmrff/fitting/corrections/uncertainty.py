"""How uncertain the corrections are, as random draws from what the data and the prior allow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.fitting.corrections.workflow import Corrected
from mcsmrff.fitting.covariance import LEAST_MISS, Covariance, held_out_excess, share_beyond_noise
from mcsmrff.fitting.objective import ROWS_PER_LABEL
from mcsmrff.fitting.problem import Problem


def draws(
    result: Corrected, problem: Problem, errors: Mapping[str, Any], count: int = 32
) -> Floats:
    """Returns random changes (variables, draws) within the fit's uncertainty.

    They widen for the form's own error, as in `Covariance.of_fit`. With the default `count`, an
    error bar is itself good to an eighth.
    """
    fit, z, prior = result.fit, result.state.z, result.state.prior
    noise = fit.misfit.value(z) / fit.linear.rows * held_out_excess(errors, "force_rmse")
    strengths, directions = np.linalg.eigh(result.curvature)
    strengths = np.maximum(strengths, 0)
    determined = max(float(np.sum(strengths / (strengths + prior))), 1.0)
    growth = max(1.0, share_beyond_noise(problem, errors) * fit.linear.rows / determined)
    root = directions * np.sqrt(noise / (strengths / growth + prior / ROWS_PER_LABEL))
    rng = np.random.default_rng(problem.seed)
    found = root @ rng.normal(size=(len(z), count))
    measured = [target for target in result.targets if target.measured]
    if measured and len(rows := fit.target_rows(z, measured, in_tolerances=True)):
        # The fit is held to these labels, and misses them by as much as it shows.
        doubt = max(float(np.mean(rows[:, 0] ** 2)), LEAST_MISS**2)
        rates, identity = rows[:, 1:] @ root, np.eye(len(rows))
        misses = rows[:, 1:] @ found + np.sqrt(doubt) * rng.normal(size=(len(rows), count))
        found -= root @ (rates.T @ np.linalg.solve(rates @ rates.T + doubt * identity, misses))
    return found


def covariance_of(result: Corrected, changes: Floats) -> Covariance:
    columns, rates = result.fit.columns_and_rates(result.state.z)
    return Covariance(columns, rates @ changes / np.sqrt(changes.shape[1]))
