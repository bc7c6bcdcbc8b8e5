"""Applies what the user says about named parameters."""

from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.forcefield.forms import known_terms
from mcsmrff.forcefield.guesses.request import Override, RequestError
from mcsmrff.forcefield.parameters import Parameter, Parametrisation


def apply_overrides(parametrisation: Parametrisation, overrides: Mapping[str, Override]) -> None:
    for pattern, override in overrides.items():
        try:
            for name in _matching(parametrisation, pattern):
                _apply(parametrisation, name, override)
        except McsmrffError as error:
            raise RequestError(("parameters", pattern), str(error)) from None


def _matching(parametrisation: Parametrisation, pattern: str) -> list[str]:
    """A pattern leaves tied and computed parameters as they are. A full name releases one."""
    if "*" not in pattern:
        return [_canonical(parametrisation, pattern)]
    names = [
        name
        for name in parametrisation.parameters
        if fnmatchcase(*map(_in_any_case, (name, pattern)))
    ]
    if not names:
        raise McsmrffError(f"no parameter matches. {suggest(pattern, parametrisation.parameters)}")
    # Only if all are computed, as every A is, does the pattern mean those.
    return [name for name in names if parametrisation.parameters[name].source is None] or names


def _in_any_case(name: str) -> str:
    """Types may be typed in any case. A field may not, as Tersoff has both d and D."""
    types, dot, field = name.rpartition(".")
    return types.lower() + dot + field


def _canonical(parametrisation: Parametrisation, name: str) -> str:
    spellings = [name]
    if name.count(".") == 2:
        kind, key, field = name.split(".")
        types, terms = key.split("-"), known_terms()
        if len(types) == 2 or (kind in terms and terms[kind].reversible):
            spellings.append(f"{kind}.{'-'.join(reversed(types))}.{field}")
    known = {_in_any_case(each): each for each in parametrisation.parameters}
    for spelling in map(_in_any_case, spellings):
        if spelling in known:
            return known[spelling]
    raise McsmrffError(f"there is no parameter {name}. {suggest(name, parametrisation.parameters)}")


def _apply(parametrisation: Parametrisation, name: str, override: Override) -> None:
    parameter = parametrisation.parameters[name]
    if override.tied is not None:
        target = _canonical(parametrisation, override.tied)
        if target != name:
            parametrisation.parameters[name] = parameter.taken_from(target)
            parametrisation.in_order([name])
        return
    value = parametrisation.value(name) if override.value is None else override.value
    fixed = parameter.fixed if override.fixed is None else override.fixed
    if name.endswith(".m") and not fixed:
        raise McsmrffError("m is 1 or 3 and cannot be fitted. Give it a value.")
    if override.value is not None or parameter.source or parameter.fixed:
        parameter = replace(parameter, fixed=False).starting_at(value)
        parameter = replace(parameter, search=None)
    if (
        parameter.floor is not None
        and not fixed
        and override.bounds is None
        and value <= parameter.floor
    ):
        raise McsmrffError(
            f"it cannot be fitted from {value:g}. Add `fixed: true` or a larger value."
        )
    parameter = replace(parameter, fixed=fixed)
    if override.bounds is not None:
        parameter = _bounded(parameter, override.bounds, exact=override.value is not None)
    parametrisation.parameters[name] = parameter


def _bounded(parameter: Parameter, bounds: tuple[float, float], exact: bool) -> Parameter:
    low, high = bounds
    if exact and not low <= parameter.value <= high:
        raise McsmrffError(f"the value {parameter.value:g} is outside its bounds. Change either.")
    if parameter.floor is not None:
        if low < parameter.floor or high <= parameter.floor:
            raise McsmrffError(f"it must stay above {parameter.floor:g}. Raise the bounds.")
        low = max(low, parameter.floor + 1e-9 * (high - parameter.floor))
    search = parameter.search
    if search is not None:
        search = max(search[0], low), min(search[1], high)
        search = search if search[0] < search[1] else (low, high)
    return replace(
        parameter,
        value=min(max(parameter.value, low), high),
        bounds=(low, high),
        search=search,
        fixed=parameter.fixed or low == high,
        follows=None,
    )
