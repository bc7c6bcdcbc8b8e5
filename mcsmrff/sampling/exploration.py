"""Runs a fit's explorations in each state, side by side, and gathers what they find."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcsmrff.judging import Check, CheckKind
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.properties.random_cells import lowest_distinct
from mcsmrff.settings.project import Settings
from mcsmrff.states.explorations import Found, Trial
from mcsmrff.states.state import Exploration, State
from mcsmrff.structures.origins import STATE


@dataclass(frozen=True)
class _Task:
    number: int
    state: State
    exploration: Exploration
    seed: int


def explore(states: Sequence[State], settings: Settings, seed: int) -> dict[str, Found]:
    """Runs the fit in each state, and returns the structures found, by state.

    The phases that a melt freezes to count as its crystal's.
    """
    planned = [
        (x, task) for x in states for y in x.kind.explorations for task in y.tasks(x, settings)
    ]
    tasks = [_Task(n, *plan, 1000 * seed + n) for n, plan in enumerate(planned)]
    results = {}
    with (
        open_workers(settings.parallel, settings) as workers,
        progress("Running the states", len(tasks)) as advance,
    ):
        for task, result in workers.run(_run, tasks):
            results[task.number] = result
            advance(task.state.name)
    found = {state.name: Found() for state in states}
    for task in tasks:
        state, result = task.state, results[task.number]
        own = found[state.name]
        if isinstance(result, Crash):
            crashed = Check(CheckKind.MD, "fail", result.reason, state=state.name)
            result = Found(crashed if isinstance(task.exploration, Trial) else None)
        own.trial, own.rest_energy = (
            own.trial or result.trial,
            own.rest_energy or result.rest_energy,
        )
        for name in ("samples", "excursions", "contacts", "resting", "phases"):
            getattr(own, name).extend(getattr(result, name))
        found.get(state.settings.of or "", Found()).quenched.extend(result.quenched)
    for name, own in found.items():
        phases = [*own.quenched, *lowest_distinct(own.phases, own.rest_energy)]
        own.phases = [replace(x, info={STATE: name}) for x in phases]
    return found


def _run(settings: Settings, task: _Task) -> Found:
    return task.exploration.explore(task.state, settings, task.seed)
