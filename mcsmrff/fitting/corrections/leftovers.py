"""What the plain terms leave of the labels, and how much each miss counts."""

from collections.abc import Sequence

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.data.compared_forces import forces_between_molecules, independent_forces
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.fitting.energy_offsets import OffsetDesign
from mcsmrff.fitting.labels import Labels, TrainingFrame
from mcsmrff.fitting.loss import Loss
from mcsmrff.forcefield.model import ForceField
from mcsmrff.settings.fit import FitSettings


class Leftovers:
    """Of one batch. `energies`, `forces` and `strains` have a column for each base.

    A robust loss weighs each label by how far the first base misses it.
    """

    def __init__(
        self, bases: Sequence[ForceField], examples: Sequence[TrainingFrame], batch: Batch,
        settings: FitSettings,
    ) -> None:  # fmt: skip
        self.systems, labels = batch.systems, Labels(examples, settings)
        results = [
            Evaluator(base, self.systems, batch).evaluate([term.values for term in base.terms])[0]
            for base in bases
        ]
        wanted = np.array([system.frame.energy or 0.0 for system in self.systems])
        self.energies = np.column_stack(
            [wanted - np.add.reduceat(x.energies, batch.first_atom[:-1]) for x in results]
        )
        self.forces = np.column_stack([labels.forces - x.forces.ravel() for x in results])
        self.strains = np.column_stack([labels.strains - x.strain.ravel() for x in results])
        self.count, self._virial = labels.independent, labels.internal_virial

        within = bases[0].nonbonded.listed[1]  # whether the corrections see bonded pairs
        counted = independent_forces if within else forces_between_molecules
        kept = [counted(system.frame) for system in self.systems]
        self._kept, self._force_scales = None, labels.force_scales
        if any(x is not None for x in kept):
            self._kept, self._force_scales = labels.joined(kept)
        self._strain_scales, loss = labels.strain_scales, Loss(settings.loss, settings.loss_scale)
        if loss.reweightings:
            of_strains = self.strain_rows(self.strains[:, :1].copy(), self.forces[:, :1])
            of_forces = self.force_rows(self.forces[:, :1].copy())
            self._strain_scales = self._strain_scales * np.sqrt(loss.influence(of_strains[:, 0]))
            self._force_scales = self._force_scales * np.sqrt(loss.influence(of_forces[:, 0]))

    @property
    def mixes_forces(self) -> bool:
        """Says whether the rows of forces can only be weighed all at once."""
        return self._kept is not None or self._virial is not None

    def force_rows(self, rows: Floats, part: slice = slice(None)) -> Floats:
        """Weighs rows of flat forces, or of that part of them. It may change the given ones."""
        rows = rows if self._kept is None else self._kept @ rows
        rows *= self._force_scales[slice(None) if self.mixes_forces else part, None]
        return rows

    def strain_rows(self, rows: Floats, forces: Floats) -> Floats:
        """Weighs rows of dE/d(strain), given those of the forces before they are weighed."""
        rows = rows if self._virial is None else rows - self._virial @ forces
        return self._strain_scales[:, None] * rows


class EnergyWeights:
    """Takes the best offsets off rows of the frames' energies, and weighs what is left.

    `gaps` is what the first base leaves of each frame's energy.
    """

    def __init__(
        self, base: ForceField, examples: Sequence[TrainingFrame], gaps: Floats,
        settings: FitSettings,
    ) -> None:  # fmt: skip
        self._known = [n for n, x in enumerate(examples) if x.system.frame.energy is not None]
        systems = [examples[n].system for n in self._known]
        self.design = OffsetDesign(base, systems, settings.offsets)
        relative = np.array([examples[n].weight_of("energy") for n in self._known])
        relative /= np.array([len(system.frame) for system in systems]) ** 2
        self._relative, self._weight = relative, settings.weights.energy
        loss, gaps = Loss(settings.loss, settings.loss_scale), gaps[:, None]
        for _ in range(loss.reweightings):
            misses = (gaps[self._known] - self.design.matrix @ self.offsets(gaps))[:, 0]
            self._relative = relative * loss.influence(np.sqrt(self._weight * relative) * misses)
        self.count = int(np.count_nonzero(self._weight * relative))

    def offsets(self, rows: Floats) -> Floats:
        """Returns the offsets that best explain each column."""
        return self.design.solve(rows[self._known], self._relative)

    def rows(self, rows: Floats) -> Floats:
        """Returns the weighted rows of the frames that have an energy."""
        left = rows[self._known] - self.design.matrix @ self.offsets(rows)
        return np.sqrt(self._weight * self._relative)[:, None] * left
