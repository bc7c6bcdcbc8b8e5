"""OPLS-AA's bonded terms: fixed, or held near their listed values by the prior."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.term_guesses import Solvent, TermGuesses
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.opls import needed_entries
from mcsmrff.forcefield.parameters import Parameter, Parametrisation, linear, logarithmic
from mcsmrff.forcefield.term import Key, key_name
from mcsmrff.forcefield.terms.bonded import BondedTerm
from mcsmrff.progress import logger
from mcsmrff.structures.molecules import distinct_topologies


def guesses_for(term: type[BondedTerm]) -> TermGuesses:
    return TermGuesses(partial(_add_bonded, term), None, partial(_solvent_entries, term))


def _add_bonded(
    term: type[BondedTerm], parametrisation: Parametrisation, request: ModelRequest,
    distances: PairDistances,
) -> None:  # fmt: skip
    distinct = set(distinct_topologies(system.frame for system in distances.systems))
    systems = [system for system in distances.systems if system.frame in distinct]
    labels = {name: kind.label for name, kind in parametrisation.base.types.items()}
    template = parametrisation.template(term)
    estimated: list[Key] = []
    for key, values in needed_entries(term, systems, labels, request.opls, (), estimated).items():
        guess = _unlisted if key in estimated else _near
        own = {name: guess(name, x) for name, x in zip(term.fields, values, strict=True)}
        spared = request.refit_bonded == "ions" and set(key) <= distances.solvent
        if (spared or not request.refit_bonded) and key not in estimated:
            own = {name: replace(parameter, fixed=True) for name, parameter in own.items()}
        template.set(key, parametrisation.add(term.kind, key, own))
    if estimated:
        logger.warning(
            "OPLS-AA lacks the %s %s, which starts from the nearest one and is fitted.",
            *(term.kind, ", ".join(map(key_name, estimated))),
        )


def _solvent_entries(
    term: type[BondedTerm], model: ForceField, solvent: Solvent
) -> dict[Key, Sequence[float]]:
    labels = {name: kind.label for name, kind in (model.types | solvent.new_types).items()}
    return needed_entries(term, solvent.systems, labels, solvent.table, model.term(term).rows)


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


def _unlisted(field: str, value: float) -> Parameter:
    """The start is only a similar term's, so it is held less tightly."""
    if field in ("k1", "k2", "k3"):
        return linear(value, (value - 1.0, value + 1.0), 0.15)
    near = _near(field, value)
    return replace(near, spread=3 * near.spread)
