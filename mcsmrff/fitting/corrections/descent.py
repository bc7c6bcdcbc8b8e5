"""Fits the channels to the Gram matrix, by Levenberg and Marquardt's method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, lapack

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.engine import lay_out
from mcsmrff.fitting.corrections.channels import Channels, unpacked
from mcsmrff.fitting.corrections.linear_problem import LinearProblem
from mcsmrff.fitting.corrections.walls import EmbeddedWalls
from mcsmrff.fitting.objective import ROWS_PER_LABEL, Map
from mcsmrff.fitting.targets import Guard, PreparedTarget, Target
from mcsmrff.forcefield.model import ForceField


@dataclass(frozen=True)
class State:
    """The cost is misfit × (1 + targets) + `prior` × |z|²."""

    z: Floats
    prior: float


class CorrectionFit:
    """Fits the corrections on top of one base.

    Args:
        form: That of the result.
        first_prior: The prior's weight beside the mean squared error, until the evidence speaks.
        prior_interval: The steps between two estimates of that weight, which cost a factorisation.
        settled: A step that gains less than this share of the cost ends a descent.
        most_steps: It ends after so many in any case.
        most_retries: How often one step is tried again with more damping.
    """

    def __init__(
        self, linear: LinearProblem, base: ForceField, number: int, solution: Floats, form: str,
        guard: Guard, over_blocks: Map, *, first_prior: float = 100.0, prior_interval: int = 3,
        settled: float = 1e-3, most_steps: int = 24, most_retries: int = 12,
    ) -> None:  # fmt: skip
        self._first_prior, self._prior_interval = first_prior, prior_interval
        self._settled, self._most_steps, self._most_retries = settled, most_steps, most_retries
        self.linear, self.channels = linear, Channels(linear, solution)
        self._base, self._number, self._form, self._map = base, number, form, over_blocks
        self._walls = EmbeddedWalls(linear, base, guard)
        start = self.channels.start
        rates = self.channels.table_rates(self.channels.limits(start))
        self.moving = np.flatnonzero(np.diff(rates.indptr))  # of the corrections' values
        self.columns = self._columns(self.model(start), rates.shape[0])

    def model(self, z: Floats, limits: Floats | None = None) -> ForceField:
        """Returns the base with the corrections of those variables, and with its offsets."""
        terms = self.channels.terms(z, self.channels.limits(z) if limits is None else limits)
        return replace(
            self._base,
            form=self._form,
            terms=(*self._base.terms, *(term for term in terms if term.keys)),
            offsets=self.linear.offsets(self.channels.coefficients(z), self._number),
        )

    def prepared(self, targets: Sequence[Target]) -> list[PreparedTarget]:
        """Prepares targets for the corrected model's terms."""
        model = self.model(self.channels.start)
        return [PreparedTarget(target, model) for target in targets]

    def misfit(self, z: Floats) -> float:
        """Returns the weighted squared error of those variables."""
        vector = self.linear.padded(self.channels.coefficients(z), self._number)
        return max(float(vector @ self.linear.gram @ vector), 0.0)

    def from_data(self, strength: float) -> State:
        """Fits the channels, with the prior that makes the data likeliest, times `strength`.

        That is MacKay's rule, Neural Comput. 4, 415 (1992). With few frames the prior is strong.
        """
        z, rows = self.channels.start, self.linear.rows
        state, damping = (
            State(z, self._first_prior * self.misfit(z) / rows + self._least_prior),
            1.0,
        )
        for step in range(1, self._most_steps + 1) if len(z) else ():
            curvature, gradient, bending = self.quadratic(state.z)
            before = state.prior
            if step % self._prior_interval == 0:
                state = replace(state, prior=self._likeliest_prior(state, curvature, strength))
            state, damping, gain = self._step(state, curvature + bending, gradient, damping, None)
            if (
                step % self._prior_interval == 0
                and gain < self._settled
                and 0.8 < state.prior / before < 1.25
            ):
                break
        return replace(state, z=self.channels.pruned(state.z))

    def with_targets(self, state: State, targets: Sequence[PreparedTarget]) -> State:
        """Descends further with the targets and the walls switched on, unless they are met."""
        damping = 1.0
        if self._share(state.z, self.channels.limits(state.z), targets) < self._settled:
            return state
        for _ in range(self._most_steps):
            curvature, gradient, bending = self.quadratic(state.z)
            state, damping, gain = self._step(
                state, curvature + bending, gradient, damping, targets
            )
            if gain < self._settled:
                break
        return state

    def quadratic(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Half the misfit's derivatives: JᵀJ, Jᵀr, and the convex part of what JᵀJ leaves out."""
        gram, width, rates = self.linear.gram, self.linear.basis.width, self.channels.rates(z)
        pull = (gram @ self.linear.padded(self.channels.coefficients(z), self._number))[:width]
        parts = [(x.variables, x.products) for x in self.channels.blocks]
        parts.append(
            (
                slice(parts[-1][0].stop if parts else 0, None),
                slice(self.linear.basis.products, width),
            )
        )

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

    def target_rows(
        self, z: Floats, targets: Sequence[PreparedTarget], in_tolerances: bool = False
    ) -> Floats:
        """Rows of [residual, its derivatives by z]."""
        limits, layout = self.channels.limits(z), lay_out(self.columns)
        tables = [term.values for term in self.model(z, limits).terms]
        found = [(x.misses if in_tolerances else x.rows)(tables, layout) for x in targets]
        rows = np.vstack([np.zeros((0, 1 + len(self.moving))), *found])
        rows = rows[rows.any(axis=1)]
        return np.column_stack(
            [rows[:, 0], rows[:, 1:] @ self.channels.table_rates(limits)[self.moving]]
        )

    @property
    def _least_prior(self) -> float:
        """A floor for the prior, which keeps the equations solvable if the base is exact."""
        return 1e-10 * float(np.sqrt(np.diag(self.linear.gram).max())) + 1e-200

    def _columns(self, model: ForceField, values: int) -> list[Ints]:
        """Returns, for each term, which of its values the variables move."""
        moves = np.zeros(sum(term.values.size for term in model.terms), dtype=bool)
        moves[len(moves) - values + self.moving] = True
        parts = np.split(moves, np.cumsum([term.values.size for term in model.terms])[:-1])
        return [
            np.where(part, np.cumsum(part) - 1, -1).reshape(term.values.shape)
            for part, term in zip(parts, model.terms, strict=True)
        ]

    def _likeliest_prior(self, state: State, curvature: Floats, strength: float) -> float:
        try:
            root, _ = cho_factor(curvature + state.prior * np.eye(len(state.z)), lower=True)
        except LinAlgError:  # the prior is lost in rounding
            return 10 * state.prior
        inverse_root = np.tril(lapack.dtrtri(root, lower=True)[0])
        determined = max(len(state.z) - state.prior * float(np.square(inverse_root).sum()), 0.0)
        noise = self.misfit(state.z) / max(self.linear.rows - determined, 1.0)
        wanted = (
            strength * ROWS_PER_LABEL * determined * noise / max(float(state.z @ state.z), 1e-200)
        )
        return float(np.clip(wanted, state.prior / 10, state.prior * 10)) + self._least_prior

    def _share(self, z: Floats, limits: Floats, targets: Sequence[PreparedTarget] | None) -> float:
        """The targets' and the walls' part in the cost."""
        if targets is None:
            return 0.0
        tables = [term.values for term in self.model(z, limits).terms]
        misses = [target.rows(tables, None) for target in targets]
        misses.append(self._walls.misses(self.channels.coefficients(z))[0])
        return float(sum(np.square(x).sum() for x in misses))

    def _step(
        self, state: State, curvature: Floats, gradient: Floats, damping: float,
        targets: Sequence[PreparedTarget] | None,
    ) -> tuple[State, float, float]:  # fmt: skip
        """Takes one damped step. Also returns the next damping, and the cost's relative fall."""
        z, prior, misfit = state.z, state.prior, self.misfit(state.z)
        share, limits = 0.0, self.channels.limits(z)
        if targets is not None:
            low, rates = self._walls.misses(self.channels.coefficients(z))
            of_walls = np.column_stack([low, rates @ self.channels.rates(z).T])
            rows = np.vstack([self.target_rows(z, targets), of_walls])
            share = float(rows[:, 0] @ rows[:, 0])
            curvature = (1 + share) * curvature + misfit * rows[:, 1:].T @ rows[:, 1:]
            gradient = (1 + share) * gradient + misfit * rows[:, 0] @ rows[:, 1:]
        cost = misfit * (1 + share) + prior * z @ z
        for _ in range(self._most_retries):
            matrix = curvature.copy()
            matrix[np.diag_indices(len(z))] += prior * (1 + damping)
            try:
                tried = z - cho_solve(cho_factor(matrix.T, overwrite_a=True), gradient + prior * z)
            except LinAlgError:
                tried = z
            new = (
                self.misfit(tried) * (1 + self._share(tried, limits, targets))
                + prior * tried @ tried
            )
            if new < cost:
                return State(tried, prior), damping / 3, 1 - new / cost
            damping = 4 * max(damping, 0.25)
        return state, 1.0, 0.0
