"""Lennard-Jones parameters and charges."""

from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from operator import mul

from mcsmrff.forcefield.guesses.request import Request
from mcsmrff.forcefield.guesses.survey import Survey
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import (
    Blueprint,
    Formula,
    Parameter,
    geometric_mean,
    linear,
    logarithmic,
    parameter_name,
)
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones

TYPICAL_DEPTH = 0.005  # eV
LARGEST_DEFAULT = 4.0  # Å; the radii of neutral atoms overstate those of large cations
SIGMA_PER_MINIMUM = 2 ** (-1 / 6)


def add_lennard_jones(blueprint: Blueprint, request: Request, survey: Survey) -> None:
    types = blueprint.base.type_names
    own = {name: blueprint.add("lj", (name,), _own_size(name, types, survey)) for name in types}
    template = blueprint.template(LennardJones)
    for i, j in combinations_with_replacement(types, 2):
        pair = survey.pair(i, j)
        if pair.felt:
            mixed = {
                field: blueprint.parameters[name].taken_from(
                    name if i == j else Formula(geometric_mean, (name, own[j][field]))
                )
                for field, name in own[i].items()
            }
        else:
            # Mixing fitted values could give this pair a well that no data has tested.
            default = _size(SIGMA_PER_MINIMUM * min(pair.contact, LARGEST_DEFAULT))
            mixed = {field: replace(item, fixed=True) for field, item in default.items()}
        template.set((i, j), blueprint.add("lj", (i, j), mixed))


def _own_size(name: str, types: tuple[str, ...], survey: Survey) -> dict[str, Parameter]:
    """Small enough that no pair of the data starts far up the repulsive wall.

    A reactive type starts smaller still: Tersoff's exponential wall extrapolates better than r⁻¹².
    """
    pairs = [survey.pair(name, other) for other in types]
    closest = min(SIGMA_PER_MINIMUM, *(pair.typical / pair.contact for pair in pairs))
    sigma = survey.pair(name, name).contact * closest
    return _size(sigma, 0.6 if name in survey.reactive else 1.0)


def _size(sigma: float, shrink: float = 1.0) -> dict[str, Parameter]:
    search = (0.8 * shrink * sigma, 1.1 * sigma)
    return {
        "epsilon": logarithmic(TYPICAL_DEPTH, (1e-5, 0.5), 1.5, (0.001, 0.02)),
        "sigma": logarithmic(shrink * sigma, (0.3 * sigma, 1.9 * sigma), 0.25, search),
    }


def add_charges(blueprint: Blueprint, request: Request, survey: Survey) -> None:
    """One scale on the formal charges, which keeps every neutral formula neutral."""
    blueprint.parameters["charge_scale"] = linear(0.8, (0.0, 1.3), 0.3, (0.5, 1.0))
    template = blueprint.template(Coulomb)
    for name in blueprint.base.types:
        formal = request.charges[name]
        charge = linear(formal, (formal - 2, formal + 2), 0.3)
        scaled = Formula(partial(mul, formal), ("charge_scale",))
        charge = charge.taken_from(scaled) if formal else replace(charge, fixed=True)
        template.set((name,), blueprint.add("coulomb", (name,), {"charge": charge}))


def underlying_values(start: ForceField, blueprint: Blueprint) -> dict[str, float]:
    values: dict[str, float] = {}
    lj = start.term(LennardJones)
    for name in lj.types:
        own = lj.entry(name, name).items()
        values |= {parameter_name("lj", (name,), field): value for field, value in own}
    # A type that never meets itself has a default there, so its size comes from its partners.
    for i, j in (key for pair in lj.keys for key in (pair, pair[::-1])):
        like_pairs = [blueprint.parameters.get(f"lj.{name}-{name}.sigma") for name in (i, j)]
        if [bool(pair and pair.source) for pair in like_pairs] == [False, True]:
            for field, partner in lj.entry(j, j).items():
                if partner > 0 and (mixed := lj.entry(i, j)[field]) > 0:
                    values[parameter_name("lj", (i,), field)] = mixed**2 / partner

    for (name,), (charge,) in zip(
        start.term(Coulomb).keys, start.term(Coulomb).values, strict=True
    ):
        parameter = blueprint.parameters.get(parameter_name("coulomb", (name,), "charge"))
        if parameter and parameter.source and start.types[name].label is None:
            values["charge_scale"] = float(charge / parameter.value)
    return values
