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
from mcsmrff.fitting.corrections.channels import Channels
from mcsmrff.fitting.corrections.descent import CorrectionFit, State
from mcsmrff.fitting.corrections.fixed_channels import FixedChannels
from mcsmrff.fitting.corrections.linear_problem import ATOMS_AT_ONCE, LinearProblem
from mcsmrff.fitting.corrections.misfits import FrameMisfit, GramMisfit
from mcsmrff.fitting.corrections.plan import CorrectionPlan
from mcsmrff.fitting.corrections.trips import Trips
from mcsmrff.fitting.corrections.walls import EmbeddedWalls
from mcsmrff.fitting.descent import descend
from mcsmrff.fitting.labels import batches_of
from mcsmrff.fitting.objective import Map
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.targets import Guard, PreparedTarget
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import with_cores
from mcsmrff.progress import Advance, progress


@dataclass(frozen=True)
class Corrected:
    """A finished fit of the corrections."""

    fit: CorrectionFit
    state: State
    targets: list[PreparedTarget]
    curvature: Floats  # JᵀJ of the frames, at or near the result
    model: ForceField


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


def corrected(
    problem: Problem, x: Floats, threads: Map, quiet: bool = False, crystal_room: float = 1.3
) -> Corrected:
    """Fits the corrections on the plain fit `x`, or on one with no bond order if that pays.

    Frames of a crystal alone span less than its MD does, so their moments get `crystal_room` times
    the usual room before they fade. The trips guard that room.
    """
    plan = problem.corrections
    assert plan is not None
    examples = problem.with_nonbonded(plan.nonbonded).examples
    systems = [example.system for example in examples]
    steps = len(batches_of(examples, ATOMS_AT_ONCE)) + 2 + len(plan.tradeoff.dampings)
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
        plain = problem.model(x)
        base = with_cores(replace(bases[best], form=plan.form, plain=plain))
        frames = [system.frame for system in systems]
        trips = Trips.of(plain, frames, problem.seed) if problem.settings.trips else None
        room = crystal_room if trips and trips.lacks_melt else 1.0
        channels = Channels(linear, solutions[:, best], more_room=room)
        squares = GramMisfit(linear, channels, best, threads)
        walls = EmbeddedWalls(linear, base, Guard(problem.settings.guard))
        fit = CorrectionFit(linear, squares, base, walls)
        state, targets = _squares(fit, plan, trips)
        advance("")
        curvature, _, bending = squares.quadratic(state.z)
        if plan.tradeoff.dampings and state.z[: fit.channels.curves.start].any():
            last, curvature = _products(fit, state, targets, bending, problem, threads, advance)
        else:
            last = FixedChannels(fit, state, targets)
        _hold_beyond_the_frames(last, trips, problem.settings.trips)
        _close_trimers(last, Guard(problem.settings.guard))
        advance("")
    return Corrected(last.fit, last.state, targets, curvature, last.fit.model(last.state.z))


def _squares(
    fit: CorrectionFit, plan: CorrectionPlan, trips: Trips | None, most_trips: int = 1,
    roughly: float = 0.02,
) -> tuple[State, list[PreparedTarget]]:  # fmt: skip
    """Fits the squared moments. After a trip, a step that gains under `roughly` is the last."""
    targets = fit.prepared([*plan.guard, *plan.targets])
    state = fit.with_targets(fit.from_data(plan.prior), targets)

    def model_now() -> ForceField:
        return fit.without_offsets(state.z)

    for found in trips.targets(model_now, most_trips) if trips and trips.lacks_melt else ():
        targets += fit.prepared(found)
        state = replace(fit, settled=roughly).with_targets(state, targets)
    return state, targets


def _products(
    fit: CorrectionFit, state: State, targets: list[PreparedTarget], bending: Floats,
    problem: Problem, threads: Map, advance: Advance, most_atoms: int = 7500,
) -> tuple[FixedChannels, Floats]:  # fmt: skip
    """Adds the products, and refits the channels with them on a sample of about `most_atoms`.

    It returns the fit of the linear variables to all frames, and the sample's JᵀJ.
    """
    plan, channels = problem.corrections, fit.channels.with_products(state.z, fit.linear.rows)
    assert plan is not None
    start, problem = replace(state, z=channels.start), problem.with_nonbonded(plan.nonbonded)
    misfit = partial(
        FrameMisfit, channels, fit.base, settings=problem.settings, over_batches=threads
    )
    sample = problem.sample(most_atoms) if problem.atoms > most_atoms else problem.examples
    factor = problem.atoms / sum(len(x.system.frame) for x in sample)
    bending = np.pad(bending, (0, len(start.z) - len(state.z)))
    moved, curvature = replace(fit, misfit=misfit(sample, factor=factor)).in_strides(
        start, targets, plan.tradeoff.dampings, bending, advance
    )
    whole = replace(fit, misfit=misfit(problem.examples, first=channels.curves.start))
    last = FixedChannels(whole, moved, targets)
    # Nothing checked the last stride, and the sample may have misled all of them.
    is_better = last.cost < fit.cost(state, targets)
    return last if is_better else FixedChannels(whole, start, targets), curvature


def _hold_beyond_the_frames(last: FixedChannels, trips: Trips | None, most_trips: int) -> None:
    def model_now() -> ForceField:
        return last.fit.without_offsets(last.state.z)

    for found in trips.targets(model_now, most_trips) if trips else ():
        last.meet(last.fit.prepared(found))


def _close_trimers(last: FixedChannels, guard: Guard, most_tries: int = 3) -> None:
    """Closes any hole that the products open for three close atoms, which no dimer shows."""
    for _ in range(most_tries):
        if not (holes := guard.trimer_targets(last.fit.without_offsets(last.state.z))):
            return
        last.meet(last.fit.prepared(holes))


def _base(
    problem: Problem,
    plan: CorrectionPlan,
    x: Floats,
    space: ParameterSpace,
    usual_steps: int = 30,
    steps_on_all: int = 10,
) -> ForceField:
    """Refits the plain model in that space, with the corrections' cutoffs.

    Args:
        usual_steps: Few, as the corrections mend what is left.
        steps_on_all: Fewer still, where all frames of a large set must be used.
    """
    own = problem.in_space(space).with_nonbonded(plan.nonbonded)
    if own.space is problem.space:
        return own.without_offsets(x)
    own = replace(own, targets=[*plan.guard, *plan.targets])
    start = space.nearest(problem.space.named_values(x))
    # A sample has too few of a solution's large frames, and no correction can mend a bonded term.
    whole = bool(space.parametrisation.base.molecules)
    steps = steps_on_all if whole and problem.sampled else usual_steps
    return own.without_offsets(descend(own.objective(whole), start, steps).x)
