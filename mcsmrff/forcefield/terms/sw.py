"""The Stillinger-Weber potential, with the entries of LAMMPS's `sw` style."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Self

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.term import Key, differing, key_name
from mcsmrff.forcefield.terms.many_body import ManyBodyTerm

LARGEST_TOL = 0.01  # LAMMPS lowers any larger value to this
# OpenKIM's convention: ε is folded into A and λ, σ into γ, and the cutoff is explicit.
PAIR_FIELDS = ("A", "B", "p", "q", "sigma", "lambda", "gamma", "costheta0", "cutoff")


class StillingerWeber(ManyBodyTerm):
    """Entry (i, j, j) holds the pair i-j and its decay. Entry (i, j, k) holds λε and cos θ0."""

    kind = "sw"
    pair_style = "sw"
    file_suffix = ".sw"
    arity = 3
    fields = ("epsilon", "sigma", "a", "lambda", "gamma", "costheta0", "A", "B", "p", "q", "tol")
    energy_fields = ("epsilon",)
    signed_fields = ("costheta0",)
    most_neighbours = 1000

    @classmethod
    def from_pairs(cls, pairs: Mapping[Key, Mapping[str, float]]) -> Self:
        """From OpenKIM's convention, in which λ_ijk = √(λ_ij λ_ik)."""
        both_ways = {key[::-1]: pair for key, pair in pairs.items()} | dict(pairs)
        entries: dict[Key, list[float]] = {}
        for i, j, k in product(dict.fromkeys(name for key in pairs for name in key), repeat=3):
            pair = both_ways[i, j]
            entry = dict.fromkeys(cls.fields, 0.0)
            if j == k:
                entry |= pair
                entry["a"], entry["gamma"] = (pair[x] / pair["sigma"] for x in ("cutoff", "gamma"))
            else:
                entry["lambda"] = float(np.sqrt(pair["lambda"] * both_ways[i, k]["lambda"]))
            entry |= {"epsilon": 1.0, "costheta0": pair["costheta0"]}
            entries[i, j, k] = [entry[name] for name in cls.fields]
        return cls.of(entries)

    def folded(self, *key: str) -> dict[str, float]:
        """An entry in OpenKIM's quantities."""
        entry = self.entry(*key)
        entry |= {name: entry[name] * entry["epsilon"] for name in ("A", "lambda")}
        entry |= {"gamma": entry["gamma"] * entry["sigma"], "cutoff": entry["a"] * entry["sigma"]}
        return {name: entry[name] for name in PAIR_FIELDS}

    def reaches(self) -> Floats:
        """Each entry's cutoff. A `tol` above zero ends it where the decay has fallen to that."""
        sigma, tol = self.column("sigma"), np.minimum(self.column("tol"), LARGEST_TOL)
        shortening = np.minimum(self.column("gamma"), 1) / np.log(np.where(tol > 0, tol, 0.5))
        return sigma * (self.column("a") + np.where(tol > 0, shortening, 0.0))

    def cutoff(self) -> float:
        return float((self.column("a") * self.column("sigma")).max(initial=0.0))

    def cautions(self) -> Iterator[str]:
        for i, j, k in self.keys:
            partner, names = (j, i, i), ["A", "B", "p", "q", "sigma", "cutoff"]
            if j != k:
                partner, names = (i, k, j), ["lambda", "costheta0"]
            if (i, j, k) < partner and (
                names := differing(self.folded(i, j, k), self.folded(*partner), names)
            ):
                yield (
                    f"Stillinger-Weber entries {key_name((i, j, k))} and {key_name(partner)} are "
                    f"asymmetric in {', '.join(names)}. LAMMPS takes one or the other by atom "
                    "numbering, and the other engines average the two."
                )
