"""The two halves of `lj/cut/coul/inout`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import erf

from mcsmrff.arrays import Floats, Ints
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.pair import PairTerm, TablePart
from mcsmrff.units import COULOMB

_QUADRATURE = np.polynomial.legendre.leggauss(24)


class _SwitchedTerm(PairTerm):
    pair_style = "lj/cut/coul/inout"
    fused_style = "mcsmrff"
    in_plugin = True

    def style_arguments(self, settings: Nonbonded) -> tuple[float, ...]:
        return settings.alpha, settings.r_inner, settings.r_outer

    def stock_style(self, settings: Nonbonded) -> tuple[str, tuple[float, ...]] | None:
        return ("lj/cut/coul/cut", (settings.r_outer,)) if settings.uncut else None


class LennardJones(_SwitchedTerm):
    kind = "lj"
    fields = ("epsilon", "sigma")
    energy_fields = ("epsilon",)

    def table_parts(self, first: str, second: str, r: Any, settings: Nonbonded) -> list[TablePart]:
        epsilon, sigma = self.entry(first, second).values()
        energy = 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)
        return [(settings.special_lj, _switch(r, settings) * energy)]

    def tail(self, first: str, second: str, settings: Nonbonded) -> float:
        epsilon, sigma = self.entry(first, second).values()
        outer, (nodes, weights) = settings.r_outer, _QUADRATURE
        half = (outer - settings.switch_start) / 2
        r = outer - half * (1 + nodes)
        faded = (1 - _switch(r, settings)) * ((sigma / r) ** 12 - (sigma / r) ** 6) * r**2
        beyond = sigma**12 / (9 * outer**9) - sigma**6 / (3 * outer**3)
        return float(8 * np.pi * epsilon * (half * weights @ faded + beyond))

    def has_wall(self, first: str, second: str) -> bool:
        return (first, second) in self.rows and all(self.entry(first, second).values())

    def repulsion(self, type_names: Sequence[str], first: Ints, second: Ints, r: Floats) -> Floats:
        epsilon, sigma = self.values[self.row_table(type_names)[first, second]].T
        return 4 * epsilon * (sigma / r) ** 12


class Coulomb(_SwitchedTerm):
    kind = "coulomb"
    arity = 1
    fields = ("charge",)
    signed_fields = ("charge",)
    reversible = False

    def summary(self, settings: Nonbonded) -> str:
        pairs = "In a periodic cell, pairs" if settings.vacuum_clusters else "Pairs"
        return f"{pairs} reach {settings.r_outer:g} Å, with a damping of {settings.alpha:g}/Å."

    def charge(self, name: str) -> float:
        return self.entry(name)["charge"]

    def has_wall(self, first: str, second: str) -> bool:
        return False

    def table_parts(self, first: str, second: str, r: Any, settings: Nonbonded) -> list[TablePart]:
        """The screening, which no special-bond weight scales, and the bare 1/r."""
        strength = COULOMB * self.charge(first) * self.charge(second) * _switch(r, settings)
        value, slope = _damped_at_cutoff(settings)
        screening = erf(settings.alpha * r) / r + value + slope * (r - settings.r_outer)
        return [
            (settings.full_strength, -strength * screening),
            (settings.special_coulomb, strength / r),
        ]

    def self_energy(self, name: str, settings: Nonbonded) -> float:
        value, slope = _damped_at_cutoff(settings)
        potential = (value - settings.r_outer * slope) / 2 + settings.alpha / np.sqrt(np.pi)
        return float(-COULOMB * potential * self.charge(name) ** 2)


def _switch(r: Any, settings: Nonbonded) -> Any:
    width = (settings.r_outer - settings.switch_start) or 1.0
    u = np.where(r.real > settings.switch_start, r - settings.switch_start, 0.0) / width
    return np.where(r.real <= settings.r_outer, 1 - 10 * u**3 + 15 * u**4 - 6 * u**5, 0.0)


def _damped_at_cutoff(settings: Nonbonded) -> tuple[float, float]:
    """erfc(αr)/r and its slope."""
    alpha, r = settings.alpha, settings.r_outer
    value = (1 - erf(alpha * r)) / r
    return value, -(value + 2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * r) ** 2))) / r
