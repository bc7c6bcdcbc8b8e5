"""Stillinger-Weber parameters, fitted in OpenKIM's quantities so that the cutoff is explicit.

B is bound up with σ and p, so it follows from `zero`, the distance at which the pair energy is 0.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement, product
from operator import truediv

from mcsmrff.forcefield.guesses.pair_distances import LONGEST_CONTACT, DistanceRange, PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.term_guesses import TermGuesses
from mcsmrff.forcefield.guesses.tradeoff import Tradeoff, many_body_reach
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import (
    Formula,
    Parameter,
    Parametrisation,
    Slot,
    constant,
    geometric_mean,
    linear,
    logarithmic,
    parameter_name,
)
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.sw import StillingerWeber

COSINE = linear(-1 / 3, (-1.0, 1.0), 0.5, (-0.7, 0.1))
STRENGTH = logarithmic(20.0, (1e-4, 1e5), 2.0, (3.0, 60.0))
RATIO = logarithmic(1.0, (1e-4, 1e4), 1.0)


def add_stillinger_weber(
    parametrisation: Parametrisation, request: ModelRequest, distances: PairDistances
) -> None:
    types, by_pair = distances.reactive, request.convention == "openkim"
    pairs = {}
    for i, j in combinations_with_replacement(types, 2):
        pair = distances.pair(i, j)
        names = parametrisation.add("sw", (i, j), _lengths(pair) | {"lambda": STRENGTH})
        pairs[i, j] = pairs[j, i] = names | add_pair_shape(
            parametrisation, "sw", (i, j), pair, names
        )
        if not pair.seen:
            parametrisation.parameters[names["lambda"]] = STRENGTH.starting_at(0.0)
        elif request.tradeoff:
            parametrisation.reach_limits[(names["cutoff"],)] = decay_reach(
                request.tradeoff, distances
            )
    parametrisation.parameters["sw.costheta0"] = COSINE

    template = parametrisation.template(StillingerWeber)
    for i, (j, k) in product(types, combinations_with_replacement(types, 2)):
        cosine = COSINE.taken_from("sw.costheta0") if by_pair else COSINE
        centre = parametrisation.add("sw", (i,), {"costheta0": cosine})
        epsilon = parametrisation.add("sw", (i, j, k), {"epsilon": constant(1.0)})["epsilon"]
        own = {"costheta0": COSINE.taken_from(centre["costheta0"]), "lambda": STRENGTH}
        if by_pair or not (distances.pair(i, j).seen and distances.pair(i, k).seen):
            inputs = (pairs[i, j]["lambda"], pairs[i, k]["lambda"], epsilon)
            own["lambda"] = STRENGTH.taken_from(Formula(_mixed_strength, inputs))
        # The two-body columns of an entry with j ≠ k mean nothing.
        slots: dict[str, Slot] = dict.fromkeys(StillingerWeber.fields, 0.0)
        if j == k:
            names = pairs[i, j]
            slots |= {name: names[name] for name in ("sigma", "B", "p", "q")}
            own["tol"] = constant(0.0)
            own["A"] = RATIO.taken_from(Formula(truediv, (names["A"], epsilon)))
            own["a"] = RATIO.taken_from(Formula(truediv, (names["cutoff"], names["sigma"])))
            own["gamma"] = RATIO.taken_from(Formula(truediv, (names["gamma"], names["sigma"])))
        slots |= {"epsilon": epsilon, **parametrisation.add("sw", (i, j, k), own)}
        template.set((i, j, k), slots)
        template.set((i, k, j), slots)


def decay_reach(tradeoff: Tradeoff, distances: PairDistances) -> float:
    """These terms have all but vanished well inside their cutoff, so it lies further out."""
    return 1.12 * many_body_reach(tradeoff, distances)


def _mixed_strength(first: complex, second: complex, epsilon: complex) -> complex:
    return geometric_mean(first, second) / epsilon


def _lengths(pair: DistanceRange) -> dict[str, Parameter]:
    if not pair.seen:
        lengths = {"sigma": pair.core, "gamma": pair.core, "cutoff": 1.5 * pair.core}
        return {name: constant(value) for name, value in lengths.items()}
    short, long = pair.bonding, pair.typical
    farthest = min(2.3 * long if pair.bonded else 1.5 * long, LONGEST_CONTACT)
    reach = (min(1.35 * short, 0.8 * farthest), min(1.8 * short, 0.95 * farthest))
    return {
        "sigma": scale_length(short),
        "gamma": logarithmic(short, (0.02 * short, 8 * short), 0.7, (0.6 * short, 1.3 * short)),
        "cutoff": linear(sum(reach) / 2, (0.9 * short, farthest), 0.3 * long, reach),
    }


def scale_length(bond: float) -> Parameter:
    """σ, which sets how gently the pair term fades."""
    return logarithmic(0.9 * bond, (0.02 * bond, 6 * bond), 0.7, (0.6 * bond, 1.1 * bond))


def add_pair_shape(
    parametrisation: Parametrisation,
    kind: str,
    key: Key,
    pair: DistanceRange,
    lengths: Mapping[str, str],
) -> dict[str, str]:
    """A, B, p and q. `lengths` names the pair's sigma and cutoff."""
    bond = pair.bonding if pair.seen else pair.core
    height = 12.0 if pair.bonded else 3.0
    shape = {
        "A": logarithmic(height, (1e-6, 1e5), 2.0, (height / 3, 2 * height)),
        "zero": logarithmic(0.8 * bond, (0.3 * bond, 3 * bond), 0.2, (0.7 * bond, 0.9 * bond)),
        "p": logarithmic(4.0, (1.0, 16.0), 0.5, (3.0, 6.0)),
        "q": replace(linear(0.0, (0.0, 12.0), 1.0), fixed=True),
    }
    if not pair.seen:  # with its zero at the cutoff, it only repels
        shape = {name: replace(item, fixed=True) for name, item in shape.items()}
        shape["zero"] = shape["zero"].taken_from(lengths["cutoff"])
    names = parametrisation.add(kind, key, shape)
    inputs = (names["zero"], lengths["sigma"], names["p"], names["q"])
    return names | parametrisation.add(kind, key, {"B": RATIO.taken_from(Formula(_wall, inputs))})


def _wall(zero: complex, sigma: complex, p: complex, q: complex) -> complex:
    return (zero / sigma) ** (p - q)


def zero_of(entry: Mapping[str, float]) -> dict[str, float]:
    """Where an entry's pair energy crosses zero, or nothing if it never does."""
    if entry["B"] <= 0 or entry["sigma"] <= 0 or entry["p"] < entry["q"] + 0.1:
        return {}
    return {"zero": entry["sigma"] * math.exp(math.log(entry["B"]) / (entry["p"] - entry["q"]))}


def underlying_values(start: ForceField, parametrisation: Parametrisation) -> dict[str, float]:
    term = start.term(StillingerWeber)
    return {
        parameter_name("sw", (i, j), name): value
        for i, j, k in term.keys
        if j == k
        for name, value in (term.folded(i, j, k) | zero_of(term.entry(i, j, k))).items()
    }


GUESSES = TermGuesses(add_stillinger_weber, underlying_values)
