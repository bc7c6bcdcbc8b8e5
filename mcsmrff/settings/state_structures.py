"""The structures of a project's states, at the sizes that the project gives them."""

from dataclasses import replace

import numpy as np

from mcsmrff.building.mixtures import Mixture
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.forcefield.cooling import Cooling
from mcsmrff.formats.frames import as_frames
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.states import StateSettings
from mcsmrff.structures.crystals import built_crystal, density_of, is_bulk, lattice_of, with_cell
from mcsmrff.structures.frame import Frame

OF_CRYSTALS = ("lattice", "bulk_modulus", "elastic", "vacancy_energy", "ground_state", "repeat")


def state_structures(project: Project) -> dict[str, Frame]:
    """Reads the structures of the states that are not made from a crystal."""
    frames, entries = {}, project.settings.states
    given = [name for name, entry in entries.items() if entry.of is None]
    for name, entry in entries.items():
        others = [(("energy_above", x), x) for x in entry.energy_above] + [(("of",), entry.of)]
        for place, other in others:
            if other is not None and other not in given:
                message = f"no state with a `path` has this name. {suggest(other, given)}"
                raise project.error(("states", name, *place), message)
    for name in given:
        try:
            frames[name] = replace(
                _structure(entries[name], project.settings).unlabelled(), source=name
            )
        except McsmrffError as error:
            raise project.error(("states", name), str(error)) from None
    for name, first in frames.items():
        for other, second in ((x, frames[x]) for x in entries[name].energy_above):
            if sorted(first.symbols * len(second)) != sorted(second.symbols * len(first)):
                message = "the two need the same elements in the same ratio."
                raise project.error(("states", name, "energy_above", other), message)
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


def mixture_of(entry: StateSettings, settings: Settings) -> Mixture:
    """Returns the mixture of a state with a `composition`, with the model's charges."""
    return Mixture.of(entry.composition, settings.model.charges if settings.model else {})


def cooling_of(entry: StateSettings, settings: Settings) -> Cooling:
    """Returns how a glass is quenched."""
    kelvin = entry.melt_temperature or mixture_of(entry, settings).flowing_temperature()
    return Cooling(kelvin, entry.quench_rate or Cooling.rate)


def _structure(
    entry: StateSettings,
    settings: Settings,
    largest_rescaling: float = 0.15,
    packed_atoms: int = 100,
) -> Frame:
    """Reads or builds a structure, and scales it.

    A `lattice` that is off by more than `largest_rescaling` is taken for that of another cell.
    A composition gets `packed_atoms`, which a reference method can afford.
    """
    if entry.composition:
        atoms = min(packed_atoms, settings.refine.max_atoms)
        return mixture_of(entry, settings).packed(atoms, settings.seed)
    if entry.path is None:
        frame = built_crystal(entry.formula or "", (entry.crystal or "").lower(), entry.lattice)
    else:
        frame = _only_frame(entry.path)
    of_crystals = {key: getattr(entry, key) for key in OF_CRYSTALS} | dict.fromkeys(
        entry.measured.given, True
    )
    for key, value in of_crystals.items():
        if value and not all(frame.pbc):
            raise McsmrffError(f"`{key}` needs a cell that is periodic in all three directions.")
    if entry.frequencies and frame.periodic:
        raise McsmrffError("`frequencies` are for a molecule or cluster, and this has a cell.")
    if entry.ground_state and len(set(frame.symbols)) > 1:
        raise McsmrffError("`ground_state` is for one element. Use `energy_above` for compounds.")
    if density := entry.measured.density:
        return with_cell(frame, frame.cell * (density_of(frame) / density) ** (1 / 3))
    if not entry.lattice:
        return frame
    given = lattice_of(frame)
    factors = np.broadcast_to(np.divide(entry.lattice, given[: len(entry.lattice)]), 3)
    if np.abs(factors - 1).max() > largest_rescaling:
        raise McsmrffError(
            f"`lattice` is far from this cell's {', '.join(f'{x:.3f}' for x in given)} Å. Give the "
            "lengths of this very cell, or a unit cell with `repeat`."
        )
    return with_cell(frame, frame.cell * factors[:, None])
