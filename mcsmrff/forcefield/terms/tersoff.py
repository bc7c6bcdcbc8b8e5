"""Tersoff's bond-order potential, with the entries of LAMMPS's `tersoff` style."""

from collections.abc import Iterator
from itertools import combinations

from mcsmrff.forcefield.term import Key, differing, key_name
from mcsmrff.forcefield.terms.many_body import ManyBodyTerm

LARGEST_EXPONENT = 69.0776  # LAMMPS saturates the exponential in ζ at 1e30 and 1e-30


class Tersoff(ManyBodyTerm):
    """Entry (i, j, j) holds the bond i-j. Entry (i, j, k) holds k's share of ζ_ij."""

    kind = "tersoff"
    pair_style = "tersoff"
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
