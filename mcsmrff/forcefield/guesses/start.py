"""Moves a blueprint's starting values to those of an existing model."""

import math
from dataclasses import replace

from mcsmrff.forcefield.guesses import charges, mff, nonbonded, sw, tersoff
from mcsmrff.forcefield.guesses.request import RequestError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import Blueprint, Formula
from mcsmrff.forcefield.term import differing, key_name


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
    for guesses in (nonbonded, charges, tersoff, sw, mff):
        values |= guesses.underlying_values(start, blueprint)
    return values


def changed_entries(start: ForceField, blueprint: Blueprint) -> list[str]:
    """The start's entries that the blueprint could not take over."""
    changed = []
    for template in blueprint.templates:
        term = start.term(template.term)
        for key in (key for key in template.slots if key in term.rows):
            slots = dict(zip(term.fields, template.slots[key], strict=True))
            named = {
                name: blueprint.value(slot) for name, slot in slots.items() if isinstance(slot, str)
            }
            if differing(named, term.entry(*key), named):
                changed.append(key_name(key))
    return changed
