"""Makes a parametrisation's starts and bounds suit the limits on its cutoffs."""

from collections.abc import Mapping
from dataclasses import replace

from mcsmrff.forcefield.parameters import Parameter, Parametrisation


def apply_reach_limits(parametrisation: Parametrisation, defaults: Mapping[str, Parameter]) -> None:
    """A cutoff that differs from `defaults` was set by the user or a start, and has no limit."""
    parameters = parametrisation.parameters
    for names, limit in list(parametrisation.reach_limits.items()):
        free = [name for name in names if parameters[name].free]
        if not free or any(parameters[name] != defaults[name] for name in names):
            del parametrisation.reach_limits[names]
            continue
        farthest = sum(max(parameters[name].search or [parameters[name].value]) for name in free)
        for name in free:
            parameters[name] = _shortened(parameters[name], min(limit / farthest, 1.0), limit)


def _shortened(
    parameter: Parameter, factor: float, limit: float, *, overshoot: float = 1.1
) -> Parameter:
    """Scales a cutoff by `factor`, and bounds it near its `limit`.

    Args:
        overshoot: The room that the bounds leave, for data that the model can match exactly.
    """
    low, high = parameter.bounds
    value, search = factor * parameter.value, parameter.search
    search = search and (factor * search[0], factor * search[1])
    bounds = min(low, value, *(search or ())), min(high, overshoot * limit)
    return replace(parameter, value=value, search=search, bounds=bounds)
