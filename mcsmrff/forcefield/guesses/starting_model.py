"""Moves a parametrisation's starting values to those of an existing model."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.forcefield.guesses.request import RequestError
from mcsmrff.forcefield.guesses.term_guesses import TermGuesses
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import Formula, Parametrisation
from mcsmrff.forcefield.term import differing, key_name


def begin_from(
    start: ForceField, parametrisation: Parametrisation, guesses: Sequence[TermGuesses]
) -> None:
    """Keeps each default tie that the model obeys, and releases the others."""
    wanted: dict[str, float] = {}
    for template in parametrisation.templates:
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
    underlying: dict[str, float] = {}
    for term_guesses in guesses:
        if term_guesses.underlying_values:
            underlying |= term_guesses.underlying_values(start, parametrisation)
    for name, value in wanted.items():
        underlying.setdefault(parametrisation.root(name), value)
    for name, value in underlying.items():
        parameter = parametrisation.parameters.get(name)
        if parameter is not None and not isinstance(parameter.source, Formula):
            parametrisation.parameters[name] = parameter.starting_at(value)
    for name in parametrisation.in_order(wanted):
        if name in wanted and not math.isclose(
            parametrisation.value(name), wanted[name], rel_tol=1e-9
        ):
            inputs = [
                parametrisation.parameters[source] for source in parametrisation.in_order([name])
            ]
            fixed = all(item.fixed for item in inputs if item.source is None)
            released = replace(parametrisation.parameters[name], fixed=fixed)
            parametrisation.parameters[name] = released.starting_at(wanted[name])


def changed_entries(start: ForceField, parametrisation: Parametrisation) -> list[str]:
    """The start's entries that the parametrisation could not take over."""
    changed = []
    for template in parametrisation.templates:
        term = start.term(template.term)
        for key in (key for key in template.slots if key in term.rows):
            slots = dict(zip(term.fields, template.slots[key], strict=True))
            named = {
                name: parametrisation.value(slot)
                for name, slot in slots.items()
                if isinstance(slot, str)
            }
            if differing(named, term.entry(*key), named):
                changed.append(key_name(key))
    return changed
