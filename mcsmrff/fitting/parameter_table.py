"""What became of each parameter, and how well the data determines it."""

import numpy as np
import pandas as pd

from mcsmrff.arrays import Floats
from mcsmrff.fitting.problem import Problem

UNDETERMINED, AT_BOUND = "undetermined", "at a bound"


def parameter_table(problem: Problem, x: Floats, narrowing: float = 0.5) -> pd.DataFrame:
    """Tabulates every name that `model.parameters` can refer to, with its value and error.

    A parameter is undetermined unless the data cuts it to `narrowing` times its prior's spread.
    """
    space = problem.space
    parametrisation, fitted, certainty = (
        space.parametrisation,
        space.named_values(x),
        _certainty(problem, x, narrowing),
    )
    rows = []
    for name in parametrisation.in_order([*parametrisation.used(), *space.names]):
        parameter, inputs = parametrisation.parameters[name], parametrisation.inputs(name)
        row = {
            "name": name,
            "value": fitted[parametrisation.root(name)],
            "start": parametrisation.value(name),
        }
        if name in certainty:
            row |= {"lower": parameter.bounds[0], "upper": parameter.bounds[1], **certainty[name]}
        link = "tied to" if isinstance(parameter.source, str) else "from"
        role = "fitted" if name in certainty else "fixed"
        rows.append(row | {"role": f"{link} {' '.join(inputs)}" if inputs else role})
    columns = ["name", "value", "error", "start", "lower", "upper", "role", "remark"]
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values(["role", "name"], key=lambda column: column.map(_listing_order))


def _listing_order(text: str) -> str:
    return {"fitted": "0", "fixed": "1"}.get(text, "2" if " " in text else text)


def _certainty(problem: Problem, x: Floats, narrowing: float) -> dict[str, dict[str, float | str]]:
    """Standard errors from the curvature of the cost, with the residuals taken as noise."""
    space, objective = problem.space, problem.objective()
    gram = objective.data_gram(x)
    noise = max(gram[0, 0] / max(objective.rows - len(x), 1), 1e-20)
    scaled = gram[1:, 1:] * np.outer(space.spread, space.spread) / noise
    strength, directions = np.linalg.eigh(scaled)
    # In units of each spread. The added 1 is the prior, which bounds what the data leaves open.
    widths = np.sqrt((directions**2 / (np.maximum(strength, 0) + 1)).sum(axis=1))
    errors = widths * np.abs(space.values(x + 1e-6 * space.spread) - space.values(x)) / 1e-6
    pinned = np.minimum(x - space.lower, space.upper - x) < 1e-3 * space.spread
    return {
        name: {
            "error": error,
            "remark": _remark(held, width, narrowing),
        }
        for name, error, width, held in zip(space.names, errors, widths, pinned, strict=True)
    }


def _remark(at_bound: bool, width: float, narrowing: float) -> str:
    if at_bound:
        return AT_BOUND
    return UNDETERMINED if width > narrowing else ""
