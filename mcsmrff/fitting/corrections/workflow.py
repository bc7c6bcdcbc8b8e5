"""From a finished plain fit to MCSMRFF+."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mcsmrff.arrays import Floats
from mcsmrff.fitting.corrections.basis import basis_for
from mcsmrff.fitting.corrections.descent import CorrectionFit, State
from mcsmrff.fitting.corrections.linear_problem import ATOMS_AT_ONCE, LinearProblem
from mcsmrff.fitting.corrections.plan import CorrectionPlan
from mcsmrff.fitting.descent import descend
from mcsmrff.fitting.labels import batches_of
from mcsmrff.fitting.objective import Map
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.targets import Guard, PreparedTarget
from mcsmrff.forcefield.model import ForceField
from mcsmrff.progress import progress


@dataclass(frozen=True)
class Corrected:
    """A finished fit of the corrections."""

    fit: CorrectionFit
    state: State
    targets: list[PreparedTarget]

    @property
    def model(self) -> ForceField:
        return self.fit.model(self.state.z)


@contextmanager
def threads_for_corrections(cores: int, most: int = 6) -> Iterator[Map]:
    """Gives a `map` on at `most` so many threads, as each holds a Gram matrix of its own.

    BLAS gets one thread, so that its sums keep their order.
    """
    pool = ThreadPoolExecutor(min(cores, most))
    try:
        with threadpool_limits(1):
            yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def corrected(problem: Problem, x: Floats, threads: Map, quiet: bool = False) -> Corrected:
    """Fits the corrections on the plain fit `x`, or on one with no bond order if that pays."""
    plan = problem.corrections
    assert plan is not None
    examples = problem.with_nonbonded(plan.nonbonded).examples
    systems = [example.system for example in examples]
    steps = len(batches_of(examples, ATOMS_AT_ONCE)) + 2
    with progress("Fitting the corrections", steps, quiet) as advance:
        spaces = [problem.space, *filter(None, [plan.lean_space])]
        bases = list(threads(partial(_base, problem, plan, x), spaces))
        reach, orders = plan.reach(bases[0], systems), plan.tradeoff.orders
        basis = basis_for(bases[0], systems, plan.pairs, reach, orders, plan.centres)
        linear = LinearProblem(basis, bases, examples, problem.settings, threads, advance)
        solutions, costs = linear.first_solutions()
        if len(bases) > 1:
            costs *= [plan.price(base, systems) for base in bases]
        best = int(np.argmin(costs))
        base = replace(bases[best], plain=problem.model(x))
        guard = Guard(problem.settings.guard)
        fit = CorrectionFit(linear, base, best, solutions[:, best], plan.form, guard, threads)
        state = fit.from_data(plan.prior)
        advance("")
        targets = fit.prepared([*plan.guard, *plan.targets])
        result = Corrected(fit, fit.with_targets(state, targets), targets)
        advance("")
    return result


def _base(
    problem: Problem,
    plan: CorrectionPlan,
    x: Floats,
    space: ParameterSpace,
    usual_steps: int = 30,
    steps_on_all: int = 10,
    slight_miss: float = 0.01,
) -> ForceField:
    """Refits the plain model in that space, with the corrections' cutoffs and walls.

    Args:
        usual_steps: Few, as the corrections mend what is left.
        steps_on_all: Fewer still, where all frames of a large set must be used.
        slight_miss: If only the walls change, and by less than this share of the cost, it stays.
    """
    own = problem.in_space(space).with_nonbonded(plan.nonbonded)
    own = replace(own, targets=[*plan.guard, *plan.targets])
    if own.space is problem.space:
        walls = (PreparedTarget(y, space.widest_model()) for y in plan.guard)
        if sum(np.square(y.rows(space.tables(x), None)).sum() for y in walls) < slight_miss:
            return own.without_offsets(x)
    start = space.nearest(problem.space.named_values(x))
    # A sample has too few of a solution's large frames, and no correction can mend a bonded term.
    whole = bool(space.parametrisation.base.molecules)
    steps = steps_on_all if whole and problem.sampled else usual_steps
    return own.without_offsets(descend(own.objective(whole), start, steps).x)
