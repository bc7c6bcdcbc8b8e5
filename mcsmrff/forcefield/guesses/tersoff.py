"""Tersoff parameters.

A, B, λ1 and λ2 lie in a long, narrow valley. So a pair is fitted by its dimer's well depth D0,
length r0, stiffness and Pauling constant S, from which those four follow.
"""

import math
from cmath import exp, sqrt
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product

from mcsmrff.forcefield.guesses.bond_orders import (
    asks_for_bond_orders,
    bond_order_reach,
    choose_triplets,
)
from mcsmrff.forcefield.guesses.pair_distances import LONGEST_CONTACT, DistanceRange, PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.term_guesses import TermGuesses
from mcsmrff.forcefield.guesses.tradeoff import Tradeoff, many_body_reach
from mcsmrff.forcefield.mixing import MIXING_RULES
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import (
    Formula,
    Parameter,
    Parametrisation,
    Slot,
    linear,
    logarithmic,
    parameter_name,
)
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.tersoff import Tersoff

ANGULAR = {
    "m": Parameter(1.0, (1.0, 3.0), 1.0, fixed=True),
    "gamma": logarithmic(0.1, (1e-9, 1e3), 1.0, (0.01, 0.5)),
    "lambda3": linear(0.0, (-4.0, 6.0), 0.3, (0.0, 1.5)),
    "c": logarithmic(2.0, (1e-2, 1e6), 1.0, (0.5, 5.0)),
    "d": logarithmic(1.0, (0.05, 300.0), 1.5, (0.5, 2.0)),
    "costheta0": linear(-0.3, (-1.0, 1.0), 0.7, (-0.9, 0.4)),
}
BOND_ORDER = {
    "n": logarithmic(1.0, (0.2, 25.0), 0.3, (0.7, 2.0)),
    "beta": Parameter(1.0, (1e-9, 1e3), 3.0, 0.0, fixed=True),  # γ already scales ζ
}
# Below n = 1 the force sets in sharply as a neighbour enters, too fast for an H's time step.
GENTLE_BOND_ORDER = BOND_ORDER | {"n": logarithmic(1.3, (1.0, 25.0), 0.3, (1.05, 2.0))}
DIMER = ("D0", "r0", "stiffness", "S")


def _lambda1(depth: complex, r0: complex, stiffness: complex, s: complex) -> complex:
    return stiffness * sqrt(2 * s)


def _lambda2(depth: complex, r0: complex, stiffness: complex, s: complex) -> complex:
    return stiffness * sqrt(2 / s)


def _repulsion(depth: complex, r0: complex, stiffness: complex, s: complex) -> complex:
    return depth * exp(stiffness * sqrt(2 * s) * r0) / (s - 1)


def _attraction(depth: complex, r0: complex, stiffness: complex, s: complex) -> complex:
    return s * depth * exp(stiffness * sqrt(2 / s) * r0) / (s - 1)


FROM_DIMER = {
    "A": (_repulsion, logarithmic(1e3, (1e-3, 1e9), 3.0)),
    "B": (_attraction, logarithmic(1e2, (1e-3, 1e9), 3.0)),
    "lambda1": (_lambda1, logarithmic(3.0, (0.2, 12.0), 0.5)),
    "lambda2": (_lambda2, logarithmic(1.5, (0.1, 8.0), 0.5)),
}


def dimer_of(entry: dict[str, float]) -> dict[str, float]:
    """D0, r0, stiffness and S of an entry, or nothing if its dimer has no well."""
    a, b, lambda1, lambda2 = (entry[name] for name in FROM_DIMER)
    if not (lambda1 > 1.0001 * lambda2 > 0 and a * lambda1 > b * lambda2 > 0):
        return {}
    s = lambda1 / lambda2
    r0 = math.log(a * s / b) / (lambda1 - lambda2)
    depth = a * (s - 1) * math.exp(-lambda1 * r0)
    found = dict(zip(DIMER, (depth, r0, math.sqrt(lambda1 * lambda2 / 2), s), strict=True))
    return found if depth > 1e-12 else {}


