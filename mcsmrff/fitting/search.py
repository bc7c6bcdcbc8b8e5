"""Searches from several starts, drops the poor ones early, and polishes the best.

The search is made of legs, short descents that depend only on where they begin. So it gives
the same result however the legs are spread over workers, and however often it is interrupted.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.checkpoint import Checkpoint
from mcsmrff.fitting.descent import Point, descend
from mcsmrff.fitting.problem import Problem
from mcsmrff.progress import logger, progress

# The share of the starts that takes part in each round, and the steps that each then takes.
ROUNDS = ((1.0, 20), (0.5, 25), (0.25, 50))
POLISHING_LEG = 50


@dataclass(frozen=True)
class Leg:
    start: int
    round: int
    x: Floats
    steps: int
    whole: bool  # on all frames, not on the search's sample

    @property
    def name(self) -> str:
        return f"{self.round}.{self.start}"


RunLegs = Callable[[Sequence[Leg]], Iterable[tuple[Leg, Point]]]


def run_leg(problem: Problem, leg: Leg) -> Point:
    return descend(problem.objective(leg.whole), leg.x, leg.steps)


def start_count(problem: Problem) -> int:
    if problem.settings.starts:
        return problem.settings.starts
    if problem.earlier:
        return 8
    return 1 if problem.has_start else 8 if len(problem.space.names) <= 20 else 16


class Search:
    def __init__(self, problem: Problem, checkpoint: Checkpoint, run_legs: RunLegs) -> None:
        self._problem, self._checkpoint, self._run_legs = problem, checkpoint, run_legs
        starts = problem.space.starts(start_count(problem), np.random.default_rng(problem.seed))
        if problem.earlier:
            starts[-1] = problem.space.nearest(problem.earlier)
        self._points = {n: Point(x, math.inf, settled=False) for n, x in enumerate(starts)}
        self._running = list(self._points)

    def ranking(self) -> list[Point]:
        """The starts still in the race, best first, then those that were dropped."""
        dropped = [start for start in self._points if start not in self._running]
        return [self._points[n] for group in (self._running, dropped) for n in self._ranked(group)]

    def _ranked(self, starts: Iterable[int]) -> list[int]:
        return sorted(starts, key=lambda start: (self._points[start].cost, start))

    def _plan(self) -> list[tuple[int, int, bool]]:
        """For each round: how many starts, how many steps, and whether it polishes."""
        count, steps = len(self._points), self._problem.settings.steps
        plan = [(math.ceil(share * count), min(leg, steps), False) for share, leg in ROUNDS]
        polished = 1 if self._problem.sampled else min(2, count)
        legs = [min(POLISHING_LEG, steps - done) for done in range(0, steps, POLISHING_LEG)]
        return [*(plan if count > 1 else []), *((polished, leg, True) for leg in legs)]

    def run(self, quiet: bool = False) -> Point:
        budget = self._problem.settings.time_budget
        deadline = time.monotonic() + (budget or math.inf)
        plan, on_sample = self._plan(), self._problem.sampled
        with progress("Fitting", sum(count for count, _, _ in plan), quiet) as advance:
            for number, (count, steps, polishing) in enumerate(plan):
                self._running = self._ranked(self._running)[:count]
                fresh, on_sample = polishing and on_sample, on_sample and not polishing
                legs = []
                for start in self._running:
                    point = self._points[start]
                    leg = Leg(start, number, point.x, steps, polishing)
                    if known := self._checkpoint.points.get(leg.name):
                        self._points[start] = known
                    if known or (point.settled and not fresh):
                        advance(self._status())
                    else:
                        legs.append(leg)
                for leg, point in self._run_legs(legs):
                    self._points[leg.start] = point
                    self._checkpoint.record(leg.name, point)
                    advance(self._status())
                    if time.monotonic() > deadline:
                        logger.warning("The time budget of %g s ended the search early.", budget)
                        return self._best()
        return self._best()

    def _status(self) -> str:
        return f"lowest cost {self.ranking()[0].cost:.5g}"

    def _best(self) -> Point:
        best = self.ranking()[0]
        if not math.isfinite(best.cost):
            raise McsmrffError(
                "No start gives a finite energy. Check the values under model.parameters, and "
                "that the data is in eV and Å."
            )
        return best
