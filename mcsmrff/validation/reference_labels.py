"""The reference method's values of the properties, from labels of the force field's own frames.

The unit cell's strains give the reference's lattice. The other frames are stretched to that, and
labelled once. Only where much force remains do they take a few steps toward its own minimum.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mcsmrff.engines.hessian import hessian
from mcsmrff.engines.lammps.landscape import Landscape
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session, open_session
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.properties.elastic import ElasticTensor, labelled_tensor
from mcsmrff.properties.energies import ESTIMATED, FACTOR, RELAXATION, SADDLE, EnergyDifference
from mcsmrff.properties.phonons import Phonons
from mcsmrff.properties.property import Property
from mcsmrff.properties.remaining_forces import NewtonSearch
from mcsmrff.settings.project import Project
from mcsmrff.structures.crystals import deformed, density_of, strained
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import AT_REST, STATE, TRAJECTORY, state_of
from mcsmrff.structures.topology import supercell
from mcsmrff.validation.crystal_properties import CrystalProperties
from mcsmrff.validation.states import State

LARGEST_RELAXATION = 0.15  # of the density; a fit that is further off has yet to find the lattice
# Forces at rest are a twentieth of those in MD, and they place the minimum. Those around a defect
# err as in MD, so more weight on them would spoil the crystal.
RESTING_WEIGHT, DEFECT_WEIGHT = 300.0, 3.0
# Linear strains. Without them, a fit can match the moduli with a ripple that makes a second well.
SWELLINGS = (-0.02, -0.01, 0.01, 0.02)
OVERSIZE = 1.5  # times refine.max_atoms, as a slab has a least thickness
FURTHER_STEPS = 5
LARGEST_ESTIMATE = 0.4  # of a property's limit; more than that calls for a step


def strain_set(session: Session, state: State, seed: int) -> list[Frame]:
    """Relaxes and strains a crystal. Returns nothing if it relaxes to something else."""
    info = state.frame.info | {STATE: state.name, AT_REST: True}
    # Bonded terms leave large forces at rest, which no fit can follow.
    info["forces_weight"] = 1.0 if state.has_molecules else RESTING_WEIGHT
    info[TRAJECTORY] = f"{state.name} at rest, seed {seed}"
    with suppress(Collapse, LammpsError):
        rested = relaxed(session, state.frame, with_cell=True)
        if abs(density_of(rested) / density_of(state.frame) - 1) <= LARGEST_RELAXATION:
            frames = ElasticTensor.relaxed(rested, partial(relaxed, session)).frames
            swollen = (strained(rested, x * np.repeat([1, 0], 3)) for x in SWELLINGS)
            frames += [relaxed(session, x) for x in swollen]
            sources = [f"{state.name} at rest, strain {n}" for n in range(len(frames))]
            return [replace(x, info=info, source=y) for x, y in zip(frames, sources, strict=True)]
    return []


def rest_by_labels(crystal: CrystalProperties, resting: Sequence[Frame]) -> Frame | None:
    """The unit cell as the reference would relax it, from the labels of a strain set."""
    tensor = labelled_tensor(resting)
    if tensor is None or tensor.frames[0].symbols != crystal.rest.symbols:
        return None
    return tensor.at_rest(hessian(crystal.state.model, tensor.frames[0]))


def property_labels(
    project: Project, crystals: Mapping[str, CrystalProperties],
    resting: Mapping[str, Sequence[Frame]], seed: int, room: int,
) -> list[Frame]:  # fmt: skip
    """The labelled frames of every property that `room` labels allow, the cheapest first."""
    found = {name: rest_by_labels(x, resting.get(name, ())) for name, x in crystals.items()}
    rests = {name: rest for name, rest in found.items() if rest}
    chosen, frames = list[tuple[State, Property]](), dict[bytes, Frame]()
    for state, own in sorted(_at_lattices(crystals, rests), key=lambda x: len(x[1].frames)):
        source = f"{state.name}, {own.name}"
        new = {_key(x): replace(x, source=source) for x in own.frames if _key(x) not in frames}
        small = max(map(len, own.frames)) <= OVERSIZE * project.settings.refine.max_atoms
        if small and len(frames) + len(new) <= room:
            chosen.append((state, own))
            frames |= new
    labelled = _labelled(project, frames)
    chosen = [x for x in chosen if all(_key(frame) in labelled for frame in x[1].frames)]
    energies = [(state, x) for state, x in chosen if isinstance(x, EnergyDifference)]
    searches = _searches(energies, labelled)
    _take_steps(project, [x for _, x in energies], searches, room - len(frames))
    result, uses = [], Counter(_key(frame) for _, x in energies for frame in x.frames)
    for state, own in chosen:
        if isinstance(own, EnergyDifference):
            own = _corrected(own.with_frames([_weighted(x, uses) for x in own.frames]), searches)
        else:
            own = own.with_frames([replace(labelled[_key(x)], info={}) for x in own.frames])
        info = {STATE: state.name, TRAJECTORY: f"{state.name} {own.name}, seed {seed}"}
        result += own.marked(info | {"recipe": "refine"})
    return result


def _weighted(frame: Frame, uses: Mapping[bytes, int]) -> Frame:
    """Weighs a frame's forces so that it counts once, however many properties share it."""
    return replace(frame, info=frame.info | {"forces_weight": DEFECT_WEIGHT / uses[_key(frame)]})


