"""From a finished plain fit to MCSMRFF+."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from mcsmrff.arrays import Floats
from mcsmrff.fitting.corrections.basis import basis_for
from mcsmrff.fitting.corrections.descent import CorrectionFit, State
from mcsmrff.fitting.corrections.linear_problem import ATOMS_AT_ONCE, LinearProblem
from mcsmrff.fitting.descent import descend
from mcsmrff.fitting.labels import batches_of
from mcsmrff.fitting.objective import Map
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.targets import PreparedTarget, Target
from mcsmrff.forcefield.model import ForceField
from mcsmrff.progress import progress

MOST_THREADS = 6  # each holds a Gram matrix of its own
LEAN_STEPS = 30


@dataclass(frozen=True)
class Corrected:
    """A fit of the corrections, which can go on toward further targets."""

    fit: CorrectionFit
    state: State
    targets: list[PreparedTarget]

    @property
    def model(self) -> ForceField:
        return self.fit.model(self.state.z)

    def aimed_at(self, targets: Sequence[Target]) -> "Corrected":
        every = [*self.targets, *self.fit.prepared(targets)]
        return replace(self, state=self.fit.with_targets(self.state, every))


@contextmanager
def threads_for_corrections(cores: int) -> Iterator[Map]:
    """A threaded BLAS would sum in an order that depends on the number of cores."""
    pool = ThreadPoolExecutor(min(cores, MOST_THREADS))
    try:
        with threadpool_limits(1):
            yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def corrected(problem: Problem, x: Floats, threads: Map, quiet: bool = False) -> Corrected:
    """`x` is the plain fit. One with no bond order takes its place where that is the better buy."""
    plan, systems = problem.corrections, [example.system for example in problem.examples]
    assert plan is not None
    steps = len(batches_of(problem.examples, ATOMS_AT_ONCE)) + 2
    with progress("Fitting the corrections", steps, quiet) as advance:
        points = [(problem, x)]
        if plan.lean_space is not None:
            lean = problem.in_space(plan.lean_space)
            start = lean.space.nearest(problem.space.named_values(x))
            points.append((lean, descend(lean.objective(whole=False), start, LEAN_STEPS).x))
        bases = [each.without_offsets(point) for each, point in points]
        basis = basis_for(bases[0], systems, plan.reach(bases[0], systems), plan.tradeoff.orders)
        linear = LinearProblem(basis, bases, problem.examples, problem.settings, threads, advance)
        solutions, costs = linear.first_solutions()
        if len(bases) > 1:
            costs *= [plan.price(base, systems) for base in bases]
        best = int(np.argmin(costs))
        fit = CorrectionFit(linear, bases[best], best, solutions[:, best], plan.form, threads)
        state = fit.from_data(problem.settings.prior)
        advance("")
        result = Corrected(fit, state, fit.prepared(problem.targets)).aimed_at(())
        advance("")
    return result
