"""The reference method's values of the properties, from labels of the force field's own frames.

The unit cell's strains give the reference's lattice. The other frames are stretched to that, and
labelled once. Only where much force remains do they take a few steps toward its own minimum.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.engines.lammps.landscape import Landscape
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.properties.energies import ESTIMATED, FACTOR, RELAXATION, SADDLE, EnergyDifference
from mcsmrff.properties.formula import Formula
from mcsmrff.properties.labelled_rest import cell_by_labels
from mcsmrff.properties.phonons import Phonons
from mcsmrff.properties.property import Rest, Subject
from mcsmrff.properties.remaining_forces import NewtonSearch
from mcsmrff.properties.supercells import Supercells
from mcsmrff.properties.table import PropertyTable
from mcsmrff.settings.project import Project
from mcsmrff.structures.crystals import deformed
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE, TRAJECTORY, state_of
from mcsmrff.structures.topology import supercell


def property_labels(
    project: Project, table: PropertyTable, subjects: Mapping[str, Subject],
    resting: Mapping[str, Sequence[Frame]], seed: int, room: int, oversize: float = 1.5,
) -> list[Frame]:  # fmt: skip
    """Labels the frames of as many of the table's formulas as `room` allows, the cheapest first.

    `resting` has each crystal's labelled strains. A cell may have `oversize` times
    `refine.max_atoms`, as a slab has a least thickness.
    """
    chosen, frames = list[tuple[Subject, Formula]](), dict[bytes, Frame]()
    most_atoms = project.settings.refine.max_atoms
    formulas = _at_lattices(table, subjects, resting, Supercells(most_atoms))
    for subject, own in sorted(formulas, key=lambda x: len(x[1].frames)):
        source = f"{subject.name}, {own.name}"
        new = {_key(x): replace(x, source=source) for x in own.frames if _key(x) not in frames}
        if max(map(len, own.frames)) <= oversize * most_atoms and len(frames) + len(new) <= room:
            chosen.append((subject, own))
            frames |= new
    labelled = _labelled(project, frames)
    chosen = [x for x in chosen if all(_key(frame) in labelled for frame in x[1].frames)]
    energies = [(subject, x) for subject, x in chosen if isinstance(x, EnergyDifference)]
    searches = _searches(energies, labelled)
    _take_steps(project, [x for _, x in energies], searches, room - len(frames))
    result, uses = [], Counter(_key(frame) for _, x in energies for frame in x.frames)
    for subject, own in chosen:
        if isinstance(own, EnergyDifference):
            own = _corrected(own.with_frames([_weighted(x, uses) for x in own.frames]), searches)
        else:
            own = own.with_frames([replace(labelled[_key(x)], info={}) for x in own.frames])
        info = {STATE: subject.name, TRAJECTORY: f"{subject.name} {own.name}, seed {seed}"}
        result += own.marked(info | {"recipe": "refine"})
    return result


def _weighted(frame: Frame, uses: Mapping[bytes, int], weight: float = 3.0) -> Frame:
    """Weighs a frame's forces so that it counts once, however many properties share it.

    Forces around a defect err as in MD, so more `weight` on them would spoil the crystal.
    """
    return replace(frame, info=frame.info | {"forces_weight": weight / uses[_key(frame)]})


def _key(frame: Frame) -> bytes:
    return frame.positions.tobytes() + frame.cell.tobytes()


def _at_lattices(
    table: PropertyTable, subjects: Mapping[str, Subject], resting: Mapping[str, Sequence[Frame]],
    cells: Supercells,
) -> Iterator[tuple[Subject, Formula]]:  # fmt: skip
    """Unlabelled, at the reference's lattices."""
    rests: dict[str, tuple[Rest, Frame]] = {}
    for name, frames in resting.items():
        rest = subjects[name].rest if name in subjects else None
        if rest and (cell := cell_by_labels(subjects[name].specimen.model, rest.frame, frames)):
            rests[name] = rest, cell
    changes = {x: np.linalg.solve(rest.frame.cell, cell.cell) for x, (rest, cell) in rests.items()}
    for name, own in (x for x in table.formulas if x[0] in rests):
        owners, (rest, cell) = [state_of(frame) or name for frame in own.frames], rests[name]
        if isinstance(own, Phonons):  # whose displacements follow that cell's own symmetry
            repeats = cells.for_phonons(subjects[name], rest)
            yield subjects[name], Phonons.displaced(supercell(cell, repeats or (1, 1, 1)))
        elif all(x in changes for x in owners):
            frames = [deformed(x, changes[y]) for x, y in zip(own.frames, owners, strict=True)]
            yield subjects[name], own.with_frames(frames)


def _labelled(project: Project, frames: Mapping[bytes, Frame]) -> dict[bytes, Frame]:
    """Labels the frames, under the same keys. One whose calculation fails is left out."""
    reading = label(project, list(frames.values()))
    for entry in reading.left_out:
        logger.warning("left out %s: %s", entry.source, entry.reason)
    done = {_key(x): x for x in reading.frames if x.forces is not None}
    return {key: done[_key(x)] for key, x in frames.items() if _key(x) in done}


def _searches(
    energies: Sequence[tuple[Subject, EnergyDifference]], labelled: Mapping[bytes, Frame]
) -> dict[bytes, NewtonSearch]:
    searches = {}
    for subject, own in energies:
        for key, frame in ((_key(x), x) for x in own.frames if _key(x) not in searches):
            with open_session(subject.specimen.model) as session:
                curvature = Landscape(session, frame).hessian(frame.positions)
            uphill = np.linalg.eigh(curvature)[1][:, 0] if SADDLE in frame.info else None
            searches[key] = NewtonSearch(labelled[key], curvature, uphill)
    return searches


def _take_steps(
    project: Project, energies: Sequence[EnergyDifference],
    searches: Mapping[bytes, NewtonSearch], room: int, steps: int = 5,
    largest_estimate: float = 0.4,
) -> None:  # fmt: skip
    """Labels further `steps` while an estimate exceeds that share of its property's limit."""
    for _ in range(steps):
        urgency = dict.fromkeys(searches, 0.0)
        for own in energies:
            allowed = largest_estimate * _corrected(own, searches).limit() / len(own.frames)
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
