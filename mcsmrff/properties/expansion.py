"""Thermal expansion, from a crystal's mean lattice constants in NPT."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import linregress
from scipy.stats import t as student


def linear_expansion(
    temperatures: Sequence[float], lengths: Sequence[float]
) -> tuple[float, float]:
    """The mean coefficient in 1/K with its 95% error bar, from three points or more."""
    line = linregress(temperatures, np.log(lengths))
    return float(line.slope), float(student.ppf(0.975, len(lengths) - 2) * line.stderr)