def add_tersoff(
    parametrisation: Parametrisation, request: ModelRequest, distances: PairDistances
) -> None:
    types = distances.reactive
    bonds, unbound = {}, _unbound_pairs(parametrisation.base, request, distances)
    for i in types:
        bonds[i, i] = _add_pair(parametrisation, (i, i), distances, unbound)
    for i, j in combinations(types, 2):
        if request.mixing:
            like = bonds[i, i], bonds[j, j]
            bonds[i, j] = bonds[j, i] = _add_mixed_pair(
                parametrisation, (i, j), distances.pair(i, j), like
            )
        else:
            bonds[i, j] = bonds[j, i] = _add_pair(parametrisation, (i, j), distances, unbound)

    if distances.clusters_only and not request.mixing:
        for (i, j), names in bonds.items():
            if (i, j) not in unbound:
                _fix_unseen_taper(parametrisation, names, distances.pair(i, j))

    triplets: set[Key] = set(product(types, repeat=3))
    if request.tradeoff and parametrisation.base.molecular:
        triplets, parametrisation.possible_triplets = choose_triplets(request, distances)

    allowed = partial(_may_weaken, parametrisation.base, request, unbound)
    triplets = set(filter(allowed, triplets))
    parametrisation.possible_triplets = list(filter(allowed, parametrisation.possible_triplets))
    gentle = parametrisation.base.molecules and not request.start
    bond_order = GENTLE_BOND_ORDER if gentle else BOND_ORDER

    template = parametrisation.template(Tersoff)
    for i in types:
        centre = parametrisation.add("tersoff", (i,), ANGULAR | bond_order)
        thirds = [k for k in types if any((i, j, k) in triplets for j in types)]
        seen = [k for k in thirds if distances.pair(i, k).seen]
        if not seen:
            for name in centre.values():
                parametrisation.parameters[name] = replace(
                    parametrisation.parameters[name], fixed=True
                )
        for j, k in product(types, repeat=2):
            own = {name: item.taken_from(centre[name]) for name, item in BOND_ORDER.items()}
            own = own if j == k else {}
            # k's share of every bond is as in entry i-k-k, unless that has no bond order.
            leads = j == k or (i, k, k) not in triplets
            for name, item in ANGULAR.items():
                if name == "gamma" and (i, j, k) not in triplets:
                    own[name] = item.starting_at(0.0)
                elif not leads:
                    own[name] = item.taken_from(f"tersoff.{i}-{k}-{k}.{name}")
                elif k not in seen and name == "gamma" and not request.mixing:
                    own[name] = item.starting_at(0.0)  # an unknown neighbour weakens no bond
                elif (
                    (i, j, k) in triplets
                    and k in seen
                    and seen[1:]
                    and not (item.fixed or request.mixing)
                ):
                    own[name] = replace(item, search=None, follows=centre[name])
                else:
                    own[name] = item.taken_from(centre[name])
            cutoff = {name: bonds[i, k][name] for name in ("R", "D")}
            own |= {x: parametrisation.parameters[y].taken_from(y) for x, y in cutoff.items()}
            if request.tradeoff and (i, j, k) in triplets and k in seen:
                if j != k and leads:  # the pair's own energy may then reach further than this
                    own |= {x: parametrisation.parameters[y] for x, y in cutoff.items()}
                    cutoff = {x: parameter_name("tersoff", (i, j, k), x) for x in cutoff}
                for names, partner in ((cutoff, k), (bonds[i, j], j)):
                    limit = _reach(
                        request.tradeoff, parametrisation, distances, triplets, i, partner
                    )
                    parametrisation.reach_limits[names["R"], names["D"]] = limit
            # The two-body columns of an entry with j ≠ k mean nothing.
            slots: dict[str, Slot] = dict.fromkeys([*BOND_ORDER, *FROM_DIMER], 0.0)
            slots |= {name: bonds[i, j][name] for name in FROM_DIMER if j == k}
            template.set((i, j, k), slots | parametrisation.add("tersoff", (i, j, k), own))


