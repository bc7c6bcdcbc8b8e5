"""The weighted squared error of the corrections' variables, and its derivatives.

A sum of squared moments is linear in the products of primitives, so one Gram matrix gives its
error. Higher products need a pass over the frames.
"""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns
from mcsmrff.engines.fast.engine import Evaluator, lay_out
from mcsmrff.fitting.corrections.channels import Channels, unpacked
from mcsmrff.fitting.corrections.leftovers import EnergyWeights, Leftovers
from mcsmrff.fitting.corrections.linear_problem import ATOMS_AT_ONCE, LinearProblem
from mcsmrff.fitting.labels import TrainingFrame, batches_of
from mcsmrff.fitting.objective import Map, gram_of
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.settings.fit import FitSettings


class Misfit(Protocol):
    """The error of the variables z of some `channels`, on top of one base."""

    channels: Channels

    def value(self, z: Floats) -> float:
        """Returns the weighted squared error."""

    def offsets(self, z: Floats) -> Offsets:
        """Returns the energy offsets that suit the variables best."""

    def quadratic(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns half its derivatives: JᵀJ, Jᵀr, and a convex part of what JᵀJ leaves out."""


class GramMisfit:
    """That of squared moments alone, on top of the linear problem's base of that `number`."""

    def __init__(
        self, linear: LinearProblem, channels: Channels, number: int, over_blocks: Map
    ) -> None:
        self.linear, self.channels, self.number, self._map = linear, channels, number, over_blocks

    def value(self, z: Floats) -> float:
        """Returns the weighted squared error."""
        vector = self._padded(z)
        return max(float(vector @ self.linear.gram @ vector), 0.0)

    def offsets(self, z: Floats) -> Offsets:
        """Returns the energy offsets that suit the variables best."""
        return self.linear.offsets(self._padded(z))

    def quadratic(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns half its derivatives: JᵀJ, Jᵀr, and the convex part of what JᵀJ leaves out."""
        gram, width, rates = self.linear.gram, self.linear.basis.width, self.channels.rates(z)
        pull = (gram @ self._padded(z))[:width]
        parts = [(x.variables, x.products) for x in self.channels.blocks]
        parts.append((self.channels.curves, slice(self.linear.basis.products, width)))

        def rows_of(part: tuple[slice, slice]) -> Floats:
            """Computes a block's rows from its own columns on, as the matrix is symmetric."""
            variables, own = part
            left = rates[variables, own] @ gram[own]
            return rates[variables.start :, own.start :] @ left[:, own.start : width].T

        curvature, bending = np.zeros((2, len(z), len(z)))
        for (variables, _), rows in zip(parts, self._map(rows_of, parts), strict=True):
            curvature[variables.start :, variables] = rows
            curvature[variables, variables.start :] = rows.T
        for block in self.channels.blocks:
            strengths, vectors = np.linalg.eigh(2 * unpacked(pull[block.products], block.size))
            for n, sign in enumerate(block.signs):
                own = slice(*(block.variables.start + block.size * np.array([n, n + 1])))
                bending[own, own] = (vectors * np.maximum(sign * strengths, 0)) @ vectors.T
        return curvature, rates @ pull, bending

    def _padded(self, z: Floats) -> Floats:
        return self.linear.padded(self.channels.coefficients(z), self.number)


class FrameMisfit:
    """That of the whole form, on those frames and times a `factor`.

    It has derivatives by the variables from `first` on, which are all or the linear ones.
    """

    def __init__(
        self, channels: Channels, base: ForceField, examples: Sequence[TrainingFrame],
        settings: FitSettings, over_batches: Map, factor: float = 1.0, first: int = 0,
    ) -> None:  # fmt: skip
        self.channels, self._map, self._factor, self._first = channels, over_batches, factor, first
        terms = channels.terms(channels.start, channels.limits(channels.start))
        alone = ForceField(base.form, base.types, terms)

        def prepared(own: Sequence[TrainingFrame]) -> tuple[Evaluator, Leftovers]:
            batch = Batch([x.system for x in own], base.type_names)
            both = Evaluator(alone, batch.systems, batch), Leftovers([base], own, batch, settings)
            batch.forget_pairs()
            return both

        self._batches = list(over_batches(prepared, batches_of(examples, ATOMS_AT_ONCE)))
        gaps = np.concatenate([left.energies[:, 0] for _, left in self._batches])
        self._energies = EnergyWeights(base, examples, gaps, settings)
        self._known: dict[bytes, tuple[float, Offsets]] = {}

    def value(self, z: Floats) -> float:
        """Returns the weighted squared error."""
        return self._evaluated(z)[0]

    def offsets(self, z: Floats) -> Offsets:
        """Returns the energy offsets that suit the variables best."""
        return self._evaluated(z)[1]

    def quadratic(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns half its derivatives: JᵀJ, Jᵀr, and nothing more."""
        gram = self._pass(z, *self.channels.columns_and_rates(z, self._first))
        return gram[1:, 1:], gram[0, 1:], np.zeros(1)

    def _evaluated(self, z: Floats) -> tuple[float, Offsets]:
        if z.tobytes() not in self._known:
            self._pass(z, *self.channels.columns_and_rates(z, len(z)))
        return self._known[z.tobytes()]

    def _pass(self, z: Floats, columns: Sequence[Ints], rates: sparse.csr_array) -> Floats:
        """Returns the Gram matrix of [r J], where `rates` turns the columns into J's."""
        tables = [term.values for term in self.channels.terms(z, self.channels.limits(z))]
        gram, energies = np.zeros((rates.shape[1] + 1,) * 2), []
        for own, rows in self._map(
            partial(self._share, tables, lay_out(columns), rates), self._batches
        ):
            gram += own
            energies.append(rows)
        every = np.concatenate(energies)
        rows, offsets = self._energies.rows(every), -self._energies.offsets(every[:, :1])[:, 0]
        gram = self._factor * (gram + rows.T @ rows)
        self._known[z.tobytes()] = float(gram[0, 0]), self._energies.design.named(offsets)
        return gram

    def _share(
        self, tables: list[Floats], layout: list[Columns], rates: sparse.csr_array,
        batch: tuple[Evaluator, Leftovers],
    ) -> tuple[Floats, Floats]:  # fmt: skip
        """Returns one batch's Gram matrix of forces and stresses, and its rows of energies."""
        evaluator, left = batch
        totals, jacobian = evaluator.evaluate(tables, layout)
        energies = np.add.reduceat(totals.energies, evaluator.batch.first_atom[:-1])
        forces = (totals.forces.ravel() - left.forces[:, 0])[:, None]
        strains = (totals.strain.ravel() - left.strains[:, 0])[:, None]
        misses = np.vstack([left.strain_rows(strains, forces), left.force_rows(forces)])[:, 0]
        of_strains = left.strain_rows(jacobian.strain, jacobian.forces)
        of_forces = left.force_rows(jacobian.forces)
        gram = gram_of(misses[: len(strains)], of_strains)
        gram += gram_of(misses[len(strains) :], of_forces)
        chain = sparse.block_diag([np.ones((1, 1)), rates], "csr")
        gaps = np.column_stack([energies - left.energies[:, 0], jacobian.energy])
        return chain.T @ (chain.T @ gram).T, gaps @ chain
