"""Moves a blueprint's starting values to those of an existing model."""

import math
from dataclasses import replace

from mcsmrff.forcefield.guesses.request import RequestError
from mcsmrff.forcefield.guesses.tersoff import dimer_of
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import Blueprint, Formula, parameter_name
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff


def begin_from(start: ForceField, blueprint: Blueprint) -> None:
    """Keeps each default tie that the model obeys, and releases the others."""
    wanted: dict[str, float] = {}
    for template in blueprint.templates:
        term = start.term(template.term)
        for key, slots in template.slots.items():
            if key in term.rows:
                values = zip(slots, term.entry(*key).values(), strict=True)
                wanted |= {slot: value for slot, value in values if isinstance(slot, str)}
    if not wanted:
        message = (
            f"this {start.form} model of {', '.join(start.types)} shares no parameter with the one "
            "to fit. Choose a model of the same form and elements."
        )
        raise RequestError(("start",), message)

    # What the data cannot fit keeps the start's value. The rest is set at the root of its ties.
    underlying = _underlying(start, blueprint)
    for name, value in wanted.items():
        underlying.setdefault(blueprint.root(name), value)
    for name, value in underlying.items():
        parameter = blueprint.parameters.get(name)
        if parameter is not None and not isinstance(parameter.source, Formula):
            blueprint.parameters[name] = parameter.starting_at(value)
    for name in blueprint.in_order(wanted):
        if name in wanted and not math.isclose(blueprint.value(name), wanted[name], rel_tol=1e-9):
            inputs = [blueprint.parameters[source] for source in blueprint.in_order([name])]
            fixed = all(item.fixed for item in inputs if item.source is None)
            released = replace(blueprint.parameters[name], fixed=fixed)
            blueprint.parameters[name] = released.starting_at(wanted[name])


def _underlying(start: ForceField, blueprint: Blueprint) -> dict[str, float]:
    """Values for the parameters that reach the tables only through a formula."""
    values: dict[str, float] = {}
    tersoff = start.term(Tersoff)
    for i, j, k in tersoff.keys:
        if j == k:
            dimer = dimer_of(tersoff.entry(i, j, k)).items()
            values |= {parameter_name("tersoff", (i, j), name): value for name, value in dimer}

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
