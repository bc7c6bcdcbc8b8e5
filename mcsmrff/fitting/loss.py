"""Robust losses ρ(r²), written as a change of residuals so that least squares minimises them."""

from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats


@dataclass(frozen=True)
class Loss:
    """`scale` is the weighted residual beyond which a robust loss grows more slowly than r²."""

    name: str
    scale: float

    @property
    def reweightings(self) -> int:
        return 0 if self.name == "squares" else 25

    def influence(self, residuals: Floats) -> Floats:
        """dρ/d(r²)"""
        growth = 1 + (residuals / self.scale) ** 2
        return 1 / np.sqrt(growth) if self.name == "soft_l1" else 1 / growth

    def soften(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Residuals whose squares are ρ, and their derivatives by the plain ones."""
        if self.name == "squares":
            return residuals, np.ones_like(residuals)
        square = np.maximum((residuals / self.scale) ** 2, 1e-30)
        if self.name == "soft_l1":
            shrink = np.sqrt(2 / (1 + np.sqrt(1 + square)))
        else:
            shrink = np.sqrt(np.log1p(square) / square)
        return residuals * shrink, self.influence(residuals) / shrink