def _unbound_pairs(base: ForceField, request: ModelRequest, distances: PairDistances) -> set[Key]:
    """A molecule's atom binds only to opposite charge, and a solvent not to a solvent.

    A well between like charges, as of Pb and an ammonium's H, would rest on no evidence.
    """

    def repel(pair: Key) -> bool:
        kinds = [base.types[name] for name in pair]
        return any(x.label for x in kinds) and math.prod(map(request.formal_charge, kinds)) > 0

    return {
        pair
        for pair in product(distances.reactive, repeat=2)
        if set(pair) <= distances.solvent or (not (request.mixing or request.start) and repel(pair))
    }


def _may_weaken(base: ForceField, request: ModelRequest, unbound: set[Key], triplet: Key) -> bool:
    """A molecule's atom has its valence from OPLS-AA, and no bond order unless one is asked for."""
    centred = base.types[triplet[0]].label is None or asks_for_bond_orders(request)
    return request.bond_orders and centred and not {triplet[:2], triplet[::2]} & unbound


def _reach(
    tradeoff: Tradeoff,
    parametrisation: Parametrisation,
    distances: PairDistances,
    triplets: set[Key],
    i: str,
    j: str,
) -> float:
    if parametrisation.base.molecular:
        return bond_order_reach(tradeoff, distances, i, j, any(x[:2] == (i, j) for x in triplets))
    return many_body_reach(tradeoff, distances)


def _add_pair(
    parametrisation: Parametrisation,
    key: tuple[str, str],
    distances: PairDistances,
    unbound: set[Key],
    *,
    deepest_contact: float = 3.0,
) -> dict[str, str]:
    """Adds a pair's parameters, and returns their names.

    Args:
        deepest_contact: In eV. A deeper well between two metals, cancelled by bond orders, makes a
            solution clot.
    """
    pair = distances.pair(*key)
    if not pair.seen or key in unbound:
        wall = _repulsive_default(pair)
        if set(key) <= distances.solvent:  # OPLS-AA alone acts between them
            wall["A"] = replace(wall["A"], value=0.0)
        return parametrisation.add("tersoff", key, wall)
    own = _dimer_and_cutoff(pair, parametrisation.base.molecular)
    if distances.solvent and distances.clusters_only:
        own["D"] = _wide_taper(own["D"])
        if not pair.bonded:
            own["D0"] = replace(own["D0"], bounds=(own["D0"].bounds[0], deepest_contact))
    names = parametrisation.add("tersoff", key, own)
    inputs = tuple(names[name] for name in DIMER)
    derived = {name: item.taken_from(Formula(f, inputs)) for name, (f, item) in FROM_DIMER.items()}
    return names | parametrisation.add("tersoff", key, derived)


def _add_mixed_pair(
    parametrisation: Parametrisation,
    key: tuple[str, str],
    pair: DistanceRange,
    own: Sequence[dict[str, str]],
) -> dict[str, str]:
    """Tied to the two like pairs. Only χ, the factor on B, is its own."""
    chi = replace(logarithmic(1.0, (0.2, 5.0), 0.2), fixed=not pair.seen)
    sources = {"chi": parametrisation.add("tersoff", key, {"chi": chi})["chi"]}
    sources |= {f"{x}_{side}": own[n][x] for n, side in enumerate("ij") for x in MIXING_RULES}
    mixed = {
        name: parametrisation.parameters[own[0][name]].taken_from(
            Formula(rule, tuple(sources[source] for source in inputs))
        )
        for name, (rule, inputs) in MIXING_RULES.items()
    }
    return parametrisation.add("tersoff", key, mixed)


def underlying_values(start: ForceField, parametrisation: Parametrisation) -> dict[str, float]:
    term = start.term(Tersoff)
    values: dict[str, float] = {}
    for i, j, k in term.keys:
        if j == k:
            own = dimer_of(term.entry(i, j, k))
            if like := math.sqrt(term.entry(i, i, i)["B"] * term.entry(j, j, j)["B"]):
                own["chi"] = term.entry(i, j, j)["B"] / like
            values |= {parameter_name("tersoff", (i, j), name): x for name, x in own.items()}
    return values


