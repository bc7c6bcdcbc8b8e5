"""The frames of an MD run that are fit to be labelled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.md import Trajectory, closest_approaches, simulate
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.forcefield.system import build_system
from mcsmrff.states.state import State
from mcsmrff.structures.elements import longest_bond
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE, TRAJECTORY

# Of a pair's shortest trained distance or its bond, if that is less. Beyond it, a run has left the
# truth.
DEEPEST_CONTACT = 0.7


def watched(session: Session, frame: Frame, trajectory: Trajectory) -> Trajectory:
    """Repeats a run that collapsed at once, with snapshots closer in time."""
    for _ in range(2):
        if trajectory.failure and len(trajectory.times) < 10:
            time = max(trajectory.times, default=0.0) + trajectory.conditions.time / 20
            trajectory = simulate(session, frame, replace(trajectory.conditions, time=time))
    return trajectory


def sound(
    model: ForceField, frames: Sequence[Frame], deepest: float = DEEPEST_CONTACT
) -> list[Frame]:
    """Keeps the frames that have no contact below that share of the trained distances."""
    walls = _trained_distances(model, bonds=True)
    depths = (_depth(closest_approaches(build_system(model, x), len(walls)), walls) for x in frames)
    return [frame for frame, depth in zip(frames, depths, strict=True) if depth >= deepest]


def snapshots_of(
    state: State, trajectory: Trajectory, most: int = 60, largest_swelling: float = 1.7
) -> list[Frame]:
    """Returns up to `most` snapshots, until the run collapses or its volume is that far off."""
    walls, start, frames = _trained_distances(state.model, bonds=True), trajectory.system.frame, []
    for n, snapshot in enumerate(trajectory.frames[1:], 1):
        swelling = snapshot.volume / start.volume if start.volume else 1.0
        wrecked = _depth(trajectory.closest[n], walls) < DEEPEST_CONTACT
        if wrecked or not 1 / largest_swelling < swelling < largest_swelling:
            break
        frames.append(_named(state, trajectory, n))
    return frames[:: -(len(frames) // most + 1)][::-1]


def new_contacts(
    state: State, trajectory: Trajectory, deepest: float = 0.55, shallowest: float = 0.88
) -> list[Frame]:
    """Finds the first snapshot with a contact below the trained ones, and the deepest.

    Between those shares of the shortest trained distance, it may be a hole in the making.
    """
    walls, bonds, closest = (
        _trained_distances(state.model),
        _trained_distances(state.model, True),
        trajectory.closest,
    )
    depths = {n: _depth(x, walls) for n, x in enumerate(closest) if n}
    new = [n for n, x in depths.items() if x < shallowest and _depth(closest[n], bonds) > deepest]
    chosen = {new[0], min(new, key=depths.__getitem__)} if new else set()
    return [_named(state, trajectory, n) for n in chosen]


def _named(state: State, trajectory: Trajectory, number: int) -> Frame:
    conditions, frame = trajectory.conditions, trajectory.frames[number]
    run = f"{state.name} at {conditions.temperature:g} K"
    info = frame.info | {STATE: state.name, TRAJECTORY: f"{run}, seed {conditions.seed}"}
    return replace(frame, source=f"{run}, {trajectory.times[number]:.3f} ps", info=info)


def _trained_distances(model: ForceField, bonds: bool = False) -> Floats:
    """Returns each pair's shortest trained distance (types, types), or 0 if it has no wall.

    With `bonds`, none is longer than the pair's bond, as two atoms that never met may form one.
    """
    index, shortest = model.type_names.index, np.zeros((len(model.types),) * 2)
    for wall in walls_of(model):
        distance = min(wall.start, float(longest_bond(wall.covalent))) if bonds else wall.start
        shortest[index(wall.types[0]), index(wall.types[1])] = distance
    return shortest


def _depth(closest: Floats, walls: Floats) -> float:
    return float((closest[walls > 0] / walls[walls > 0]).min(initial=np.inf))
