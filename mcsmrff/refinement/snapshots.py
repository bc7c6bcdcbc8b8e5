"""The frames of an MD run that are fit to be labelled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.md import Trajectory, closest_approaches, simulate
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.forcefield.system import build_system
from mcsmrff.refinement.cutouts import cutouts
from mcsmrff.settings.project import Settings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE, TRAJECTORY
from mcsmrff.validation.states import State

# Shares of a pair's shortest trained distance. Beyond the deepest, a run has left the truth. A
# contact in the range of the new ones may be a hole in the making, so it is always labelled.
DEEPEST_CONTACT, NEW_CONTACTS = 0.7, (0.55, 0.88)
LARGEST_SWELLING = 1.7
MOST_SNAPSHOTS = 60  # of one run


def watched(session: Session, frame: Frame, trajectory: Trajectory) -> Trajectory:
    """Repeats a run that collapsed at once, with snapshots closer in time."""
    for _ in range(2):
        if trajectory.failure and len(trajectory.times) < 10:
            time = max(trajectory.times, default=0.0) + trajectory.conditions.time / 20
            trajectory = simulate(session, frame, replace(trajectory.conditions, time=time))
    return trajectory


def sound(state: State, frames: Sequence[Frame]) -> list[Frame]:
    """Keeps the frames that have no contact far below the trained distances."""
    walls, systems = _trained_distances(state), (build_system(state.model, x) for x in frames)
    return [
        x.frame
        for x in systems
        if _depth(closest_approaches(x, len(walls)), walls) >= DEEPEST_CONTACT
    ]


def snapshots_of(state: State, trajectory: Trajectory, settings: Settings) -> list[Frame]:
    """Returns a run's snapshots until it collapses. A large solution gives clusters instead."""
    walls, start, frames = _trained_distances(state), trajectory.system.frame, []
    for n, snapshot in enumerate(trajectory.frames[1:], 1):
        swelling = snapshot.volume / start.volume if all(start.pbc) else 1.0
        wrecked = _depth(trajectory.closest[n], walls) < DEEPEST_CONTACT
        if wrecked or not 1 / LARGEST_SWELLING < swelling < LARGEST_SWELLING:
            break
        frames.append(_named(state, trajectory, n))
    frames = frames[:: -(len(frames) // MOST_SNAPSHOTS + 1)][::-1]
    if _is_cut(state, settings):
        return cutouts(state.model, frames, settings.refine.max_atoms, trajectory.conditions.seed)
    return frames


def new_contacts(state: State, trajectory: Trajectory, settings: Settings) -> list[Frame]:
    """Finds the first snapshot with a contact below the trained ones, and the deepest."""
    walls, (deepest, shallowest) = _trained_distances(state), NEW_CONTACTS
    depths = {n: _depth(x, walls) for n, x in enumerate(trajectory.closest) if n}
    new = [n for n, depth in depths.items() if deepest < depth < shallowest]
    if not new or _is_cut(state, settings):
        return []
    return [_named(state, trajectory, n) for n in {new[0], min(new, key=depths.__getitem__)}]


def _is_cut(state: State, settings: Settings) -> bool:
    return state.kind.name == "solution" and len(state.frame) > settings.refine.max_atoms


def _named(state: State, trajectory: Trajectory, number: int) -> Frame:
    conditions, frame = trajectory.conditions, trajectory.frames[number]
    run = f"{state.name} at {conditions.temperature:g} K"
    info = frame.info | {STATE: state.name, TRAJECTORY: f"{run}, seed {conditions.seed}"}
    return replace(frame, source=f"{run}, {trajectory.times[number]:.3f} ps", info=info)


def _trained_distances(state: State) -> Floats:
    """Returns each pair's shortest trained distance (types, types), or 0 if it has no wall."""
    index, shortest = state.model.type_names.index, np.zeros((len(state.model.types),) * 2)
    for wall in walls_of(state.model):
        shortest[index(wall.types[0]), index(wall.types[1])] = wall.start
    return shortest


def _depth(closest: Floats, walls: Floats) -> float:
    return float((closest[walls > 0] / walls[walls > 0]).min(initial=np.inf))
