"""The weighted sum of squares that a fit lowers.

Residuals r and their Jacobian J are reduced batch by batch to the Gram matrix of [r J], so
memory does not grow with rows times parameters.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import Columns
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.energy_offsets import OffsetDesign
from mcsmrff.fitting.labels import Labels, TrainingFrame, batches_of
from mcsmrff.fitting.loss import Loss
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.targets import PreparedTarget, Target
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.settings.fit import FitSettings

Map = Callable[..., Iterable[Any]]

# The model's errors on a force's components go together, so they count as one piece of evidence.
ROWS_PER_LABEL = 3
QUANTITIES = ("force", "stress", "energy_per_atom")


def gram_of(residuals: Floats, jacobian: Floats) -> Floats:
    gram = np.empty((jacobian.shape[1] + 1,) * 2)
    gram[0, 0] = residuals @ residuals
    gram[0, 1:] = gram[1:, 0] = residuals @ jacobian
    gram[1:, 1:] = jacobian.T @ jacobian
    return gram


class _Block:
    """One batch, with its force and stress labels."""

    def __init__(
        self, model: ForceField, examples: Sequence[TrainingFrame], settings: FitSettings
    ) -> None:
        self._evaluator = Evaluator(model, [example.system for example in examples])
        self._loss = Loss(settings.loss, settings.loss_scale)
        labels = Labels(examples, settings)
        self._kept_forces, self._internal_virial = labels.kept_forces, labels.internal_virial
        self._targets = labels.forces, labels.strains
        self._scales = labels.force_scales, labels.strain_scales
        self.rows = np.array([np.count_nonzero(scales) for scales in self._scales])

    @np.errstate(all="ignore")  # a trial step may overflow, and is then refused
    def evaluate(self, tables: list[Floats], layout: list[Columns] | None) -> tuple[Floats, Floats]:
        """The Gram matrices of forces and stresses, and each frame's [energy, its Jacobian row]."""
        totals, jacobian = self._evaluator.evaluate(tables, layout)
        grams = np.zeros((2, *(jacobian.energy.shape[1] + 1,) * 2))
        force_errors = totals.forces.ravel() - self._targets[0]
        strain_errors = totals.strain.ravel() - self._targets[1]
        force_rows, strain_rows = jacobian[1:]
        if self._kept_forces is not None and self._internal_virial is not None:
            strain_errors -= self._internal_virial @ force_errors
            strain_rows -= self._internal_virial @ force_rows
            force_errors, force_rows = (self._kept_forces @ x for x in (force_errors, force_rows))
        parts = (force_errors, force_rows), (strain_errors, strain_rows)
        for (errors, rows), scales, gram in zip(parts, self._scales, grams, strict=True):
            if scales.any():
                residuals, slopes = self._loss.soften(scales * errors)
                rows *= (scales * slopes)[:, None]
                gram += gram_of(residuals, rows)
        energies = np.add.reduceat(totals.energies, self._evaluator.batch.first_atom[:-1])
        return grams, np.column_stack([energies, jacobian.energy])


