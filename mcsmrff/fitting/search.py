"""Searches from several starts, drops the poor ones early, and polishes the best.

The search is made of short descents that depend only on where they begin. So it gives
the same result however they are spread over workers, and however often it is interrupted.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.checkpoint import Checkpoint
from mcsmrff.fitting.descent import Point, descend
from mcsmrff.fitting.problem import Problem
from mcsmrff.progress import logger, progress


@dataclass(frozen=True)
class Round:
    count: int
    steps: int
    # The guard waits, or it would bar the way to a deep well for which the data has good evidence.
    guarded: bool = False
    whole: bool = False  # on all frames, not on the search's sample
    redraws: bool = False  # new starts, made from the best


@dataclass(frozen=True)
class Descent:
    start: int
    round: int
    x: Floats
    steps: int
    whole: bool
    guarded: bool

    @property
    def name(self) -> str:
        return f"{self.round}.{self.start}"


RunDescents = Callable[[Sequence[Descent]], Iterable[tuple[Descent, Point]]]


def run_descent(problem: Problem, descent: Descent) -> Point:
    """Runs one descent of a search, on the frames and with the guard that it names."""
    objective = problem.objective(descent.whole)
    if not descent.guarded:
        objective = objective.unguarded()
    if problem.thorough or not problem.sampled:
        return descend(objective, descent.x, descent.steps)
    # A gain of one part in the number of residuals is one unit of χ².
    return descend(objective, descent.x, descent.steps, 1 / objective.rows)


def start_count(problem: Problem) -> int:
    """Says from how many starts the search begins."""
    if problem.settings.starts:
        return problem.settings.starts
    if problem.earlier:
        return 8
    return 1 if problem.has_start else 8 if len(problem.space.names) <= 20 else 16


class Search:
    """Races a problem's starts against each other, and polishes the best.

    Args:
        rounds: For each of three rounds, the share of the starts that takes part and the steps that
            each then takes. A poor start shows early, so few get many steps.
        redrawn_steps: Those of a copy of the best start with some parameters drawn anew.
        polishing_steps: Those between two checkpoints, once only the best are left.
    """

    def __init__(
        self, problem: Problem, checkpoint: Checkpoint, run_descents: RunDescents,
        rounds: Sequence[tuple[float, int]] = ((1.0, 20), (0.5, 25), (0.25, 50)),
        redrawn_steps: int = 40, polishing_steps: int = 50,
    ) -> None:  # fmt: skip
        self._rounds, self._redrawn_steps = rounds, redrawn_steps
        self._polishing_steps = polishing_steps
        self._problem, self._checkpoint, self._run_descents = problem, checkpoint, run_descents
        starts = problem.space.starts(start_count(problem), np.random.default_rng(problem.seed))
        if problem.earlier:
            starts[-1] = problem.space.nearest(problem.earlier)
        self._points = {n: Point(x, math.inf, settled=False) for n, x in enumerate(starts)}
        self._running = list(self._points)

    def ranking(self) -> list[Point]:
        """Lists the starts still in the race, best first, and then those that were dropped."""
        dropped = [start for start in self._points if start not in self._running]
        return [self._points[n] for group in (self._running, dropped) for n in self._ranked(group)]

    def _ranked(self, starts: Iterable[int]) -> list[int]:
        return sorted(starts, key=lambda start: (self._points[start].cost, start))

    def _plan(self) -> list[Round]:
        count, steps = len(self._points), self._problem.settings.steps
        first, second, third = (
            Round(math.ceil(share * count), min(n, steps)) for share, n in self._rounds
        )
        plan = [first] if self._problem.sampled else []
        if count > 1:
            redrawn = len(self._redrawn(self._problem.space.centre))
            hop = Round(redrawn, min(self._redrawn_steps, steps), redraws=True)
            plan = [first, second, hop] if redrawn else [first, second]
            plan.append(replace(third, guarded=True))
        polished = 1 if self._problem.sampled else min(2, count)
        descents = [
            min(self._polishing_steps, steps - done)
            for done in range(0, steps, self._polishing_steps)
        ]
        return [
            *plan,
            *(Round(polished, descent, guarded=True, whole=True) for descent in descents),
        ]

    def _redrawn(self, x: Floats) -> list[Floats]:
        tries = start_count(self._problem) // 8
        if self._problem.sampled and not self._problem.thorough:
            tries = min(tries, 1)
        return self._problem.space.redrawn(x, tries, np.random.default_rng([self._problem.seed, 1]))

    def _entrants(self, round_: Round) -> list[int]:
        if not round_.redraws:
            self._running = self._ranked(self._running)[: round_.count]
            return self._running
        fresh = dict(enumerate(self._redrawn(self.ranking()[0].x), len(self._points)))
        self._points |= {start: Point(x, math.inf, settled=False) for start, x in fresh.items()}
        self._running += fresh
        return list(fresh)

    def run(self, quiet: bool = False) -> Point:
        """Runs the descents that the checkpoint lacks, and returns the best point."""
        budget = self._problem.settings.time_budget
        deadline = time.monotonic() + (budget or math.inf)
        plan = self._plan()
        with progress("Fitting", sum(round_.count for round_ in plan), quiet) as advance:
            for number, (last, round_) in enumerate(pairwise([plan[0], *plan])):
                # A start that has settled goes on only if the cost that it is lowering changes.
                same_cost = last.guarded == round_.guarded
                same_cost &= last.whole == round_.whole or not self._problem.sampled
                descents = []
                for start in self._entrants(round_):
                    point = self._points[start]
                    descent = Descent(
                        start, number, point.x, round_.steps, round_.whole, round_.guarded
                    )
                    if known := self._checkpoint.points.get(descent.name):
                        self._points[start] = known
                    if known or (point.settled and same_cost):
                        advance(self._status(round_))
                    else:
                        descents.append(descent)
                for descent, point in self._run_descents(descents):
                    self._points[descent.start] = point
                    self._checkpoint.record(descent.name, point)
                    advance(self._status(round_))
                    if time.monotonic() > deadline:
                        logger.warning("The time budget of %g s ended the search early.", budget)
                        return self._best()
        return self._best()

    def _status(self, round_: Round) -> str:
        """For each residual, so that a sample's figure compares with that of all frames."""
        rows = self._problem.rows(round_.whole)
        error = math.sqrt(self.ranking()[0].cost / rows)
        return f"lowest weighted error {error:.4g} on {'all' if round_.whole else 'a sample'}"

    def _best(self) -> Point:
        best = self.ranking()[0]
        if not math.isfinite(best.cost):
            raise McsmrffError(
                "No start gives a finite energy. Check the values under model.parameters, and "
                "that the data is in eV and Å."
            )
        return best
