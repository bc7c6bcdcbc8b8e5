"""The structures that a project names, at their reference lattices."""

from dataclasses import replace

import numpy as np

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.formats.frames import as_frames
from mcsmrff.settings.project import Project
from mcsmrff.settings.structures import StructureSettings
from mcsmrff.structures.crystals import built_crystal, density_of, is_bulk, lattice_of, with_cell
from mcsmrff.structures.frame import Frame

LARGEST_RESCALING = 0.15
OF_CRYSTALS = (
    "lattice",
    "density",
    "bulk_modulus",
    "elastic",
    "vacancy_energy",
    "ground_state",
    "repeat",
)


def named_structures(project: Project) -> dict[str, Frame]:
    frames, entries = {}, project.settings.structures
    for name, entry in entries.items():
        try:
            frames[name] = replace(_structure(entry).unlabelled(), source=name)
        except McsmrffError as error:
            raise project.error(("structures", name), str(error)) from None
    for name, entry in entries.items():
        for other in entry.energy_above:
            place = ("structures", name, "energy_above", other)
            if other not in frames:
                raise project.error(place, f"no structure has this name. {suggest(other, frames)}")
            first, second = frames[name], frames[other]
            if sorted(first.symbols * len(second)) != sorted(second.symbols * len(first)):
                raise project.error(place, "the two need the same elements in the same ratio.")
    return frames


def state_structures(project: Project) -> dict[str, Frame]:
    """Reads the structures of the states that have a file of their own."""
    frames, entries = {}, project.settings.states
    given = [*(name for name, x in entries.items() if x.path), *project.settings.structures]
    for name, entry in entries.items():
        if entry.of is not None and entry.of not in given:
            message = f"no state with a `path` has this name. {suggest(entry.of, given)}"
            raise project.error(("states", name, "of"), message)
        try:
            if entry.path:
                frames[name] = replace(_only_frame(entry.path).unlabelled(), source=name)
        except McsmrffError as error:
            raise project.error(("states", name), str(error)) from None
    return frames


def sampled_structures(project: Project) -> dict[str, Frame]:
    """Reads the small boxes of the states that get their labels from a smaller box."""
    frames, given = {}, state_structures(project)
    for name, entry in project.settings.states.items():
        if entry.sampled is None:
            continue
        try:
            frame = frames[name] = replace(_only_frame(entry.sampled).unlabelled(), source=name)
        except McsmrffError as error:
            raise project.error(("states", name, "sampled"), str(error)) from None
        kinds = [({*x.symbols}, {*(x.types or ())}, is_bulk(x)) for x in (frame, given[name])]
        if kinds[0] != kinds[1]:
            message = "it holds other atoms than `path`. Give a small box of the same liquid."
            raise project.error(("states", name, "sampled"), message)
    return frames


def _only_frame(path: str) -> Frame:
    frame, *others = as_frames(path)
    if others:
        raise McsmrffError(f"{path} holds {len(others) + 1} structures. Keep one.")
    return frame


def _structure(entry: StructureSettings) -> Frame:
    if entry.path is None:
        frame = built_crystal(entry.formula or "", (entry.crystal or "").lower(), entry.lattice)
    else:
        frame = _only_frame(entry.path)
    for key in OF_CRYSTALS:
        if getattr(entry, key) and not all(frame.pbc):
            raise McsmrffError(f"`{key}` needs a cell that is periodic in all three directions.")
    if entry.frequencies and frame.periodic:
        raise McsmrffError("`frequencies` are for a molecule or cluster, and this has a cell.")
    if entry.ground_state and len(set(frame.symbols)) > 1:
        raise McsmrffError("`ground_state` is for one element. Use `energy_above` for compounds.")
    if entry.density:
        return with_cell(frame, frame.cell * (density_of(frame) / entry.density) ** (1 / 3))
    if not entry.lattice:
        return frame
    given = lattice_of(frame)
    factors = np.broadcast_to(np.divide(entry.lattice, given[: len(entry.lattice)]), 3)
    if np.abs(factors - 1).max() > LARGEST_RESCALING:
        raise McsmrffError(
            f"`lattice` is far from this cell's {', '.join(f'{x:.3f}' for x in given)} Å. Give the "
            "lengths of this very cell, or a unit cell with `repeat`."
        )
    return with_cell(frame, frame.cell * factors[:, None])
