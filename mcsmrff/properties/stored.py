"""Finds the properties again among frames that were saved, labelled or mixed with others."""

from collections.abc import Sequence

from mcsmrff.properties import phonons
from mcsmrff.properties.energies import FACTOR, Hop, Phase, Surface, Vacancies
from mcsmrff.properties.formula import PART, PARTS, Formula
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import property_of, state_of, trajectory_of

Key = tuple[str, str]  # a state, and the name of one of its properties

ENERGIES = (Vacancies, Hop, Surface, Phase)


def key_of(frame: Frame) -> Key | None:
    """Returns the state and the property that a frame was made for, if any."""
    name = property_of(frame)
    return None if name is None else (state_of(frame) or "", name)


def stored_properties(frames: Sequence[Frame]) -> dict[Key, Formula]:
    """Returns the latest set of each property that has all its frames, with energies and forces."""
    sets: dict[tuple[Key, str | None], list[Frame]] = {}
    for frame in frames:
        if (key := key_of(frame)) and PART in frame.info:
            sets.setdefault((key, trajectory_of(frame)), []).append(frame)
    found = {key: _rebuilt(key[1], parts) for (key, _), parts in sets.items() if _is_whole(parts)}
    return {key: x for key, x in found.items() if x}


def _is_whole(frames: Sequence[Frame]) -> bool:
    places = [x.info[PART] for x in frames]
    labelled = all(x.energy is not None and x.forces is not None and all(x.pbc) for x in frames)
    return labelled and places == [*range(len(frames))] and frames[0].info.get(PARTS) == len(frames)


def _rebuilt(name: str, frames: list[Frame]) -> Formula | None:
    """Rebuilds a property from its name, or returns None for one that another program gave."""
    if name == phonons.NAME:
        return phonons.Phonons(name, frames)
    kinds = [x for x in ENERGIES if name.startswith(x.word) and FACTOR in frames[0].info]
    return kinds[0](name, frames) if kinds else None