def _key(frame: Frame) -> bytes:
    return frame.positions.tobytes() + frame.cell.tobytes()


def _at_lattices(
    crystals: Mapping[str, CrystalProperties], rests: Mapping[str, Frame]
) -> Iterator[tuple[State, Property]]:
    """Unlabelled, at the reference's lattices."""
    changes = {x: np.linalg.solve(crystals[x].rest.cell, rest.cell) for x, rest in rests.items()}
    for name, rest in rests.items():
        crystal = crystals[name]
        for own in crystal.energies:
            owners = [state_of(frame) or name for frame in own.frames]
            if all(x in changes for x in owners):
                frames = [deformed(x, changes[y]) for x, y in zip(own.frames, owners, strict=True)]
                yield crystal.state, own.with_frames(frames)
        if crystal.phonons:
            yield crystal.state, Phonons.displaced(supercell(rest, crystal.repeats))


def _labelled(project: Project, frames: Mapping[bytes, Frame]) -> dict[bytes, Frame]:
    """Labels the frames, under the same keys. One whose calculation fails is left out."""
    reading = label(project, list(frames.values()))
    for entry in reading.left_out:
        logger.warning("left out %s: %s", entry.source, entry.reason)
    done = {_key(x): x for x in reading.frames if x.forces is not None}
    return {key: done[_key(x)] for key, x in frames.items() if _key(x) in done}


def _searches(
    energies: Sequence[tuple[State, EnergyDifference]], labelled: Mapping[bytes, Frame]
) -> dict[bytes, NewtonSearch]:
    searches = {}
    for state, own in energies:
        for key, frame in ((_key(x), x) for x in own.frames if _key(x) not in searches):
            with open_session(state.model) as session:
                curvature = Landscape(session, frame).hessian(frame.positions)
            uphill = np.linalg.eigh(curvature)[1][:, 0] if SADDLE in frame.info else None
            searches[key] = NewtonSearch(labelled[key], curvature, uphill)
    return searches


def _take_steps(
    project: Project, energies: Sequence[EnergyDifference],
    searches: Mapping[bytes, NewtonSearch], room: int,
) -> None:  # fmt: skip
    for _ in range(FURTHER_STEPS):
        urgency = dict.fromkeys(searches, 0.0)
        for own in energies:
            allowed = LARGEST_ESTIMATE * _corrected(own, searches).limit() / len(own.frames)
            for key, factor in zip(map(_key, own.frames), own.factors, strict=True):
                urgency[key] = max(urgency[key], abs(factor) * searches[key].estimated / allowed)
        due = sorted((x for x in urgency if urgency[x] > 1), key=lambda x: -urgency[x])[:room]
        for key, frame in _labelled(project, {x: searches[x].next_frame() for x in due}).items():
            searches[key].add(frame)
        room -= len(due)


def _corrected(own: EnergyDifference, searches: Mapping[bytes, NewtonSearch]) -> EnergyDifference:
    """Gives a property its labels. The frames of further steps come last, with factor 0."""
    frames, steps = [], []
    for frame in own.frames:
        search = searches[_key(frame)]
        corrections = {RELAXATION: search.relaxation, ESTIMATED: search.estimated}
        frames.append(replace(search.labelled[0], info=frame.info | corrections))
        steps += [replace(x, info=frame.info | {FACTOR: 0.0}) for x in search.labelled[1:]]
    return own.with_frames(frames + steps)