def _dimer_and_cutoff(pair: DistanceRange, overlay: bool) -> dict[str, Parameter]:
    """Guesses a pair's Tersoff dimer and cutoff.

    As an `overlay`, Tersoff only corrects what the charges leave, so it starts weak.
    """
    # Second neighbours may act as such, or only when they come close enough to bond.
    short, long = pair.bonding, pair.typical
    middle = (short + long) / 2
    low, high = (0.5, 4.0) if pair.bonded and not overlay else (0.02, 1.0)
    depth = math.sqrt(low * high) / (1 if pair.bonded else 3)
    # In rattled frames an atom's nearest partner is closer than a bond is long.
    bond = max(long, pair.covalent) if pair.bonded and not overlay else long
    nearest, farthest = 0.9 * short, min((1.7 if pair.bonded else 1.4) * bond, LONGEST_CONTACT)
    if overlay and not pair.bonded:
        # A taper beyond the data could hide a step, where Tersoff stops cancelling Lennard-Jones.
        farthest = min(farthest, pair.longest)
    reach = (min(1.2 * short, 0.9 * farthest), min(1.45 * bond, 0.95 * farthest))
    widest = min(0.5 * long, nearest, 1.5)
    stiffness = 3.5 / middle
    # Without charges to keep them apart, second neighbours may be able to form a strong bond.
    closest, deepest = (short, high) if overlay else (min(short, 0.9 * pair.covalent), 4.0)
    closest = short if pair.bonded else closest
    return {
        "D0": logarithmic(depth, (1e-5, 30.0), 2.0, (depth * low / math.sqrt(low * high), deepest)),
        "r0": linear(
            middle, (0.6 * closest, 1.6 * long), 0.2 * long, (0.92 * closest, 1.08 * long)
        ),
        "stiffness": logarithmic(stiffness, (0.3, 4.0), 0.3, (0.7 * stiffness, 1.4 * stiffness)),
        "S": Parameter(1.8, (1.02, 12.0), 0.5, 1.0, (1.3, 3.0)),
        "R": linear(sum(reach) / 2, (nearest, farthest), 0.25 * long, reach),
        "D": logarithmic(0.5 * widest, (0.05, widest), 0.7, (0.3 * widest, 0.8 * widest)),
    }


def _wide_taper(width: Parameter, *, least_share: float = 0.8) -> Parameter:
    """Returns the parameter of a wide taper.

    In a solution bonds form through it, and a narrow one leaves a false barrier.

    Args:
        least_share: Of the widest taper that the pair allows.
    """
    widest = width.bounds[1]
    narrowest = least_share * widest
    return logarithmic((narrowest + widest) / 2, (narrowest, widest), 0.7)


def _fix_unseen_taper(
    parametrisation: Parametrisation,
    names: dict[str, str],
    pair: DistanceRange,
    *,
    never_broken: float = 1.25,
) -> None:
    """Fixes the taper of a bond that never breaks in the data, beyond its longest length.

    A free taper would creep up to the longest bond, and bend the curve just beyond the data.

    Args:
        never_broken: In bond lengths. With no frame beyond it, the data shows only vibrations.
    """
    if pair.seen and pair.bonded and pair.longest < never_broken * pair.typical:
        width, parameters = 0.25 * pair.typical, parametrisation.parameters
        for name, value in ((names["R"], 1.1 * pair.longest + width), (names["D"], width)):
            parameters[name] = replace(parameters[name].starting_at(value), fixed=True)


def _repulsive_default(pair: DistanceRange) -> dict[str, Parameter]:
    """A wall and no attraction: 1 eV at the sum of the covalent radii, and gone 1 Å beyond."""
    steepness, core = 3.0, pair.core
    values = {
        "A": math.exp(steepness * core),
        "B": 0.0,
        "lambda1": steepness,
        "lambda2": 1.0,
    }
    wall = {name: replace(FROM_DIMER[name][1], value=value) for name, value in values.items()}
    wall["R"] = linear(core + 0.5, (0.5, LONGEST_CONTACT + 1), 0.5)
    wall["D"] = logarithmic(0.5, (0.05, 0.5), 0.7)
    return {name: replace(item, fixed=True) for name, item in wall.items()}


GUESSES = TermGuesses(add_tersoff, underlying_values)
