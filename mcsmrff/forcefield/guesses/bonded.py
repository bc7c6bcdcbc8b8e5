"""OPLS-AA's bonded terms: fixed, or held near their listed values by the prior."""

from dataclasses import replace

from mcsmrff.forcefield.guesses.request import Request
from mcsmrff.forcefield.guesses.survey import Survey
from mcsmrff.forcefield.opls import needed_entries
from mcsmrff.forcefield.parameters import Blueprint, Parameter, linear, logarithmic
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.structures.molecules import distinct_topologies


def add_bonded(blueprint: Blueprint, request: Request, survey: Survey) -> None:
    distinct = set(distinct_topologies(system.frame for system in survey.systems))
    systems = [system for system in survey.systems if system.frame in distinct]
    labels = {name: kind.label for name, kind in blueprint.base.types.items()}
    for kind in BONDED_TERMS:
        template = blueprint.template(kind)
        for key, values in needed_entries(kind, systems, labels, request.opls).items():
            own = {name: _near(name, x) for name, x in zip(kind.fields, values, strict=True)}
            own = {x: replace(p, fixed=p.fixed or not request.refit_bonded) for x, p in own.items()}
            template.set(key, blueprint.add(kind.kind, key, own))


def _near(field: str, value: float) -> Parameter:
    if field == "r0":
        return linear(value, (0.85 * value, 1.15 * value), 0.02)
    if field == "theta0":
        # A straight molecule stays straight: any other angle would leave a cusp at 180°.
        bounds = (max(value - 20, 0), min(value + 20, 180))
        return replace(linear(value, bounds, 3.0), fixed=value == 180)
    if field == "k" and value > 0:
        return logarithmic(value, (value / 4, value * 4), 0.25)
    # OPLS-AA leaves at zero what symmetry or its own data does not determine.
    width = 0.02 + abs(value) / 2
    return replace(
        linear(value, (value - 4 * width, value + 4 * width), width / 2), fixed=value == 0
    )
