"""Where another method would relax a force field's minimum or saddle, from a few of its labels."""

from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.structures.frame import Frame

SOFTEST_MODE = 0.1  # eV/Å²; a softer mode is too anharmonic to follow as far as it says


class NewtonSearch:
    """Finds a stationary point from the force field's Hessian, which each further label improves.

    For a saddle, it climbs along the mode that is nearest to `uphill`. No atom moves by more than
    `longest_step` Å at once.
    """

    def __init__(
        self, labelled: Frame, hessian: Floats, uphill: Floats | None = None,
        longest_step: float = 0.25,
    ) -> None:  # fmt: skip
        self.labelled, self._hessian = [labelled], hessian
        self._uphill, self._longest = uphill, longest_step
        self._plan()

    @property
    def relaxation(self) -> float:
        """Returns the change of energy in eV, from the first label to the stationary point."""
        return (self._best.energy or 0.0) - (self.labelled[0].energy or 0.0) + self._change

    def next_frame(self) -> Frame:
        """Returns the structure to label next."""
        positions = self._best.positions + self._step.reshape(-1, 3)
        return replace(self._best.unlabelled(), positions=positions)

    def add(self, labelled: Frame) -> None:
        """Takes the labels of `next_frame`, by Bofill's update, J. Comput. Chem. 15, 1 (1994)."""
        step, length = self._step, self._step @ self._step
        gap = np.ravel(np.subtract(self._best.forces, labelled.forces)) - self._hessian @ step  # type: ignore[arg-type]
        along, size = gap @ step, max(gap @ gap, 1e-30)
        mixed = np.outer(gap, step)
        powell = (mixed + mixed.T) / length - along * np.outer(step, step) / length**2
        share = along**2 / (size * length)
        self._hessian = self._hessian + along * np.outer(gap, gap) / (size * length)
        self._hessian += (1 - share) * powell
        self.labelled.append(labelled)
        self._plan()

    @property
    def _best(self) -> Frame:
        """A step to a minimum may overshoot. One to a saddle has no energy to be judged by."""
        lowest = min(self.labelled, key=lambda x: x.energy or 0.0)
        return lowest if self._uphill is None else self.labelled[-1]

    def _plan(self) -> None:
        curvatures, modes = np.linalg.eigh(self._hessian)
        curvatures = np.maximum(np.abs(curvatures), SOFTEST_MODE)
        if self._uphill is not None:
            curvatures[np.abs(self._uphill @ modes).argmax()] *= -1
        forces = np.ravel(np.asarray(self._best.forces)) @ modes
        longest = np.linalg.norm((modes @ (forces / curvatures)).reshape(-1, 3), axis=1).max()
        amounts = forces / curvatures * self._longest / max(longest, self._longest)
        changes = amounts * (curvatures * amounts / 2 - forces)
        self._step, self._change = modes @ amounts, float(changes.sum())
        self.estimated = float(np.abs(changes).sum())
