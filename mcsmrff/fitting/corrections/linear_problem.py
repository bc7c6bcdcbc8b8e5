"""All the training frames, as one Gram matrix of the corrections' linear coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Jacobian, Totals
from mcsmrff.engines.fast.engine import lay_out
from mcsmrff.engines.fast.moment_products import MomentProducts
from mcsmrff.engines.fast.pair_curves import PairCurveKernel
from mcsmrff.fitting.corrections.basis import Basis
from mcsmrff.fitting.corrections.leftovers import EnergyWeights, Leftovers
from mcsmrff.fitting.labels import TrainingFrame, batches_of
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
    """

    def __init__(
        self, basis: Basis, bases: Sequence[ForceField], examples: Sequence[TrainingFrame],
        settings: FitSettings, over_batches: Map, advance: Advance,
    ) -> None:  # fmt: skip
        self.basis, self._bases, self._settings = basis, bases, settings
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
        weights = np.concatenate([np.full(len(x.system.frame), x.weight) for x in examples])
        self.atom_weights = [weights[kinds == n] for n in range(len(self.moments))]
        rows = np.concatenate(energies)
        self._energies = EnergyWeights(bases[0], examples, rows[:, basis.width], settings)
        self._offsets, rows = self._energies.offsets(rows), self._energies.rows(rows)
        self.gram += rows.T @ rows
        self.rows += self._energies.count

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

    def offsets(self, padded: Floats) -> Offsets:
        return self._energies.design.named(-self._offsets @ padded)

    def _share(self, examples: Sequence[TrainingFrame]) -> _Share:
        batch = Batch([x.system for x in examples], self.basis.type_names)
        left = Leftovers(self._bases, examples, batch, self._settings)
        curves, products = self.curve_rows(batch), MomentProducts(self.basis.primitives, batch)
        forces, gram = np.column_stack([curves.forces, left.forces]), np.zeros_like(self.gram)
        strains = np.column_stack([products.strain, curves.strain, left.strains])
        for part, rows in self._force_rows(products, forces, left.mixes_forces):
            last = [left.strain_rows(strains, rows)] if part.stop >= len(forces) else []
            rows = np.vstack([left.force_rows(rows, part), *last])
            gram += rows.T @ rows
        energies = np.column_stack([products.energy, curves.energy, left.energies])
        return _Share(gram, left.count, energies, products.moments.astype("f4"), batch.types)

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
