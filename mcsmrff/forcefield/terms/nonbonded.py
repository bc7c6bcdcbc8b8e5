"""The two halves of `lj/cut/coul/inout`, and the settings that they share."""

from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.forcefield.term import Term


@dataclass(frozen=True)
class Nonbonded:
    """Damping (1/Å), cutoffs (Å), and the weights of 1-2, 1-3 and 1-4 pairs."""

    alpha: float = 0.2
    r_inner: float = 12.0
    r_outer: float = 15.0
    special_lj: tuple[float, float, float] = (0.0, 0.0, 0.5)
    special_coulomb: tuple[float, float, float] = (0.0, 0.0, 0.5)

    @property
    def switch_start(self) -> float:
        """Where the switch begins. An inner cutoff of zero means that it never does."""
        return self.r_inner or self.r_outer

    @property
    def lj_weights(self) -> Floats:
        """Indexed by `Pairs.separation`, like the two below."""
        return np.array([1.0, *self.special_lj])

    @property
    def coulomb_weights(self) -> Floats:
        return np.array([1.0, *self.special_coulomb])

    @property
    def listed(self) -> Mask:
        """LAMMPS drops a pair from the neighbour list of every style if both weights are 0."""
        return (self.lj_weights != 0) | (self.coulomb_weights != 0)


class LennardJones(Term):
    kind = "lj"
    arity = 2
    fields = ("epsilon", "sigma")
    energy_fields = ("epsilon",)
    reversible = True


class Coulomb(Term):
    kind = "coulomb"
    arity = 1
    fields = ("charge",)
    signed_fields = ("charge",)
