"""Holds the corrections to the plain fit in melts, glasses and surfaces that no frame shows.

There the moments combine in new ways, and the prior on each curve does not keep them from making
a false phase. The plain fit is rough, but it has no such freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.fitting.loss import Loss
from mcsmrff.fitting.targets import Target, only_below
from mcsmrff.forcefield.model import ForceField
from mcsmrff.properties.formula import Misses
from mcsmrff.properties.results import Results, minus
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline


@dataclass(frozen=True)
class Fallback:
    """Makes targets of structures that have no labels. The first of each list is the reference.

    Attributes:
        plain: The fit without corrections.
        least_share: No structure may lie less high than this share of what the plain fit gives.
        glass_height: Nor may a glass lie less than so many eV/atom above the crystal, as the plain
            fit may have false phases too.
        crystal_height: The same for another crystal, which may be the same one with other tilts.
        energy_tolerance: In eV/atom, the miss of those that counts as one.
        atom_tolerance: The same in eV, for lifting one atom off a surface.
        force_tolerance: Likewise, a difference from the plain fit's forces, as their share.
        deep: In eV/atom. A miss far beyond it counts less and less, or it would outweigh all else.
    """

    plain: ForceField
    least_share: float = 0.6
    glass_height: float = 0.05
    crystal_height: float = -0.01
    energy_tolerance: float = 0.01
    atom_tolerance: float = 0.2
    force_tolerance: float = 0.4
    deep: float = 0.15

    def depths(self, model: ForceField, frames: Sequence[Frame]) -> Floats:
        """Returns how many eV/atom each frame lies below its least height, or 0."""
        own = np.array([(x.energy or 0.0) / len(x) for x in predict(model, frames)])
        return np.maximum(self._least_heights(frames) - (own - own[0]), 0.0)

    def above_the_crystal(self, frames: Sequence[Frame], depths: Floats, as_plain: bool) -> Target:
        """Holds the frames at their least heights, and if `as_plain` at the plain fit's too.

        Others like a frame that lies too low lie lower still, so it is lifted by twice its depth.
        """
        frames = predict(self.plain, [x.unlabelled() for x in frames])
        factors = 1 / (self.energy_tolerance * np.array(list(map(len, frames))))
        lifted = self._least_heights(frames) + np.minimum(depths, self.deep)
        return self._above_the_first(frames, factors, lifted / self.energy_tolerance, as_plain)

    def bound(self, frames: Sequence[Frame]) -> Target:
        """Holds the cost of lifting an atom off a slab, which is the first of the frames."""
        factors = np.full(len(frames), 1 / self.atom_tolerance)
        return self._above_the_first(predict(self.plain, frames), factors, 0.0, True)

    def with_forces(self, target: Target) -> Target:
        """Returns one of those targets, with the plain fit's forces asked for too."""
        forces = [np.asarray(x.forces).ravel() for x in target.frames]
        usual = np.sqrt(np.mean([np.mean(x**2) for x in forces]))
        scales = [np.full(len(x), len(x) ** -0.5 / max(x.std(), usual)) for x in forces]
        scales[0][:] = 0.0  # the crystal has labels of its own
        wanted = np.concatenate(forces), np.concatenate(scales) / self.force_tolerance
        return replace(target, misses=partial(_with_forces, target.misses, *wanted))

    def _least_heights(self, frames: Sequence[Frame]) -> Floats:
        ordered = [is_bulk(x) and is_crystalline(x) for x in frames[1:]]
        return np.append(0.0, np.where(ordered, self.crystal_height, self.glass_height))

    def _above_the_first(
        self, frames: list[Frame], factors: Floats, lowest: Floats | float, as_plain: bool
    ) -> Target:
        """The frames have the plain fit's labels. Times its factor, an energy is in tolerances."""
        energies = factors * [x.energy or 0.0 for x in frames]
        floors = np.maximum(as_plain * self.least_share * (energies - energies[0]) - 1, lowest)
        loss = Loss("cauchy", self.deep / self.energy_tolerance)
        misses = partial(_too_low, factors, floors, loss)
        return Target(frames, misses, floors, 1 / (len(frames) - 1), from_user=False)


def _too_low(factors: Floats, floors: Floats, loss: Loss, results: Results) -> Floats:
    energies = factors[:, None] * results.energy
    rows = only_below(minus(energies - energies[0], floors))
    misses, slopes = loss.soften(rows[:, 0])
    return np.column_stack([misses, slopes[:, None] * rows[:, 1:]])


def _with_forces(misses: Misses, forces: Floats, scales: Floats, results: Results) -> Floats:
    counted = scales > 0
    rows = scales[counted, None] * minus(results.forces[counted], forces[counted])
    return np.vstack([misses(results), rows])
