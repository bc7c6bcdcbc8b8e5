"""Tersoff's bond-order potential, with the entries of LAMMPS's `tersoff` style."""

from collections.abc import Iterator, Mapping
from itertools import combinations, combinations_with_replacement
from typing import Any, Self

import numpy as np

from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.term import Key, differing, key_name
from mcsmrff.forcefield.terms.many_body import ManyBodyTerm
from mcsmrff.forcefield.terms.pair import PairTerm

LARGEST_EXPONENT = 69.0776  # LAMMPS saturates the exponential in ζ at 1e30 and 1e-30
NARROWEST_TABULATED_TAPER = 0.04  # Å; a spline would round a sharper one off


class TersoffPair(PairTerm):
    """A Tersoff bond that no neighbour weakens, so that its bond order is 1."""

    kind = "tersoff pair"
    fields = ("A", "lambda1", "B", "lambda2", "R", "D")
    energy_fields = ("A", "B")

    def cutoff(self) -> float:
        return float((self.column("R") + self.column("D")).max(initial=0.0))

    def pair_energy(self, entry: Mapping[str, float], r: Any) -> Any:
        a, lambda1, b, lambda2, centre, width = entry.values()
        phase = np.where(
            abs(r.real - centre) < width, (r - centre) / width, np.sign(r.real - centre)
        )
        return (
            (1 - np.sin(np.pi / 2 * phase))
            / 2
            * (a * np.exp(-lambda1 * r) - b * np.exp(-lambda2 * r))
        )

    def kinks(self, first: str, second: str) -> list[float]:
        if (first, second) not in self.rows:
            return []
        entry = self.entry(first, second)
        return [entry["R"] - entry["D"], entry["R"] + entry["D"]]


class Tersoff(ManyBodyTerm):
    """Entry (i, j, j) holds the bond i-j. Entry (i, j, k) holds k's share of ζ_ij."""

    kind = "tersoff"
    pair_style = "tersoff"
    fused_style = "mcsmrff"
    file_suffix = ".tersoff"
    arity = 3
    fields = (
        *("m", "gamma", "lambda3", "c", "d", "costheta0"),
        *("n", "beta", "lambda2", "B", "R", "D", "lambda1", "A"),
    )
    energy_fields = ("A", "B")
    signed_fields = ("lambda3", "costheta0")
    ordered_fields = (("D", "R"),)
    most_neighbours = 1000

    def cutoff(self) -> float:
        return float((self.column("R") + self.column("D")).max(initial=0.0))

    def triplets(self) -> list[Key]:
        """The entries i-j-k in which a neighbour k weakens the bond i-j."""
        counts = (self.column("gamma") > 0) & (self.column("R") > 0)
        return [key for key, counted in zip(self.keys, counts, strict=True) if counted]

    def bond_order_pairs(self) -> set[Key]:
        """Each centre with each partner that has a bond order to it, or affects one."""
        return {(i, partner) for i, *partners in self.triplets() for partner in partners}

    def summary(self, settings: Nonbonded) -> str:
        order = self.types.index
        bonds = dict.fromkeys("-".join(sorted(key[:2], key=order)) for key in self.triplets())
        return f"Bond order on {', '.join(bonds) or 'no pair'}."

    def split(self, table_cutoff: float) -> tuple[list[PairTerm], Self]:
        """LAMMPS walks every triplet in range, so those that do not count get a range of 0."""
        triplets = self.triplets()
        weakened = {frozenset(key[:2]) for key in triplets}
        tabulated: dict[Key, list[float]] = {}
        for i, j in combinations_with_replacement(self.types, 2):
            one, other = self.entry(i, j, j), self.entry(j, i, i)
            if (
                frozenset((i, j)) not in weakened
                and not differing(one, other, TersoffPair.fields, 0.0)
                and one["D"] >= NARROWEST_TABULATED_TAPER
                and one["R"] + one["D"] <= table_cutoff
            ):
                tabulated[i, j] = [one[name] for name in TersoffPair.fields]
        pairs, needed = TersoffPair.of(tabulated), set()
        entries: dict[Key, list[float]] = {}
        for i, j, k in self.keys:
            entry = self.entry(i, j, k)
            if (i, j, k) in triplets or (j == k and (i, j) not in pairs.rows):
                needed |= {i, j, k}
            else:
                entry |= dict.fromkeys(("A", "B", "R", "D"), 0.0)
            entries[i, j, k] = list(entry.values())
        return [pairs], self.of(entries).restricted(needed)

    def entry_faults(self, key: Key, entry: dict[str, float]) -> Iterator[str]:
        if entry["m"] not in (1, 3):
            yield f"m is {entry['m']:g}; it must be 1 or 3"
        if entry["d"] == 0 and entry["R"] > 0:
            yield "d is 0, and g(θ) divides by it; make it positive"
        if key[1] == key[2] and entry["n"] == 0 and entry["B"] > 0:
            yield "n is 0, and the bond order divides by it; make it positive"

    def cautions(self) -> Iterator[str]:
        for i, j in combinations(self.types, 2):
            if (i, j, j) not in self.rows:
                continue
            entries = self.entry(i, j, j), self.entry(j, i, i)
            if names := differing(*entries, ("A", "lambda1", "R", "D")):
                yield (
                    f"Tersoff entries {key_name((i, j, j))} and {key_name((j, i, i))} are "
                    f"asymmetric in {', '.join(names)}. LAMMPS takes the repulsion from one or the "
                    "other by atom numbering, and the other engines average the two."
                )
