"""The states that are made from a crystal: hot, with vacancies, as slabs, and molten."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.export import large_enough
from mcsmrff.engines.lammps.md import Conditions
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import MELTING_FILE, Run
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.system import build_system
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import logger, progress
from mcsmrff.settings.project import Project, Settings
from mcsmrff.structures.crystals import LABELLED_BOX, labelled_cell
from mcsmrff.structures.defects import best_cut, lowest_cuts, slab, with_vacancies
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.melting import Melting, find_melting
from mcsmrff.validation.saved_work import SavedWork, digest_of
from mcsmrff.validation.states import KINDS, NOTHING_KNOWN, State

SURFACES = 2  # of a crystal, where no plane is named
NARROW_SLAB = 5.5  # Å, for one that would otherwise have too many atoms


def derived_states(run: Run, given: Sequence[State], folder: Path) -> list[State]:
    """Builds the states that the project derives from crystals. `folder` keeps where each melts."""
    settings, crystals = run.project.settings, {state.name: state for state in given}
    entries = {name: x for name, x in settings.states.items() if x.of is not None}
    to_melt = {x.of for x in entries.values() if x.kind == "melt" or not x.temperature}
    melting = melting_of([x for x in given if x.name in to_melt], settings, run.folder, folder)
    states = []
    for name, entry in entries.items():
        crystal, kind = crystals[entry.of or ""], KINDS[entry.kind or ""]
        temperature = entry.temperature
        if temperature is None:
            found = melting[crystal.name]
            kelvin = found.liquid if kind.flows else kind.heat * found.crystal_lost
            temperature = max(round(kelvin, -1), crystal.temperature)
        pressure = crystal.pressure if entry.pressure is None else entry.pressure
        for full_name, frame in _structures(run.project, name, crystal, melting):
            frame = replace(frame, source=full_name)
            conditions = temperature, pressure, NOTHING_KNOWN, entry
            states.append(State(full_name, frame, crystal.model, kind, *conditions))
    return states


def _structures(
    project: Project, name: str, crystal: State, melting: dict[str, Melting]
) -> Iterator[tuple[str, Frame]]:
    entry, most = project.settings.states[name], project.settings.refine.max_atoms
    if entry.kind == "melt":
        yield name, melting[crystal.name].melt
    elif entry.kind == "hot":
        yield name, small_cell(crystal, most)
    elif entry.kind == "vacancies" and (holed := with_vacancies(small_cell(crystal, most))):
        yield name, holed
    elif entry.kind == "surface" and (slabs := slabs_of(crystal, entry.plane, most)):
        yield from ((name if entry.plane else f"{name} ({x})", frame) for x, frame in slabs.items())
    else:
        lack = (
            "its cell holds one formula unit. Raise refine.max_atoms"
            if entry.kind == "vacancies"
            else "every cut would be polar. Give a reconstructed slab with `path`"
        )
        if entry.required:
            raise project.error(("states", name), f"it cannot be built, as {lack}.")
        logger.warning("The state %s is left out, as %s.", name, lack)


def small_cell(crystal: State, most_atoms: int) -> Frame:
    system = build_system(crystal.model, labelled_cell(crystal.frame, most_atoms))
    return large_enough(crystal.model, system).frame


def slabs_of(
    crystal: State, plane: tuple[int, int, int] | None, most_atoms: int
) -> dict[str, Frame]:
    """Returns a crystal's slabs by Miller indices."""
    frame, charges = build_system(crystal.model, crystal.frame).frame, _formal_charges(crystal)
    cuts = [best_cut(frame, charges, plane)] if plane else lowest_cuts(frame, charges, SURFACES)
    slabs = {}
    for cut in filter(None, cuts):
        wide = slab(frame, cut, LABELLED_BOX)
        name = "".join(map(str, cut.plane))
        slabs[name] = wide if len(wide) <= most_atoms else slab(frame, cut, NARROW_SLAB)
    return slabs


def _formal_charges(crystal: State) -> Floats:
    """A compound's surface can be polar though its force field has no charges."""
    frame = crystal.frame
    charges = atom_charges(crystal.model, build_system(crystal.model, frame))
    if not charges.any():
        with suppress(McsmrffError):
            usual = common_charges([Composition(Counter(frame.symbols), 0, frame.species, 1)], [])
            return np.array([usual[symbol] for symbol in frame.symbols], dtype=float)
    return charges


def melting_of(
    crystals: Sequence[State], settings: Settings, source: Path, folder: Path
) -> dict[str, Melting]:
    tasks = {}
    for state in crystals:
        cell, timestep = small_cell(state, settings.refine.max_atoms), settings.validation.timestep
        start = Conditions("NPT", state.temperature, state.pressure, 0.0, timestep, settings.seed)
        tasks[digest_of(state.model, [cell], start)] = state, cell, start
    known = SavedWork(folder / MELTING_FILE, source / MELTING_FILE)
    if waiting := [(key, *task) for key, task in tasks.items() if key not in known]:
        with (
            open_workers(settings.parallel, None) as workers,
            progress("Heating until it melts", len(waiting)) as advance,
        ):
            for (key, state, _, _), found in workers.run(_heat, waiting):
                if isinstance(found, Crash):
                    raise McsmrffError(f"Heating {state.name}: {found.reason}. Try again.")
                arrays = found.melt.positions.tolist(), found.melt.cell.tolist()
                known[key] = [found.crystal_lost, found.liquid, *arrays]
                advance(f"{state.name} superheats to {found.crystal_lost:.0f} K")
    melting = {}
    for key, (state, cell, _) in tasks.items():
        lost, liquid, positions, vectors = known[key]
        melt = replace(cell, positions=np.array(positions), cell=np.array(vectors))
        melting[state.name] = Melting(lost, liquid, melt)
    return melting


def _heat(shared: None, task: tuple[str, State, Frame, Conditions]) -> Melting:
    _, state, cell, start = task
    return find_melting(state.model, cell, start)
