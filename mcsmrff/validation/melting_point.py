"""On request, a crystal's melting point by coexistence, and the shift that labels imply."""

import math
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.export import large_enough
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.system import build_system
from mcsmrff.generation.labelling import label
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.properties.coexistence import (
    STRETCH,
    Coexistence,
    NoCoexistence,
    long_cell,
    melting_point,
)
from mcsmrff.properties.diffusion import SIGMAS
from mcsmrff.properties.results import Results
from mcsmrff.settings.project import Project, Settings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline
from mcsmrff.validation.derived_states import melting_of, small_cell
from mcsmrff.validation.melting import Melting
from mcsmrff.validation.property_table import Row
from mcsmrff.validation.saved_work import SavedWork, digest_of
from mcsmrff.validation.states import State

PROGRESS_FILE = ".melting-progress.json"
STARTS = (0.65, 0.8)  # of the temperature at which quick heating melts it, which lies well above
PATIENCE = 3  # times the run that is asked for
UNSETTLED = 0.05  # of the melting point, as its error bar
PHASE_TIME, PHASE_FRAMES = 30.0, 12  # the first in ps


def melting_rows(run: Run, state: State, folder: Path, reference: Project | None) -> list[Row]:
    """Returns the table's rows on melting.

    `reference` has the method that labels the two phases.
    """
    settings = run.project.settings
    (heated,) = melting_of([state], settings, run.folder, folder).values()
    cell = long_cell(large_enough(state.model, build_system(state.model, state.frame)).frame)
    timestep = settings.validation.timestep
    usual = Conditions("NPT", state.temperature, state.pressure, 0.0, timestep, settings.seed)
    try:
        runs = _coexisting(state, cell, heated.crystal_lost, usual, settings, folder)
    except NoCoexistence as error:
        return [Row(state.name, "melting point", None, "K", remark=str(error))]
    kelvin, bar = melting_point(runs)
    remark = f"{len(cell)} atoms, twice {runs[0].time:g} ps"
    if bar > UNSETTLED * kelvin:
        remark += "; it has not settled, so raise validate.melting_time"
    row = Row(state.name, "melting point", kelvin, "K", error_bar=bar, remark=remark)
    at_melting = replace(usual, temperature=kelvin, time=PHASE_TIME)
    return _with_phases(row, state, heated, at_melting, settings, reference)


def _coexisting(
    state: State, cell: Frame, hot: float, usual: Conditions, settings: Settings, folder: Path
) -> list[Coexistence]:
    saved, key = SavedWork(folder / PROGRESS_FILE), digest_of(state.model, [cell], usual, hot)
    runs = [Coexistence(share * hot, hot) for share in STARTS]
    runs = [Coexistence(**x) for x in saved[key]] if key in saved else runs
    wanted = max(math.ceil(settings.validation.melting_time / STRETCH), 2)
    shown = min(len(x.temperatures) for x in runs)
    with (
        open_workers(settings.parallel, (state, cell, usual)) as workers,
        progress(f"Melting point, {state.name}", max(wanted - shown, 0)) as advance,
    ):
        while waiting := [(n, x) for n, x in enumerate(runs) if len(x.temperatures) < wanted]:
            if max(x.runs for _, x in waiting) > PATIENCE * wanted + 30:
                raise NoCoexistence("one phase keeps taking over")
            for (number, _), result in workers.run(_advanced, waiting):
                if not isinstance(result, Coexistence):
                    raise NoCoexistence(result.reason if isinstance(result, Crash) else result)
                runs[number] = result
            saved[key] = list(map(asdict, runs))
            if min(len(x.temperatures) for x in runs) > shown:
                shown += 1
                advance(" and ".join(f"{x.temperatures[-1]:.0f} K" for x in runs))
    return runs


def _advanced(
    shared: tuple[State, Frame, Conditions], task: tuple[int, Coexistence]
) -> Coexistence | str:
    (state, cell, usual), (number, run) = shared, task
    with open_session(state.model) as session:
        try:
            run.advance(session, cell, replace(usual, seed=usual.seed + 100_000 * number))
        except NoCoexistence as error:
            return str(error)
    return run


def _with_phases(
    row: Row, state: State, heated: Melting, conditions: Conditions, settings: Settings,
    reference: Project | None,
) -> list[Row]:  # fmt: skip
    """Adds the reference's melting point.

    To first order, an error δ in the melt's energy against the crystal's shifts T by T δ / L.
    """
    crystal = small_cell(state, settings.refine.max_atoms)
    with open_session(state.model) as session:
        solid = simulate(session, crystal, conditions)
        liquid = simulate(session, heated.melt, replace(conditions, coupling="iso"))
    if solid.failure or liquid.failure or is_crystalline(liquid.frames[-1]):
        return [replace(row, remark=f"{row.remark}; a small melt does not last there")]
    first = len(solid.frames) // 4
    heat = float(np.mean(liquid.potential[first:]) - np.mean(solid.potential[first:]))
    rows = [Row(state.name, "heat of fusion", 1000 * heat, "meV/atom")]
    if reference is None:
        return [row, *rows]
    places = np.linspace(first, len(solid.frames) - 1, PHASE_FRAMES).round().astype(int)
    labelled = [label(reference, [x.frames[n] for n in places]).frames for x in (solid, liquid)]
    if min(map(len, labelled)) < 2:
        return [row, *rows]
    errors = [_energies(predict(state.model, x)) - _energies(x) for x in labelled]
    gap, scale = float(errors[0].mean() - errors[1].mean()), conditions.temperature / heat
    bar = SIGMAS * scale * np.sqrt(sum(x.var(ddof=1) / len(x) for x in errors))
    remark = f"{row.remark}; the labels imply a shift of {scale * gap:+.0f} ± {bar:.0f} K"
    shifted = replace(row, reference=conditions.temperature + scale * gap, remark=remark)
    return [shifted, replace(rows[0], reference=1000 * (heat + gap))]


def _energies(frames: list[Frame]) -> Floats:
    return Results.of_labels(frames).energy[:, 0] / len(frames[0])
