"""What MCSMRFF+ adds to MCSMRFF: free pair curves, and multipole moments on each atom."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.invariants import CHANNELS_PER_ORDER, PRODUCTS
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.splines import Splines
from mcsmrff.forcefield.term import Key, series_fields
from mcsmrff.forcefield.terms.many_body import FileTerm

ORDERS = ("monopole", "dipole", "quadrupole")  # l = 0, 1 and 2
CHANNELS = tuple(f"{name}{n + 1}" for name in ORDERS for n in range(CHANNELS_PER_ORDER))
LONGEST_CUTOFF = 30.0  # Å


class Correction(FileTerm):
    """A pair of types with no entry has no correction."""

    splines: ClassVar[Splines]
    arity = 2
    complete = False
    fused_style = "mcsmrff"
    in_plugin = True

    def cutoff(self) -> float:
        return float(self.column("cutoff").max(initial=0.0))

    def entry_faults(self, key: Key, entry: dict[str, float]) -> Iterator[str]:
        if not 0 < entry["cutoff"] <= LONGEST_CUTOFF:
            yield f"cutoff is {entry['cutoff']:g}; it must lie between 0 and {LONGEST_CUTOFF:g} Å"


class PairCurves(Correction):
    """E = Σ_pairs φ(r), where `curve` holds φ's coefficients in eV."""

    kind = pair_style = "pair_curves"
    file_suffix = ".curves"
    reversible = True
    splines = Splines(4)
    series = {"curve": splines.count}
    signed_fields = energy_fields = series_fields(series)
    fields = ("cutoff", *signed_fields)

    def curve(self, key: Key, r: Floats, derivative: int = 0) -> Floats:
        """φ at each distance, or its derivative by r²."""
        row = self.values[self.rows[key]]
        found = self.splines.curves(row[1:, None], (r / row[0]) ** 2, derivative)
        return found[:, 0] / row[0] ** (2 * derivative)


class Multipoles(Correction):
    """E = Σ_i Σ_k c_k f(|M_ik|²), with M_ik = Σ_j w_k(r_ij) r_ij^l T_l(r̂_ij) in channel k.

    Entry (i, j) holds each w for neighbours j of the centre i. Entry (i, i) also holds the centre's
    `energy` c in each channel. f(x) is x, except that an attraction levels off beyond x = 1. A fit
    scales w so that its training frames stay below that.

    That entry also holds the weights of `products` of the moments' invariants. Their sum is added
    to the centre's energy, and fades beyond the training frames. With them, so do its attractions.
    After the weights comes the centre's crowding: one over the sum of |M|² at which they fade.
    """

    kind = pair_style = "multipoles"
    file_suffix = ".multipoles"
    splines = Splines(2)
    series = {"energy": len(CHANNELS), **dict.fromkeys(CHANNELS, splines.count)}
    series["products"] = len(PRODUCTS) + 1
    optional_series = "products"
    signed_fields = series_fields(series)
    energy_fields = signed_fields[: len(CHANNELS)] + signed_fields[-len(PRODUCTS) - 1 : -1]
    fields = ("cutoff", *signed_fields)

    @staticmethod
    def parts(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Splits a table's rows into cutoffs, energies, (channels, splines) and products."""
        cutoff, energies, radial, products = np.split(
            table[:, :-1], [1, 1 + len(CHANNELS), -len(PRODUCTS)], axis=1
        )
        shape = len(table), len(CHANNELS), Multipoles.splines.count
        return cutoff[:, 0], energies, radial.reshape(shape), products

    @property
    def centres(self) -> list[str]:
        return [i for i, j in self.keys if i == j and self.energies([i]).any()]

    def energies(self, names: Sequence[str]) -> Floats:
        """Returns c for a centre of each type, as (names, channels)."""
        return self._of_centres(self.parts(self.values)[1], names)

    def weights(self, names: Sequence[str]) -> Floats:
        """Returns the products' weights for a centre of each type, as (names, products)."""
        return self._of_centres(self.parts(self.values)[3], names)

    def crowding(self, names: Sequence[str]) -> Floats:
        """Returns the crowding of a centre of each type."""
        return self._of_centres(self.values[:, -1:], names)[:, 0]

    def _of_centres(self, part: Floats, names: Sequence[str]) -> Floats:
        table = np.vstack([part, np.zeros(part.shape[1])])
        return table[[self.rows.get((name, name), -1) for name in names]]

    def radial(self, key: Key, r: Floats, derivative: int = 0) -> Floats:
        """Returns w, or its derivative by r², as (distances, channels)."""
        cutoff, _, coefficients, _ = (part[self.rows[key]] for part in self.parts(self.values))
        found = self.splines.curves(coefficients.T, (r / cutoff) ** 2, derivative)
        return found / cutoff ** (2 * derivative)

    def summary(self, settings: Nonbonded) -> str:
        used = self.energies(self.centres).reshape(-1, len(ORDERS), CHANNELS_PER_ORDER)
        orders = [f"{name}s" for n, name in enumerate(ORDERS) if used[:, n].any()]
        if not orders:
            return ""
        return (
            f"Moments reach {self.cutoff():g} Å: {', '.join(orders)} on {', '.join(self.centres)}."
        )

    def entry_faults(self, key: Key, entry: dict[str, float]) -> Iterator[str]:
        yield from super().entry_faults(key, entry)
        own = f"{key[0]}-{key[0]}"
        if (key[0], key[0]) not in self.rows:
            yield f"its centre has no entry {own}, which holds the energies; add that"
        if key[0] != key[1] and any(entry[name] for name in self.energy_fields):
            yield f"`energy` counts only in {own}, as do `products`; move them there"