class Objective:
    """Gives the cost of a fit's variables, and its Gram matrix.

    Args:
        prior_tails: In spreads. Beyond so many the prior's pull grows no further, so that clear
            evidence overcomes it.
        reach_tolerance: In Å. A cutoff so far beyond its limit doubles the cost.
    """

    def __init__(
        self, space: ParameterSpace, examples: Sequence[TrainingFrame], settings: FitSettings,
        targets: Sequence[Target] = (), over_batches: Map = map, prior_tails: float = 3.0,
        reach_tolerance: float = 0.2,
    ) -> None:  # fmt: skip
        self.space, self._map = space, over_batches
        self._prior_tails, self._reach_tolerance = Loss("soft_l1", prior_tails), reach_tolerance
        self._loss = Loss(settings.loss, settings.loss_scale)
        self._prior = ROWS_PER_LABEL * settings.prior
        model, batches = space.widest_model(), batches_of(examples)
        self._blocks = list(self._map(lambda batch: _Block(model, batch, settings), batches))
        self._targets = [PreparedTarget(target, model) for target in targets]
        frames = [example.system.frame for example in examples]
        self._with_energy = [n for n, frame in enumerate(frames) if frame.energy is not None]
        self._design = OffsetDesign(
            model, [examples[n].system for n in self._with_energy], settings.offsets
        )
        self._relative = np.array(
            [np.sqrt(examples[n].weight_of("energy")) / len(frames[n]) for n in self._with_energy]
        )
        self._scales = np.sqrt(settings.weights.energy) * self._relative
        # Total energies are huge beside their differences, so the bulk comes off once, here.
        energies = np.array([frames[n].energy for n in self._with_energy], dtype=float)[:, None]
        self._baseline = self._design.solve(energies, self._relative**2)
        self._energies = (energies - self._design.matrix @ self._baseline)[:, 0]
        self.rows_by_quantity = np.append(
            sum(x.rows for x in self._blocks), np.count_nonzero(self._scales)
        )
        self.rows = int(self.rows_by_quantity.sum())
        if self.rows <= self._design.rank and self.rows == np.count_nonzero(self._scales):
            raise McsmrffError(
                "The energy offsets would absorb every label, which leaves nothing to fit. Add "
                "frames, or give the forces a weight."
            )

    def unguarded(self) -> Self:
        """The same, with only the targets that the user asked for."""
        twin = copy(self)
        twin._targets = [target for target in self._targets if target.from_user]
        return twin

    def cost(self, x: Floats) -> float:
        """Returns the misfit times one plus the penalties."""
        with np.errstate(all="ignore"):
            share = np.square(self._penalties(x, derivatives=False)).sum()
            cost = self.misfit(x) * (1 + float(share))
        return cost if cost >= 0 else np.inf

    def misfit(self, x: Floats) -> float:
        """The cost without the prior and the targets."""
        with np.errstate(all="ignore"):
            return float(self._data_grams(x, None)[0][:, 0, 0].sum())

    def offsets(self, x: Floats) -> Offsets:
        """Returns the energy offsets that best suit those variables."""
        return self._design.named((self._baseline + self._data_grams(x, None)[1])[:, 0])

    def data_gram(self, x: Floats) -> Floats:
        """Returns the Gram matrix of [r J] in the optimiser's variables, for the frames alone."""
        chain = self._chain(x)
        return chain.T @ self._data_grams(x, self.space.layout)[0].sum(axis=0) @ chain

    def grams_by_quantity(self, x: Floats) -> Floats:
        """The parts of `data_gram`, in the order of QUANTITIES."""
        chain = self._chain(x)
        return chain.T @ self._data_grams(x, self.space.layout)[0] @ chain

    def measured_misses(self, x: Floats) -> Floats:
        """Rows of [miss in tolerances, its derivatives], for the targets that are labels."""
        tables, layout = self.space.tables(x), self.space.layout
        rows = [y.misses(tables, layout) @ self._chain(x) for y in self._targets if y.measured]
        return np.vstack([np.zeros((0, len(x) + 1)), *rows])

    def prior_weight(self, misfit: float) -> float:
        """The factor on the prior's sum of squares, beside the data's."""
        return misfit * self._prior / self.rows

    def gram(self, x: Floats) -> Floats:
        """Returns the Gram matrix with the prior and the targets.

        Their residuals are scaled by the present misfit.

        That is how a noise level enters Bayes's rule. It makes their pull independent of units,
        and lets it vanish where the model can fit the data exactly.
        """
        gram, penalties = self.data_gram(x), self._penalties(x, derivatives=True)
        misfit = max(gram[0, 0], 1e-300)
        jacobian = penalties[:, 1:] + np.outer(penalties[:, 0], gram[0, 1:] / misfit)
        return gram + misfit * gram_of(penalties[:, 0], jacobian)

    def _penalties(self, x: Floats, derivatives: bool) -> Floats:
        """Rows of [residual, its derivatives by the variables]."""
        distances, slopes = self._prior_tails.soften(
            self.space.prior_matrix @ (x - self.space.centre)
        )
        rates = [slopes[:, None] * self.space.prior_matrix] if derivatives else []
        blocks = [np.sqrt(self._prior / self.rows) * np.column_stack([distances, *rates])]
        overshoots = self.space.overshoots(x) / self._reach_tolerance
        blocks.append(overshoots if derivatives else overshoots[:, :1])
        if self._targets:
            tables, layout = self.space.tables(x), self.space.layout if derivatives else None
            rows = np.vstack([target.rows(tables, layout) for target in self._targets])
            blocks.append(rows @ self._chain(x) if derivatives else rows)
        return np.vstack(blocks)

    def _chain(self, x: Floats) -> Floats:
        chain = np.zeros((self.space.width + 1, len(x) + 1))
        chain[0, 0], chain[1:, 1:] = 1.0, self.space.chain(x)
        return chain

    def _data_grams(self, x: Floats, layout: list[Columns] | None) -> tuple[Floats, Floats]:
        tables = self.space.tables(x)
        grams, energy_rows = zip(
            *self._map(lambda block: block.evaluate(tables, layout), self._blocks), strict=True
        )
        gaps = -np.concatenate(energy_rows)[self._with_energy]
        gaps[:, 0] += self._energies
        if not np.isfinite(gaps).all():
            return np.full((3, *grams[0].shape[1:]), np.inf), self._baseline
        offsets = self._design.solve(gaps, self._relative**2)
        # A robust loss needs robust offsets, found by reweighting.
        for _ in range(self._loss.reweightings):
            residuals = self._scales * (gaps - self._design.matrix @ offsets)[:, 0]
            offsets = self._design.solve(gaps, self._relative**2 * self._loss.influence(residuals))
        rows = self._scales[:, None] * (gaps - self._design.matrix @ offsets)
        residuals, slopes = self._loss.soften(rows[:, 0])
        of_energies = gram_of(residuals, slopes[:, None] * rows[:, 1:])
        return np.concatenate([sum(grams), of_energies[None]]), offsets
