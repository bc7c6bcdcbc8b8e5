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


def with_earned_bond_orders(
    problem: Problem, space_with: Callable[[Sequence[Key]], ParameterSpace],
    price: Callable[[Sequence[Key]], float], threads: int, *, steps: int = 25,
    small_set: int = 500, most_tried: int = 3, highest_price: float = 1.15, weak_start: float = 0.2,
) -> Problem:  # fmt: skip
    """Adds one triplet at a time, while that lowers the fit's cost times the triplets' `price`.

    Args:
        steps: Those of one trial, which need only show whether the triplet gains.
        small_set: In atoms. A smaller set's trials are quick, so they are more and longer.
        most_tried: How many of the cheapest triplets get a trial.
        highest_price: A dearer triplet seldom pays, and its trial would be slow.
        weak_start: A new neighbour's γ, relative to the centre's, so that the fit is not upset.
    """
    possible = problem.space.parametrisation.possible_triplets
    prices = {triplet: price([triplet]) for triplet in possible}
    affordable = sorted((x for x in possible if prices[x] < highest_price), key=prices.__getitem__)
    small = problem.atoms < small_set
    candidates = affordable[: 2 * most_tried if small else most_tried]
    if not candidates:
        return problem
    chosen: list[Key] = []
    descend_briefly = partial(_descend, steps=2 * steps if small else steps)
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        rng = np.random.default_rng(problem.seed)
        begun = problem.space.starts(3 * most_tried if small else 1, rng)
        problem.objective(whole=False)  # once, before the threads share it
        settled = pool.map(partial(_descend, problem, steps=2 * steps), begun)
        x = min(settled, key=lambda point: point.cost).x
        while candidates:
            trials = [problem, *(problem.in_space(space_with([*chosen, y])) for y in candidates)]
            starts = [x, *(_carried_over(problem, x, trial, weak_start) for trial in trials[1:])]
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


def _carried_over(problem: Problem, x: Floats, trial: Problem, weak_start: float) -> Floats:
    parametrisation, fitted = problem.space.parametrisation, problem.space.named_values(x)
    values = {}
    for name, parameter in zip(trial.space.names, trial.space.parameters, strict=True):
        value = fitted.get(parametrisation.root(name), parameter.value)
        if value == 0 and parameter.floor is not None:
            value = weak_start * fitted.get(parameter.follows or "", parameter.value)
        values[name] = value
    for names in (
        trial.space.parametrisation.reach_limits.keys() - parametrisation.reach_limits.keys()
    ):
        for name in names:  # it may have reached far beyond its new limit
            values.pop(name, None)
    return trial.space.nearest(values)
