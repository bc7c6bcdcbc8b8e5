"""Tersoff's rules for a pair of unlike elements: Phys. Rev. B 39, 5566 (1989)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import geometric_mean
from mcsmrff.forcefield.term import Key, Term
from mcsmrff.forcefield.terms.tersoff import Tersoff

TWO_BODY = ("n", "beta", "lambda2", "B", "lambda1", "A")


def _mean(first: complex, second: complex) -> complex:
    return (first + second) / 2


def _attraction(first: complex, second: complex, chi: complex) -> complex:
    return chi * geometric_mean(first, second)


# The two ends of the cutoff, R − D and R + D, each mix geometrically.
def _centre(r_i: complex, d_i: complex, r_j: complex, d_j: complex) -> complex:
    return _mean(geometric_mean(r_i + d_i, r_j + d_j), geometric_mean(r_i - d_i, r_j - d_j))


def _width(r_i: complex, d_i: complex, r_j: complex, d_j: complex) -> complex:
    return geometric_mean(r_i + d_i, r_j + d_j) - _centre(r_i, d_i, r_j, d_j)


MIXING_RULES: dict[str, tuple[Callable[..., complex], tuple[str, ...]]] = {
    "A": (geometric_mean, ("A_i", "A_j")),
    "B": (_attraction, ("B_i", "B_j", "chi")),
    "lambda1": (_mean, ("lambda1_i", "lambda1_j")),
    "lambda2": (_mean, ("lambda2_i", "lambda2_j")),
    "R": (_centre, ("R_i", "D_i", "R_j", "D_j")),
    "D": (_width, ("R_i", "D_i", "R_j", "D_j")),
}


def mixed(term: Tersoff, chi: Mapping[frozenset[str], float] | None = None) -> Tersoff:
    """The term with its gaps filled. The centre gives the angular and bond-order parameters."""
    entries = term.entries()
    for i, j, k in term.gaps:
        own, other = term.entry(i, i, i), term.entry(k, k, k)
        sources = {f"{name}_i": own[name] for name in own} | {f"{x}_j": other[x] for x in other}
        sources["chi"] = (chi or {}).get(frozenset((i, k)), 1.0)
        entry = own | {
            name: rule(*(sources[source] for source in inputs)).real
            for name, (rule, inputs) in MIXING_RULES.items()
        }
        if (i, k, k) in term.rows:
            entry = term.entry(i, k, k)
        if j != k:
            entry |= dict.fromkeys(TWO_BODY, 0.0)
        entries[i, j, k] = list(entry.values())
    return Tersoff.of({key: entries[key] for key in product(term.types, repeat=3)})


def merged(models: Sequence[ForceField]) -> ForceField:
    """One start from several. The first to hold an entry wins, and Tersoff's gaps are mixed."""
    tables: dict[type[Term], dict[Key, Sequence[float]]] = {}
    for model in reversed(models):
        for term in model.terms:
            tables.setdefault(type(term), {}).update(term.entries())
    terms = [kind.of(entries) for kind, entries in tables.items()]
    return replace(
        models[0],
        types={name: kind for model in reversed(models) for name, kind in model.types.items()},
        terms=tuple(mixed(term) if isinstance(term, Tersoff) else term for term in terms),
    )
