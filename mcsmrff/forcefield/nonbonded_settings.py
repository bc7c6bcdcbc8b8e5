"""The cutoffs, damping and special-bond weights that a model's pair terms share."""

from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.structures.frame import Frame

NO_CUTOFF = 1e8  # Å; the shifted Coulomb energy then differs from 1/r by 1e-7 eV


@dataclass(frozen=True)
class Nonbonded:
    """Damping (1/Å), cutoffs (Å), and the weights of 1-2, 1-3 and 1-4 pairs."""

    alpha: float = 0.2
    r_inner: float = 12.0
    r_outer: float = 15.0
    special_lj: tuple[float, float, float] = (0.0, 0.0, 0.5)
    special_coulomb: tuple[float, float, float] = (0.0, 0.0, 0.5)
    vacuum_clusters: bool = False  # a cluster gets neither damping nor a cutoff
    tail: bool = False  # Lennard-Jones beyond the switch counts, as in a uniform fluid

    def for_frame(self, frame: Frame) -> "Nonbonded":
        """Damping stands in for the lattice sum of dense matter, and is just wrong in vacuum."""
        own = replace(self, vacuum_clusters=False, tail=self.tail and all(frame.pbc))
        if self.vacuum_clusters and not frame.periodic:
            return replace(own, alpha=0.0, r_inner=0.0, r_outer=NO_CUTOFF)
        return own

    @property
    def uncut(self) -> bool:
        return self.r_outer == NO_CUTOFF

    @property
    def switch_start(self) -> float:
        """The distance at which the switch begins. With an inner cutoff of zero it never does."""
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

    @property
    def full_strength(self) -> tuple[float, ...]:
        """The 1-2, 1-3 and 1-4 weights of an energy that every listed pair gets in full."""
        return tuple(self.listed[1:].astype(float).tolist())
