"""Short fits that show whether a further triplet earns its cost in MD."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mcsmrff.arrays import Floats
from mcsmrff.fitting.descent import Point, descend
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.problem import Problem
from mcsmrff.forcefield.term import Key

STEPS = 25
SMALL_SET = 500  # atoms; its trials are quick, so they are more and longer
MOST_TRIED = 3
HIGHEST_PRICE = 1.15  # a dearer triplet seldom pays, and its trial would be slow
WEAK_START = 0.2  # a new neighbour's γ, relative to the centre's, so that the fit is not upset


def with_earned_bond_orders(
    problem: Problem, space_with: Callable[[Sequence[Key]], ParameterSpace],
    price: Callable[[Sequence[Key]], float], threads: int,
) -> Problem:  # fmt: skip
    """Adds one triplet at a time, while that lowers the fit's cost times the triplets' `price`."""
    possible = problem.space.parametrisation.possible_triplets
    prices = {triplet: price([triplet]) for triplet in possible}
    affordable = sorted((x for x in possible if prices[x] < HIGHEST_PRICE), key=prices.__getitem__)
    small = problem.atoms < SMALL_SET
    candidates = affordable[: 2 * MOST_TRIED if small else MOST_TRIED]
    if not candidates:
        return problem
    chosen: list[Key] = []
    descend_briefly = partial(_descend, steps=2 * STEPS if small else STEPS)
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        rng = np.random.default_rng(problem.seed)
        begun = problem.space.starts(3 * MOST_TRIED if small else 1, rng)
        problem.objective(whole=False)  # once, before the threads share it
        settled = pool.map(partial(_descend, problem, steps=2 * STEPS), begun)
        x = min(settled, key=lambda point: point.cost).x
        while candidates:
            trials = [problem, *(problem.in_space(space_with([*chosen, y])) for y in candidates)]
            starts = [x, *(_carried_over(problem, x, trial) for trial in trials[1:])]
            ends = list(pool.map(descend_briefly, trials, starts))
            priced = [ends[n].cost * price([*chosen, y]) for n, y in enumerate(candidates, 1)]
            best, to_beat = int(np.argmin(priced)), ends[0].cost * price(chosen)
            if not priced[best] < to_beat:
                break
            chosen.append(candidates[best])
            problem, x = trials[best + 1], ends[best + 1].x
            # In a large set, only those that also paid are tried again.
            candidates = [
                y
                for y, cost in zip(candidates, priced, strict=True)
                if y not in chosen and (small or cost < to_beat)
            ]
    return problem


def _descend(problem: Problem, x: Floats, steps: int) -> Point:
    return descend(problem.objective(whole=False).unguarded(), x, steps)


def _carried_over(problem: Problem, x: Floats, trial: Problem) -> Floats:
    parametrisation, fitted = problem.space.parametrisation, problem.space.named_values(x)
    values = {}
    for name, parameter in zip(trial.space.names, trial.space.parameters, strict=True):
        value = fitted.get(parametrisation.root(name), parameter.value)
        if value == 0 and parameter.floor is not None:
            value = WEAK_START * fitted.get(parameter.follows or "", parameter.value)
        values[name] = value
    for names in (
        trial.space.parametrisation.reach_limits.keys() - parametrisation.reach_limits.keys()
    ):
        for name in names:  # it may have reached far beyond its new limit
            values.pop(name, None)
    return trial.space.nearest(values)
