"""MFF parameters. Each is named by the fewest types that the ties between blocks allow."""

from dataclasses import replace
from itertools import combinations_with_replacement, product
from operator import truediv

from mcsmrff.forcefield.guesses.pair_distances import LONGEST_CONTACT, PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.sw import (
    COSINE,
    RATIO,
    add_pair_shape,
    decay_reach,
    scale_length,
    zero_of,
)
from mcsmrff.forcefield.guesses.term_guesses import TermGuesses
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import (
    Formula,
    Parameter,
    Parametrisation,
    constant,
    linear,
    logarithmic,
    parameter_name,
)
from mcsmrff.forcefield.terms.mff import Mff

CENTRE = {
    "gamma": logarithmic(1.1, (0.02, 20.0), 0.7, (0.7, 1.4)),
    "Q": logarithmic(2.0, (0.01, 100.0), 1.5, (0.5, 6.0)),
    "costheta0": COSINE,
    "epsilon": constant(1.0),  # A, λ and λ2 already scale every term
}
STRENGTH = logarithmic(6.0, (1e-6, 1e5), 2.0, (2.0, 30.0))


def add_mff(
    parametrisation: Parametrisation, request: ModelRequest, distances: PairDistances
) -> None:
    types = distances.reactive
    parametrisation.parameters |= _lengths(distances)
    lengths = {name: f"mff.{name}" for name in ("sigma", "cutoff", "a")}
    if request.tradeoff:
        parametrisation.reach_limits[("mff.cutoff",)] = decay_reach(request.tradeoff, distances)
    pairs = {}
    for i, j in combinations_with_replacement(types, 2):
        pair = distances.pair(i, j)
        pairs[i, j] = pairs[j, i] = add_pair_shape(parametrisation, "mff", (i, j), pair, lengths)

    template = parametrisation.template(Mff)
    for i in types:
        seen = {k for k in types if distances.pair(i, k).seen}
        own = {name: item if seen else replace(item, fixed=True) for name, item in CENTRE.items()}
        centre = parametrisation.add("mff", (i,), own)
        for arms in product(types, repeat=3):
            slots = lengths | centre | pairs[i, arms[0]]
            for name, star in (("lambda", arms[:2]), ("lambda2", arms)):
                strength = STRENGTH if set(star) <= seen else STRENGTH.starting_at(0.0)
                slots |= parametrisation.add("mff", (i, *sorted(star)), {name: strength})
            template.set((i, *arms), slots)


def _lengths(distances: PairDistances) -> dict[str, Parameter]:
    """One cutoff serves all pairs, so the longest bond sets it."""
    pairs = [distances.pair(*key) for key in combinations_with_replacement(distances.reactive, 2)]
    bonds = [pair.typical for pair in pairs if pair.bonded]
    bond = max(bonds) if bonds else min(pair.typical if pair.seen else pair.core for pair in pairs)
    farthest = min(2.1 * bond, LONGEST_CONTACT + 1)
    reach = (0.66 * farthest, 0.85 * farthest)
    return {
        "mff.sigma": scale_length(bond),
        "mff.cutoff": linear(sum(reach) / 2, (0.5 * farthest, farthest), 0.3 * bond, reach),
        "mff.a": RATIO.taken_from(Formula(truediv, ("mff.cutoff", "mff.sigma"))),
    }


def underlying_values(start: ForceField, parametrisation: Parametrisation) -> dict[str, float]:
    term, values = start.term(Mff), {}
    for key in term.keys:
        values["mff.cutoff"] = term.cutoff()
        zero = zero_of(term.entry(*key)).items()
        values |= {parameter_name("mff", key[:2], name): value for name, value in zero}
    return values


GUESSES = TermGuesses(add_mff, underlying_values)
