"""Labels of fixed frames, as rows of [value, its derivatives by the parameters].

A linear combination of such rows brings its own derivatives along. So one formula gives a
property's value by any method, and its rates of change in a fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import Columns
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Results:
    """Energies, forces and strain derivatives of some frames, each with its derivatives.

    They are (frames, 1 + columns), (3 atoms, 1 + columns) and (frames, 6, 1 + columns).
    `strain` is the derivative of the energy, which is the stress times the volume.
    """

    energy: Floats
    forces: Floats
    strain: Floats

    @classmethod
    def of(
        cls, evaluator: Evaluator, tables: Sequence[Floats], layout: Sequence[Columns] | None
    ) -> "Results":
        """Evaluates the frames, with derivatives by the tables' values in `layout`."""
        totals, jacobian = evaluator.evaluate(tables, layout)
        energies = np.add.reduceat(totals.energies, evaluator.batch.first_atom[:-1])
        strain = np.column_stack([totals.strain.ravel(), jacobian.strain])
        return cls(
            np.column_stack([energies, jacobian.energy]),
            np.column_stack([totals.forces.ravel(), jacobian.forces]),
            strain.reshape(len(energies), 6, -1),
        )

    @classmethod
    def of_labels(cls, frames: Sequence[Frame]) -> "Results":
        """Takes the frames' labels as results with no derivatives. A missing label is NaN."""
        forces = [np.full(3 * len(x), np.nan) if x.forces is None else x.forces for x in frames]
        strain = [np.full(6, np.nan) if x.stress is None else x.volume * x.stress for x in frames]
        return cls(
            np.array([[x.energy] for x in frames], dtype=float),
            np.concatenate([x.ravel() for x in forces])[:, None],
            np.array(strain)[..., None],
        )

    @property
    def gradients(self) -> Floats:
        """Returns the gradients by strain and position, as (frames, 6 + 3 atoms, 1 + columns).

        The frames must have one size.
        """
        count, width = self.energy.shape
        return np.concatenate([self.strain, -self.forces.reshape(count, -1, width)], axis=1)


def minus(rows: Floats, values: Floats | float) -> Floats:
    """Takes constants off the rows' values."""
    return np.column_stack([rows[:, 0] - values, rows[:, 1:]])
