"""On request, each species' diffusion coefficient against temperature in one state."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.properties.diffusion import Diffusion, activation_energy, diffusion_of
from mcsmrff.settings.project import Settings
from mcsmrff.structures.crystals import at_least
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import LOST_ORDER, remaining_order
from mcsmrff.validation.property_table import Row
from mcsmrff.validation.saved_work import SavedWork, digest_of
from mcsmrff.validation.states import State

PROGRESS_FILE = ".diffusion-progress.json"
SMALLEST_BOX = 15.0  # Å
SETTLING = 0.1  # of the run, before it


def diffusion_scan(
    state: State, settings: Settings, folder: Path
) -> tuple[list[Diffusion], list[Row]]:
    """The points of a state that has kept its phase, and rows for the table."""
    wanted, cell = settings.validation, at_least(state.frame, SMALLEST_BOX)
    assert wanted.diffusion is not None
    low, high = wanted.diffusion
    ensemble, coupling = "NPT" if state.coupling else "NVT", state.coupling or "aniso"
    tasks = {}
    for number, kelvin in enumerate(1 / np.linspace(1 / low, 1 / high, wanted.diffusion_points)):
        conditions = Conditions(
            ensemble, float(round(kelvin)) or low, state.pressure, wanted.diffusion_time,
            wanted.timestep, settings.seed + number, coupling,
        )  # fmt: skip
        tasks[digest_of(state.model, [cell], conditions)] = conditions
    saved = SavedWork(folder / PROGRESS_FILE)
    waiting = [task for task in tasks.items() if task[0] not in saved]
    with (
        open_workers(settings.parallel, (state, cell)) as workers,
        progress(f"Diffusion, {state.name}", len(waiting)) as advance,
    ):
        for (key, conditions), result in workers.run(_measured, waiting):
            saved[key] = result.reason if isinstance(result, Crash) else result
            advance(f"{conditions.temperature:g} K")
    points, failures = [], []
    for key, conditions in tasks.items():
        if isinstance(found := saved[key], str):
            name = f"diffusion at {conditions.temperature:g} K"
            failures.append(Row(state.name, name, None, "cm²/s", remark=found))
        else:
            points += [Diffusion(**x) for x in found]
    return points, [*_rows(state.name, points), *failures]


def _measured(shared: tuple[State, Frame], task: tuple[str, Conditions]) -> list[Any] | str:
    (state, cell), (_, conditions) = shared, task
    with open_session(state.model) as session:
        run = simulate(session, cell, replace(conditions, time=SETTLING * conditions.time))
        start = run.system.frame
        if not run.failure:
            run = simulate(session, run.frames[-1], replace(conditions, frictionless=True))
    if run.failure:
        return run.failure
    if not state.kind.flows and remaining_order(start, run.frames[-5:]) < LOST_ORDER:
        return "it has melted. For a liquid, declare a state of `kind: melt`"
    return list(map(asdict, diffusion_of(run.frames, run.times[1], conditions.temperature)))


def _rows(state: str, points: Sequence[Diffusion]) -> Iterator[Row]:
    for species in dict.fromkeys(x.species for x in points):
        own = [x for x in points if x.species == species]
        for x in own:
            name, remark = f"diffusion of {species} at {x.temperature:g} K", "too few hops to tell"
            yield Row(
                state, name, x.value, "cm²/s", error_bar=x.error_bar, remark=remark * (not x.value)
            )
        if found := activation_energy(own):
            yield Row(state, f"activation energy of {species}", found[0], "eV", error_bar=found[1])
