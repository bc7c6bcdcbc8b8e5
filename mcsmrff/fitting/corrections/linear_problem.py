"""All the training frames, as one Gram matrix of the corrections' linear coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve

from mcsmrff.arrays import Floats, Ints
from mcsmrff.data.compared_forces import forces_between_molecules, independent_forces
from mcsmrff.engines.fast.batch import Batch, Jacobian, Totals
from mcsmrff.engines.fast.engine import Evaluator, lay_out
from mcsmrff.engines.fast.moment_products import MomentProducts
from mcsmrff.engines.fast.pair_curves import PairCurveKernel
from mcsmrff.fitting.corrections.basis import Basis
from mcsmrff.fitting.energy_offsets import OffsetDesign
from mcsmrff.fitting.labels import Labels, TrainingFrame, batches_of
from mcsmrff.fitting.loss import Loss
from mcsmrff.fitting.objective import Map
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.progress import Advance
from mcsmrff.settings.fit import FitSettings

ATOMS_AT_ONCE = 900


@dataclass(frozen=True)
class _Share:
    """Of one batch. The columns are the basis's, and then what each base leaves of the labels."""

    gram: Floats
    rows: float
    energies: Floats  # (frames, columns), not yet weighted
    moments: Floats
    types: Ints


class LinearProblem:
    """Reduces the frames to one Gram matrix, that of [X y].

    The misfit of coefficients θ on top of base n is |Xθ − y_n|².

    A robust loss weighs each label by how far the first base misses it.
    """

    def __init__(
        self, basis: Basis, bases: Sequence[ForceField], examples: Sequence[TrainingFrame],
        settings: FitSettings, over_batches: Map, advance: Advance,
    ) -> None:  # fmt: skip
        self.basis, self._bases, self._settings = basis, bases, settings
        self._loss = Loss(settings.loss, settings.loss_scale)
        self.gram, self.rows = np.zeros((basis.width + len(bases),) * 2), 0.0
        energies, moments, types = [], [], []
        for share in over_batches(self._share, batches_of(examples, ATOMS_AT_ONCE)):
            self.gram += share.gram
            self.rows += share.rows
            energies.append(share.energies)
            moments.append(share.moments)
            types.append(share.types)
            advance("")
        kinds, every = np.concatenate(types), np.concatenate(moments)
        # For each centre, (atoms, 9, its primitives).
        self.moments = [
            every[kinds == n, :, :x] for n, x in enumerate(basis.primitives.first[:, -1])
        ]
        self._add_energies(examples, np.concatenate(energies))

    def first_solutions(self, prior: float = 15.0) -> tuple[Floats, Floats]:
        """Solves with every channel free, for the coefficients (width, bases) and the costs.

        `prior` is a weight beside the plain fit's mean squared error, and need only give a start.
        """
        width = self.basis.width
        labels, matrix = self.gram[:width, width:], self.gram[:width, :width].copy()
        noise = self.gram[width, width] / max(self.rows, 1)
        matrix[np.diag_indices(width)] += max(prior * noise, 1e-11 * matrix.max(initial=1))
        solutions = cho_solve(cho_factor(matrix.T, overwrite_a=True), labels) if width else labels
        return solutions, np.diag(self.gram)[width:] - (labels * solutions).sum(axis=0)

    def padded(self, coefficients: Floats, base: int) -> Floats:
        """The vector whose product with [X y] is the residuals."""
        return np.concatenate([coefficients, -np.eye(len(self._bases))[base]])

    def offsets(self, coefficients: Floats, base: int) -> Offsets:
        return self._design.named(-self._offsets @ self.padded(coefficients, base))

    def _add_energies(self, examples: Sequence[TrainingFrame], energies: Floats) -> None:
        known = [n for n, x in enumerate(examples) if x.system.frame.energy is not None]
        systems, rows = [examples[n].system for n in known], energies[known]
        self._design = design = OffsetDesign(self._bases[0], systems, self._settings.offsets)
        relative = np.array([examples[n].weight_of("energy") for n in known])
        relative /= np.array([len(system.frame) for system in systems]) ** 2
        influence: Floats = np.ones(len(known))
        gaps = rows[:, [self.basis.width]]
        for _ in range(self._loss.reweightings):
            misses = (gaps - design.matrix @ design.solve(gaps, relative * influence))[:, 0]
            influence = self._loss.influence(
                np.sqrt(self._settings.weights.energy * relative) * misses
            )
        self._offsets = design.solve(rows, relative * influence)
        rows -= design.matrix @ self._offsets
        rows *= np.sqrt(self._settings.weights.energy * relative * influence)[:, None]
        self.gram += rows.T @ rows
        self.rows += np.count_nonzero(self._settings.weights.energy * relative)

    def _share(self, examples: Sequence[TrainingFrame]) -> _Share:
        systems, labels = [x.system for x in examples], Labels(examples, self._settings)
        batch = Batch(systems, self.basis.type_names)
        results = [
            Evaluator(base, systems, batch).evaluate([term.values for term in base.terms])[0]
            for base in self._bases
        ]
        curves, products = self.curve_rows(batch), MomentProducts(self.basis.primitives, batch)
        wanted = np.array([system.frame.energy or 0.0 for system in systems])
        energies = [wanted - np.add.reduceat(x.energies, batch.first_atom[:-1]) for x in results]
        forces = np.column_stack(
            [curves.forces, *(labels.forces - x.forces.ravel() for x in results)]
        )
        strains = [labels.strains - x.strain.ravel() for x in results]

        gram = np.zeros_like(self.gram)
        strain_rows = np.column_stack([products.strain, curves.strain, *strains])
        within = self._bases[0].nonbonded.listed[1]  # whether the corrections see bonded pairs
        kept = [
            (independent_forces if within else forces_between_molecules)(x.frame) for x in systems
        ]
        whole = any(x is not None for x in kept)
        for part, rows in self._force_rows(products, forces, whole):
            scales = labels.force_scales[part]
            if labels.internal_virial is not None:
                strain_rows -= labels.internal_virial @ rows
            if whole:
                matrix, scales = labels.joined(kept)
                rows = matrix @ rows
            rows = self._weighted(rows, scales)
            if part.stop >= len(forces) and labels.strain_scales.any():
                rows = np.vstack([rows, self._weighted(strain_rows, labels.strain_scales)])
            gram += rows.T @ rows
        energy_rows = np.column_stack([products.energy, curves.energy, *energies])
        return _Share(
            gram, labels.independent, energy_rows, products.moments.astype("f4"), batch.types
        )

    def _force_rows(
        self, products: MomentProducts, rest: Floats, whole: bool
    ) -> Iterator[tuple[slice, Floats]]:
        """The rows with their place. A very large frame comes in parts, unless `whole`."""
        atoms = len(rest) // 3
        step = atoms if whole else 2 * ATOMS_AT_ONCE
        for first in range(0, atoms, step):
            part = slice(3 * first, 3 * (first + step))
            rows = np.zeros((len(rest[part]), len(self.gram)))
            products.add_forces(first, rows)
            rows[:, self.basis.products :] = rest[part]
            yield part, rows

    def _weighted(self, rows: Floats, scales: Floats) -> Floats:
        if self._loss.reweightings:
            scales = scales * np.sqrt(self._loss.influence(scales * rows[:, self.basis.width]))
        rows *= scales[:, None]
        return rows

    def curve_rows(self, batch: Batch) -> Jacobian:
        term = self.basis.pair_curves()
        size = len(term.keys), term.splines.count
        places = np.pad(
            np.arange(np.prod(size)).reshape(size), ((0, 0), (1, 0)), constant_values=-1
        )
        (columns,) = lay_out([places])
        by_spline = Jacobian.zeros(batch, columns.width)
        PairCurveKernel(term, batch).add(term.values, columns, Totals.zeros(batch), by_spline)
        functions = sparse.csc_array(block_diag(np.zeros((0, 0)), *self.basis.curves.values()))
        return Jacobian(*(rows @ functions for rows in by_spline))
