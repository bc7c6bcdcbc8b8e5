"""Which of Tersoff's entries take part in a bond order. Other pairs keep its two-body part alone.

A triplet i-j-k stands for "a neighbour k of i weakens the bond i-j", which is γ > 0 in that entry.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import product

from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.tradeoff import Tradeoff
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.tersoff import Tersoff

BOND_ORDER_FIELDS = ("gamma", "lambda3", "c", "d", "costheta0", "n", "beta", "m")
SHELL_PER_BOND_LENGTH = 1.3  # times the length of the bond
NEW_BOND = 5  # triplets, for the time that a further pair's bond order takes in LAMMPS


def choose_triplets(request: ModelRequest, distances: PairDistances) -> tuple[set[Key], list[Key]]:
    """The triplets that count, and those that may yet earn their cost in a trial."""
    types, start = distances.reactive, request.start and request.start.term(Tersoff)
    if request.mixing:
        return set(product(types, repeat=3)), []
    chosen = _among(_bonding_pairs(distances))
    possible = _possible_triplets(distances)
    if start:  # it has settled the matter for its own types
        chosen = {x for x in chosen if not set(x) <= set(start.types)} | set(start.triplets())
        possible = [x for x in possible if not set(x) <= set(start.types)]
    chosen |= {*request.further_triplets, *_named(list(request.overrides), distances, chosen)}
    return chosen, [triplet for triplet in possible if triplet not in chosen]


def asks_for_bond_orders(request: ModelRequest) -> bool:
    named = any(name.rpartition(".")[2] in BOND_ORDER_FIELDS for name in request.overrides)
    return bool(named or request.start or request.mixing)


def _bonding_pairs(distances: PairDistances) -> list[tuple[str, str]]:
    """Returns the pairs in which neither type has a closer partner, as Pb and I in CsPbI3."""
    nearest = distances.nearest_partners()
    return [pair for pair in nearest if pair[::-1] in nearest]


def _among(pairs: Collection[tuple[str, str]]) -> set[Key]:
    return {(i, j, k) for (i, j), (centre, k) in product(pairs, repeat=2) if i == centre}


def _possible_triplets(
    distances: PairDistances, *, common: float = 0.2, longest_touch: float = 4.3
) -> list[Key]:
    """Lists each bond with a contact of its centre, either way round, and the others' bonds.

    Args:
        common: The share of the atoms that must have a contact, for it to be worth a trial.
        longest_touch: In Å. The van der Waals radii of large cations are those of their atoms.
    """
    bonds, nearest = _bonding_pairs(distances), distances.nearest_partners()
    contacts = {*nearest, *(pair[::-1] for pair in nearest)}
    for i, j in product(distances.reactive, repeat=2):
        pair = distances.pair(i, j)
        if pair.share > common and pair.typical < min(1.1 * pair.contact, longest_touch):
            contacts.add((i, j))
    possible = [x for x in _among(contacts) if x[:2] in bonds or x[::2] in bonds]
    possible += [(i, j, j) for i, j in nearest if (i, j) not in bonds]
    return sorted(set(possible))


def _named(patterns: Sequence[str], distances: PairDistances, chosen: set[Key]) -> Iterator[Key]:
    """A setting must not go unheard because its entry has no bond order."""
    types = distances.reactive
    for pattern in patterns:
        owner, _, field = pattern.rpartition(".")
        if field not in BOND_ORDER_FIELDS or ("*" in owner and field != "gamma"):
            continue
        for i, j, k in product(types, repeat=3):
            if fnmatchcase(f"tersoff.{i}-{j}-{k}".lower(), owner.lower()):
                yield from {(i, j, k), (i, k, k)}
                # Entry i-k-k gives k's share to every bond of i.
                yield from ((i, x, k) for x in types if j == k and (i, x, x) in chosen)
        for i in types:
            if fnmatchcase(f"tersoff.{i}".lower(), owner.lower()):
                nearest = min(types, key=lambda j: distances.pair(i, j).typical)
                yield i, nearest, nearest


def bond_order_reach(
    tradeoff: Tradeoff,
    distances: PairDistances,
    centre: str,
    partner: str,
    is_bond: bool,
    *,
    contact_reach: float = 1.1,
) -> float:
    """Returns a bond order's reach in Å.

    It ends at the pair's next shell, where it costs much and tells little.

    Args:
        contact_reach: Times the length of a contact with no bond order of its own, so that it just
            covers that.
    """
    bond = distances.bond_length(centre, partner)
    shell = SHELL_PER_BOND_LENGTH * bond
    if not is_bond:
        return contact_reach * bond
    beyond = distances.radius_holding(centre, partner, shell, tradeoff.extra_partners)
    return max(min(beyond, tradeoff.bond_lengths * bond), shell)


def price_of(
    tradeoff: Tradeoff,
    distances: PairDistances,
    further: Iterable[Key],
    *,
    least_gain: float = 1.03,
) -> float:
    """Returns the factor by which the `further` triplets must lower the squared error.

    Args:
        least_gain: The least factor for each triplet, as short trials differ by as much.
    """

    def partners(centre: str, partner: str) -> float:
        shell = SHELL_PER_BOND_LENGTH * distances.bond_length(centre, partner)
        return distances.coordination(centre, partner, shell)

    price = 1.0
    for i, j, k in further:
        others = max(partners(i, k) - 1, 0) if j == k else partners(i, k)
        if (i, j) not in _bonding_pairs(distances):
            others += NEW_BOND
        per_atom = distances.abundance(i) * partners(i, j) * others
        price *= least_gain * math.exp((tradeoff.triplet_price or 0.0) * per_atom)
    return price
