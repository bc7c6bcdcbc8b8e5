"""The repulsion of two screened nuclei, which takes the place of a pair's wall at short range."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from mcsmrff.forcefield.term import Key, Term
from mcsmrff.forcefield.terms.corrections import Correction
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.units import COULOMB

# The universal screening function of Ziegler, Biersack and Littmark: each term's share and decay.
ZBL_SCREENING = ((0.18175, 3.1998), (0.50986, 0.94229), (0.28022, 0.4029), (0.02817, 0.20162))


class Cores(Correction):
    """E = ZBL(r) − wall(r) + a cubic, which makes E and its slope zero at the `cutoff`.

    The cubic ends at `inner`, so that the pair's whole energy is ZBL's from there on. `nuclei` is
    k Z Z in eV Å, and `screening` ZBL's length. The derived fields repeat the dimer's other terms:
    A exp(−λ1 r) − B exp(−λ2 r) + c12/r¹² − c6/r⁶ + coulomb/r.
    """

    kind = pair_style = "cores"
    file_suffix = ".cores"
    reversible = True
    derived_fields = ("A", "lambda1", "B", "lambda2", "c12", "c6", "coulomb")
    fields = ("cutoff", "inner", "nuclei", "screening", *derived_fields)
    energy_fields = ("nuclei", "c12", "c6", "coulomb", "A", "B")
    signed_fields = ("coulomb",)

    def completed(self, terms: Sequence[Term]) -> Self:
        """Returns the term with the walls that those others give."""
        lj, coulomb, tersoff = (
            next((x for x in terms if isinstance(x, kind)), kind.of({}))
            for kind in (LennardJones, Coulomb, Tersoff)
        )
        entries: dict[Key, list[float]] = {}
        for i, j in self.keys:
            bond = tersoff.entry(i, j, j) if (i, j, j) in tersoff.rows else {"R": 0.0}
            dimer = [bond[x] if bond["R"] else 0.0 for x in self.derived_fields[:4]]
            epsilon, sigma = lj.entry(i, j).values()
            wall = 4 * epsilon * sigma**12, 4 * epsilon * sigma**6
            charges = COULOMB * coulomb.charge(i) * coulomb.charge(j)
            entries[i, j] = [*self.stored_row((i, j)), *dimer, *wall, charges]
        return self.of(entries)

    def file_row(self, key: Key) -> list[float]:
        """Leaves out Lennard-Jones and Coulomb, which the plugin takes as they are in the run."""
        return list(self.values[self.rows[key], : self.fields.index("c12")].tolist())

    def zbl(self, key: Key, r: Any) -> Any:
        """Returns the repulsion of the screened nuclei in eV. Distances may be complex."""
        x = self.entry(*key)
        screening = sum(a * np.exp(-b * r / x["screening"]) for a, b in ZBL_SCREENING)
        return x["nuclei"] * screening / r

    def wall(self, key: Key, r: Any) -> Any:
        """Returns the energy that it replaces."""
        x = self.entry(*key)
        bond = x["A"] * np.exp(-x["lambda1"] * r) - x["B"] * np.exp(-x["lambda2"] * r)
        return x["c12"] / r**12 - x["c6"] / r**6 + x["coulomb"] / r + bond

    def energy(self, key: Key, r: Any) -> Any:
        """Returns the term's own energy, within its cutoff."""
        x = self.entry(*key)
        width, edge = x["cutoff"] - x["inner"], x["cutoff"] + 1e-20j
        gap = self.wall(key, edge) - self.zbl(key, edge)
        t = np.where(np.real(r) > x["inner"], (r - x["inner"]) / width, 0.0)
        cubic = t**2 * (gap.real * (3 - 2 * t) + 1e20 * gap.imag * width * (t - 1))
        return self.zbl(key, r) - self.wall(key, r) + cubic

    def entry_faults(self, key: Key, entry: dict[str, float]) -> Iterator[str]:
        yield from super().entry_faults(key, entry)
        if not entry["inner"] < entry["cutoff"]:
            yield f"inner is {entry['inner']:g}; it must lie below the cutoff"
        if entry["screening"] == 0:
            yield "screening is 0; it must be a length in Å"
