"""Fits the corrections' variables, by Levenberg and Marquardt's method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve, lapack

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.engine import lay_out
from mcsmrff.fitting.corrections.channels import Channels
from mcsmrff.fitting.corrections.linear_problem import LinearProblem
from mcsmrff.fitting.corrections.misfits import Misfit
from mcsmrff.fitting.corrections.walls import EmbeddedWalls
from mcsmrff.fitting.objective import ROWS_PER_LABEL
from mcsmrff.fitting.targets import PreparedTarget, Target
from mcsmrff.forcefield.model import ForceField
from mcsmrff.progress import Advance


@dataclass(frozen=True)
class State:
    """The cost is misfit × (1 + targets) + `prior` × |z|²."""

    z: Floats
    prior: float


@dataclass(frozen=True)
class CorrectionFit:
    """Fits the corrections on top of one base.

    Attributes:
        linear: The frames.
        misfit: Their error.
        base: With the form of the result.
        walls: They count with the targets.
        first_prior: The prior's weight beside the mean squared error, until the evidence speaks.
        prior_interval: The steps between two estimates of that weight, which cost a factorisation.
        settled: A step that gains less than this share of the cost ends a descent.
        most_steps: It ends after so many in any case.
        most_retries: How often one step is tried again with more damping.
    """

    linear: LinearProblem
    misfit: Misfit
    base: ForceField
    walls: EmbeddedWalls
    first_prior: float = 100.0
    prior_interval: int = 3
    settled: float = 1e-3
    most_steps: int = 24
    most_retries: int = 12

    @property
    def channels(self) -> Channels:
        """Returns what turns the variables into tables."""
        return self.misfit.channels

    def columns_and_rates(self, z: Floats, first: int = 0) -> tuple[list[Ints], sparse.csr_array]:
        """Returns those of the channels, with columns for each of the model's terms."""
        columns, rates = self.channels.columns_and_rates(z, first)
        still = [np.full(term.values.shape, -1) for term in self.base.terms]
        return still + [x for x in columns if len(x)], rates

    def model(self, z: Floats) -> ForceField:
        """Returns the base with the corrections of those variables, and with its offsets."""
        return replace(self.without_offsets(z), offsets=self.misfit.offsets(z))

    def without_offsets(self, z: Floats, limits: Floats | None = None) -> ForceField:
        """Returns that force field without a pass over the frames."""
        terms = self.channels.terms(z, self.channels.limits(z) if limits is None else limits)
        return replace(self.base, terms=(*self.base.terms, *(x for x in terms if x.keys)))

    def prepared(self, targets: Sequence[Target]) -> list[PreparedTarget]:
        """Prepares targets for the corrected model's terms."""
        model = self.without_offsets(self.channels.start)
        return [PreparedTarget(target, model) for target in targets]

    def from_data(self, strength: float) -> State:
        """Fits the channels, with the prior that makes the data likeliest, times `strength`.

        That is MacKay's rule, Neural Comput. 4, 415 (1992). With few frames the prior is strong.
        """
        z, rows = self.channels.start, self.linear.rows
        state, damping = (
            State(z, self.first_prior * self.misfit.value(z) / rows + self._least_prior),
            1.0,
        )
        for step in range(1, self.most_steps + 1) if len(z) else ():
            curvature, gradient, bending = self.misfit.quadratic(state.z)
            before = state.prior
            if step % self.prior_interval == 0:
                state = replace(state, prior=self._likeliest_prior(state, curvature, strength))
            state, damping, gain = self._step(state, curvature + bending, gradient, damping, None)
            if (
                step % self.prior_interval == 0
                and gain < self.settled
                and 0.8 < state.prior / before < 1.25
            ):
                break
        return replace(state, z=self.channels.pruned(state.z))

    def with_targets(self, state: State, targets: Sequence[PreparedTarget]) -> State:
        """Descends further with the targets and the walls switched on, unless they are met."""
        damping = 1.0
        if self._share(state.z, self.channels.limits(state.z), targets) < self.settled:
            return state
        for _ in range(self.most_steps):
            curvature, gradient, bending = self.misfit.quadratic(state.z)
            state, damping, gain = self._step(
                state, curvature + bending, gradient, damping, targets
            )
            if gain < self.settled:
                break
        return state

    def in_strides(
        self, state: State, targets: Sequence[PreparedTarget], dampings: Sequence[float],
        bending: Floats, advance: Advance, overshoot: float = 10.0,
    ) -> tuple[State, Floats]:  # fmt: skip
        """Takes one step for each damping of the channels' relative change. Also returns a JᵀJ.

        Each takes a pass over the frames, so they are few and long. One may raise the cost, as the
        later ones mend that. One that raises it by the factor `overshoot` is taken back.
        `bending` stands in for the curvature that JᵀJ leaves out.
        """
        z, prior, last = state.z, state.prior, None
        of_channels = np.arange(len(z)) < self.channels.curves.start
        for damping in dampings:
            of_frames, gradient, _ = self.misfit.quadratic(z)
            here = z, *self._with_rows(z, of_frames + bending, gradient, targets)
            last = here if last is None or here[1] < overshoot * last[1] else last
            z, cost, curvature, gradient = last
            matrix = curvature + damping * cost * self.channels.stride(z)
            matrix[np.diag_indices(len(z))] += prior * (1 + of_channels)
            z = z - newton_step(matrix, gradient + prior * z)
            advance("")
        return State(z, prior), of_frames

    def cost(self, state: State, targets: Sequence[PreparedTarget]) -> float:
        """Returns the cost of a state, with the targets and the walls."""
        z = state.z
        return self._cost(z, self.channels.limits(z), targets) + state.prior * float(z @ z)

    def wall_rows(self, z: Floats) -> Floats:
        """Returns rows of [residual, its derivatives by z] for the walls that are too low."""
        low, rates = self.walls.misses(self.channels.coefficients(z))
        return np.column_stack(
            [low, rates @ self.channels.rates(z).T if len(low) else np.zeros((0, len(z)))]
        )

    def target_rows(
        self, z: Floats, targets: Sequence[PreparedTarget], in_tolerances: bool = False
    ) -> Floats:
        """Rows of [residual, its derivatives by z]."""
        columns, rates = self.columns_and_rates(z)
        tables, layout = [term.values for term in self.without_offsets(z).terms], lay_out(columns)
        each = (x.misses if in_tolerances else x.rows for x in targets)
        found = [rows(tables, layout) for rows in each if in_tolerances or rows(tables, None).any()]
        rows = np.vstack([np.zeros((0, 1 + rates.shape[0])), *found])
        rows = rows[rows.any(axis=1)]
        return np.column_stack([rows[:, 0], rows[:, 1:] @ rates])

    @property
    def _least_prior(self) -> float:
        """A floor for the prior, which keeps the equations solvable if the base is exact."""
        return 1e-10 * float(np.sqrt(np.diag(self.linear.gram).max())) + 1e-200

    def _likeliest_prior(self, state: State, curvature: Floats, strength: float) -> float:
        try:
            root, _ = cho_factor(curvature + state.prior * np.eye(len(state.z)), lower=True)
        except LinAlgError:  # the prior is lost in rounding
            return 10 * state.prior
        inverse_root = np.tril(lapack.dtrtri(root, lower=True)[0])
        determined = max(len(state.z) - state.prior * float(np.square(inverse_root).sum()), 0.0)
        noise = self.misfit.value(state.z) / max(self.linear.rows - determined, 1.0)
        wanted = (
            strength * ROWS_PER_LABEL * determined * noise / max(float(state.z @ state.z), 1e-200)
        )
        return float(np.clip(wanted, state.prior / 10, state.prior * 10)) + self._least_prior

    def _share(self, z: Floats, limits: Floats, targets: Sequence[PreparedTarget] | None) -> float:
        """The targets' and the walls' part in the cost."""
        if targets is None:
            return 0.0
        tables = [term.values for term in self.without_offsets(z, limits).terms]
        misses = [target.rows(tables, None) for target in targets]
        misses.append(self.walls.misses(self.channels.coefficients(z))[0])
        return float(sum(np.square(x).sum() for x in misses))

    def _cost(self, z: Floats, limits: Floats, targets: Sequence[PreparedTarget] | None) -> float:
        """Returns the cost without the prior."""
        return self.misfit.value(z) * (1 + self._share(z, limits, targets))

    def _with_rows(
        self, z: Floats, curvature: Floats, gradient: Floats,
        targets: Sequence[PreparedTarget] | None,
    ) -> tuple[float, Floats, Floats]:  # fmt: skip
        """Adds the targets and the walls to the misfit and to its derivatives."""
        misfit = self.misfit.value(z)
        if targets is None:
            return misfit, curvature, gradient
        rows = np.vstack([self.target_rows(z, targets), self.wall_rows(z)])
        gram, factor = misfit * (rows.T @ rows), 1 + float(rows[:, 0] @ rows[:, 0])
        return factor * misfit, factor * curvature + gram[1:, 1:], factor * gradient + gram[0, 1:]

    def _step(
        self, state: State, curvature: Floats, gradient: Floats, damping: float,
        targets: Sequence[PreparedTarget] | None,
    ) -> tuple[State, float, float]:  # fmt: skip
        """Takes one damped step. Also returns the next damping, and the cost's relative fall."""
        z, prior, limits = state.z, state.prior, self.channels.limits(state.z)
        cost, curvature, gradient = self._with_rows(z, curvature, gradient, targets)
        cost += prior * float(z @ z)
        for _ in range(self.most_retries):
            matrix = curvature.copy()
            matrix[np.diag_indices(len(z))] += prior * (1 + damping)
            tried = z - newton_step(matrix, gradient + prior * z)
            if (new := self._cost(tried, limits, targets) + prior * float(tried @ tried)) < cost:
                return State(tried, prior), damping / 3, 1 - new / cost
            damping = 4 * max(damping, 0.25)
        return state, 1.0, 0.0


def newton_step(matrix: Floats, gradient: Floats) -> Floats:
    """Returns Newton's step, or none if rounding has spoilt the matrix, which it overwrites."""
    try:
        return np.asarray(cho_solve(cho_factor(matrix.T, overwrite_a=True), gradient))
    except LinAlgError:
        return np.zeros_like(gradient)
