"""A model's results on fixed frames, as rows of [value, its derivatives by the parameters].

A linear combination of such rows brings its own derivatives along.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import Columns
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.structures.crystals import strained
from mcsmrff.structures.frame import Frame

# A strain, and a displacement in Å. Smaller ones would let a fit hide a cutoff's kink beside them.
STEP = 5e-3
SOFTEST_MODE = 1e-3  # eV/Å²


@dataclass(frozen=True)
class Results:
    """(frames, 1 + columns), (3 atoms, 1 + columns) and (frames, 6, 1 + columns)"""

    energy: Floats
    forces: Floats
    strain: Floats

    @classmethod
    def of(
        cls, evaluator: Evaluator, tables: Sequence[Floats], layout: Sequence[Columns] | None
    ) -> "Results":
        totals, jacobian = evaluator.evaluate(tables, layout)
        energies = np.add.reduceat(totals.energies, evaluator.batch.first_atom[:-1])
        strain = np.column_stack([totals.strain.ravel(), jacobian.strain])
        return cls(
            np.column_stack([energies, jacobian.energy]),
            np.column_stack([totals.forces.ravel(), jacobian.forces]),
            strain.reshape(len(energies), 6, -1),
        )

    @property
    def gradients(self) -> Floats:
        """(frames, 6 + 3 atoms, 1 + columns): by strain and position, for frames of one size."""
        count, width = self.energy.shape
        return np.concatenate([self.strain, -self.forces.reshape(count, -1, width)], axis=1)


def displaced(frame: Frame) -> list[Frame]:
    """A step along each strain and each coordinate, and then the same steps backward."""
    frames = []
    for step in (STEP, -STEP):
        frames += [strained(frame, strain) for strain in step * np.eye(6)]
        shifts = step * np.eye(3 * len(frame)).reshape(-1, len(frame), 3)
        frames += [replace(frame, positions=frame.positions + shift) for shift in shifts]
    return frames


def second_derivatives(of_displaced: Results) -> Floats:
    """(6 + 3 atoms, 6 + 3 atoms, 1 + columns)"""
    ahead, behind = np.split(of_displaced.gradients, 2)
    second = (ahead - behind) / (2 * STEP)
    return (second + second.transpose(1, 0, 2)) / 2


def relaxed_stiffness(second: Floats) -> Floats:
    """(6, 6, 1 + columns): the elastic constants times the volume, in eV.

    Atoms relax under each strain. As they are then at a minimum, their response to a parameter
    does not enter the derivative.
    """
    stiffness, modes = np.linalg.eigh(second[6:, 6:, 0])
    compliance = np.where(stiffness > SOFTEST_MODE, 1 / np.maximum(stiffness, SOFTEST_MODE), 0.0)
    paths = np.vstack([np.eye(6), -(modes * compliance) @ modes.T @ second[6:, :6, 0]])
    return np.einsum("zaw,zb->abw", np.einsum("ya,yzw->zaw", paths, second), paths)
