"""Lennard-Jones parameters. Two OPLS-AA types keep their listed ones, and the rest is fitted."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

from mcsmrff.forcefield.guesses.pair_distances import DistanceRange, PairDistances
from mcsmrff.forcefield.guesses.request import (
    LARGEST_DEFAULT,
    SIGMA_PER_MINIMUM,
    TYPICAL_DEPTH,
    ModelRequest,
)
from mcsmrff.forcefield.guesses.term_guesses import Solvent, TermGuesses
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.parameters import (
    Formula,
    Parameter,
    Parametrisation,
    constant,
    geometric_mean,
    logarithmic,
    parameter_name,
)
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.nonbonded import LennardJones


def add_lennard_jones(
    parametrisation: Parametrisation, request: ModelRequest, distances: PairDistances
) -> None:
    types = parametrisation.base.types
    bare = [name for name, kind in types.items() if kind.label is None]
    own = {
        name: parametrisation.add("lj", (name,), _own_size(name, bare, distances)) for name in bare
    }
    template = parametrisation.template(LennardJones)
    for i, j in combinations_with_replacement(types, 2):
        pair = distances.pair(i, j)
        if i not in own or j not in own:
            mixed = _with_molecule(types[i], types[j], pair, fitted=i in own or j in own)
        elif pair.felt:
            mixed = {
                field: parametrisation.parameters[name].taken_from(
                    name if i == j else Formula(geometric_mean, (name, own[j][field]))
                )
                for field, name in own[i].items()
            }
        else:
            # Mixing fitted values could give this pair a well that no data has tested.
            default = _size(SIGMA_PER_MINIMUM * min(pair.contact, LARGEST_DEFAULT))
            mixed = {field: replace(item, fixed=True) for field, item in default.items()}
        template.set((i, j), parametrisation.add("lj", (i, j), mixed))


def _with_molecule(
    first: AtomType, second: AtomType, pair: DistanceRange, fitted: bool
) -> dict[str, Parameter]:
    """OPLS-AA's geometric mean. For an ion that the data shows nearby, that is only the start."""
    assert first.mixing_lj and second.mixing_lj
    epsilon, sigma = (
        math.sqrt(a * b) for a, b in zip(first.mixing_lj, second.mixing_lj, strict=True)
    )
    if not (fitted and pair.seen and epsilon * sigma > 0):
        return {"epsilon": constant(epsilon), "sigma": constant(sigma)}
    start = min(sigma, 1.05 * pair.shortest)  # not far up the wall
    return {
        "epsilon": logarithmic(epsilon, (epsilon / 30, epsilon * 30), 1.0),
        "sigma": logarithmic(start, (min(0.6 * sigma, 0.9 * start), 1.4 * sigma), 0.15),
    }


def _own_size(name: str, types: list[str], distances: PairDistances) -> dict[str, Parameter]:
    """Small enough that no pair of the data starts far up the repulsive wall.

    A reactive type starts smaller still: Tersoff's exponential wall extrapolates better than r⁻¹².
    """
    pairs = [distances.pair(name, other) for other in types]
    closest = min(SIGMA_PER_MINIMUM, *(pair.typical / pair.contact for pair in pairs))
    sigma = distances.pair(name, name).contact * closest
    return _size(sigma, 0.6 if name in distances.reactive else 1.0)


def _size(sigma: float, shrink: float = 1.0) -> dict[str, Parameter]:
    search = (0.8 * shrink * sigma, 1.1 * sigma)
    return {
        "epsilon": logarithmic(TYPICAL_DEPTH, (1e-5, 0.5), 1.0, (0.001, 0.02)),
        "sigma": logarithmic(shrink * sigma, (0.3 * sigma, 1.9 * sigma), 0.25, search),
    }


def underlying_values(start: ForceField, parametrisation: Parametrisation) -> dict[str, float]:
    values: dict[str, float] = {}
    lj = start.term(LennardJones)
    for name in lj.types:
        own = lj.entry(name, name).items()
        values |= {parameter_name("lj", (name,), field): value for field, value in own}
    # A type that never meets itself has a default there, so its size comes from its partners.
    for i, j in (key for pair in lj.keys for key in (pair, pair[::-1])):
        like_pairs = [parametrisation.parameters.get(f"lj.{name}-{name}.sigma") for name in (i, j)]
        if [bool(pair and pair.source) for pair in like_pairs] == [False, True]:
            for field, partner in lj.entry(j, j).items():
                if partner > 0 and (mixed := lj.entry(i, j)[field]) > 0:
                    values[parameter_name("lj", (i,), field)] = mixed**2 / partner
    return values


def solvent_entries(model: ForceField, solvent: Solvent) -> dict[Key, Sequence[float]]:
    new, table = solvent.new_types, solvent.table
    sizes = {
        name: kind.mixing_lj or tuple(model.term(LennardJones).entry(name, name).values())
        for name, kind in model.types.items()
    }
    for name, kind in new.items():
        sizes[name] = table.atom(kind.label).epsilon, table.atom(kind.label).sigma
    return {
        (i, j): [math.sqrt(a * b) for a, b in zip(sizes[i], sizes[j], strict=True)]
        for i, j in combinations_with_replacement(sizes, 2)
        if j in new
    }


GUESSES = TermGuesses(add_lennard_jones, underlying_values, solvent_entries)
