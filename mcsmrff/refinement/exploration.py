"""Runs MD with a fit, and chooses the snapshots that would teach it most."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from mcsmrff.arrays import Floats
from mcsmrff.engines import graded, predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import atom_charges, holds_solution
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.forcefield.system import build_system, typed_system
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.generation.variety import description
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.settings.project import Settings
from mcsmrff.structures.crystals import (
    LABELLED_BOX,
    at_least,
    density_of,
    is_bulk,
    is_crystalline,
    is_near_rest,
    near_rest,
)
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import cutout, units_of
from mcsmrff.validation.md_structures import MdStructure
from mcsmrff.validation.stability import conditions_for

EXPLORED_TIME = (2.0, 10.0)  # ps, the least and the most for one run
SOLUTION_TIME = 6.0  # ps
DEEPEST_CONTACT = 0.7  # of the shortest trained distance; beyond it a snapshot is a wreck
LARGEST_SWELLING = 1.4
LARGEST_RELAXATION = 0.15  # of the density; a fit that is further off has yet to find the lattice
AT_REST = "relaxation"
NORMAL_SHARE = 0.15
MOST_CANDIDATES, MOST_COMPARED = 150, 600


def explore(
    model: ForceField, structures: Sequence[MdStructure], settings: Settings, seed: int
) -> list[Frame]:
    """Snapshots from the validation's temperature and hotter ones, and the structures at rest."""
    tasks: list[tuple[int, Frame, Conditions | None]] = []
    model, solutions = with_solvent_types(model, [x.frame for x in structures]), set()
    for structure in structures:
        small = at_least(structure.frame, LABELLED_BOX)
        frame = small if len(small) <= settings.refine.max_atoms else structure.frame
        too_large = len(frame) > settings.refine.max_atoms
        if structure.settings.md and (not too_large or holds_solution(model, frame)):
            ensemble = "NPT" if is_bulk(frame) and settings.validation.npt_time else "NVT"
            usual = conditions_for(structure, ensemble, settings.validation, seed)
            usual = replace(usual, time=float(np.clip(usual.time, *EXPLORED_TIME)))
            heating = settings.refine.heating
            ladder = np.linspace(1, heating, max(2, math.ceil(heating)))
            runs = [replace(usual, temperature=float(usual.temperature * x)) for x in ladder]
            if too_large:  # its steps are dear, and it would boil in NPT
                runs = [replace(x, time=min(x.time, SOLUTION_TIME)) for x in runs]
                runs[1:] = [replace(x, ensemble="NVT", isotropic=False) for x in runs[1:]]
                solutions |= set(range(len(tasks), len(tasks) + len(runs)))
            planned = runs if too_large else (*runs, None)
            tasks += [(len(tasks) + n, frame, x) for n, x in enumerate(planned)]
    found = {}
    with (
        open_workers(settings.parallel, model) as workers,
        progress("Exploring", len(tasks)) as advance,
    ):
        for (number, _, _), result in workers.run(_snapshots, tasks):
            found[number] = [] if isinstance(result, Crash) else result
            if number in solutions:
                found[number] = _cutouts(model, found[number], settings.refine.max_atoms, seed)
            advance("")
    return [frame for number in sorted(found) for frame in found[number]]


def _snapshots(model: ForceField, task: tuple[int, Frame, Conditions | None]) -> list[Frame]:
    _, frame, conditions = task
    if conditions is None:
        return _at_rest(model, frame)
    with open_session(model) as session:
        trajectory = simulate(session, frame, conditions)
        # A run that collapses at once is watched again, more closely.
        for _ in range(2):
            if trajectory.failure and len(trajectory.times) < 10:
                lasted = max(trajectory.times, default=0.0)
                shorter = replace(
                    trajectory.conditions, time=lasted + trajectory.conditions.time / 20
                )
                trajectory = simulate(session, frame, shorter)
    index, start = model.type_names.index, trajectory.system.frame
    limits = np.zeros((len(model.types),) * 2)
    for wall in walls_of(model):
        limits[index(wall.types[0]), index(wall.types[1])] = DEEPEST_CONTACT * wall.start
    frames = []
    for time, snapshot, closest in list(
        zip(trajectory.times, trajectory.frames, trajectory.closest, strict=True)
    )[1:]:
        swelling = snapshot.volume / start.volume if all(start.pbc) else 1.0
        if (closest < limits).any() or not 1 / LARGEST_SWELLING < swelling < LARGEST_SWELLING:
            break
        where = f"{frame.source} at {conditions.temperature:g} K, {time:.3f} ps"
        info = start.info | {"seed": frame.source, "recipe": "refine"}
        frames.append(replace(snapshot, source=where, info=info))
    return frames[:: len(frames) // MOST_CANDIDATES + 1]


def _cutouts(model: ForceField, snapshots: list[Frame], most_atoms: int, seed: int) -> list[Frame]:
    """One from each snapshot, taking the kinds of ion in turn."""
    if not snapshots:
        return []
    charges = atom_charges(model, typed_system(model, snapshots[0]))
    kinds: dict[tuple[str, ...], list[int]] = {}
    for atoms in (x for x in units_of(snapshots[0]) if abs(charges[x].sum()) > 0.5):
        kinds.setdefault(tuple(snapshots[0].symbols[n] for n in atoms), []).append(int(atoms[0]))
    # A highly charged ion shapes its surroundings most.
    turns = [x for x in kinds.values() for _ in range(max(1, round(charges[x[0]]) ** 2))]
    rng = np.random.default_rng(seed)
    found = [
        cutout(frame, charges, int(rng.choice(turns[n % len(turns)])), most_atoms)
        for n, frame in enumerate(snapshots)
    ]
    return [frame for frame in found if frame is not None]


def _at_rest(model: ForceField, frame: Frame) -> list[Frame]:
    """The structure as given, and relaxed from a slight rattle that frees it from its symmetry."""
    info = frame.info | {"seed": frame.source, "recipe": AT_REST}
    found = [replace(frame, source=f"{frame.source} as given", info=info)]
    rattle = np.random.default_rng(0).normal(0, 0.02, frame.positions.shape)
    with open_session(model) as session, suppress(Collapse, LammpsError):
        rested = relaxed(
            session, replace(frame, positions=frame.positions + rattle), is_bulk(frame)
        )
        found.append(replace(rested.unlabelled(), source=f"{frame.source} relaxed", info=info))
    return found


def modulus_frames(
    model: ForceField, structures: Sequence[MdStructure], known: Sequence[Frame], most_atoms: int
) -> list[Frame]:
    """Two for each crystal that has none yet, on either side of the model's own lattice."""
    done = {frame.info.get("seed") for frame in known if is_near_rest(frame)}
    frames = []
    for structure in (x for x in structures if x.name not in done):
        frame = replace(structure.frame, info=structure.frame.info | {"seed": structure.name})
        if is_bulk(frame) and len(frame) <= most_atoms and is_crystalline(frame):
            with open_session(model) as session, suppress(Collapse, LammpsError):
                rested = relaxed(session, frame, with_cell=True)
                if len(rested) <= most_atoms and _is_intact(rested, frame):
                    frames += near_rest(replace(rested, info=frame.info, source=structure.name))
    return frames


def _is_intact(rested: Frame, given: Frame) -> bool:
    return abs(density_of(rested) / density_of(given) - 1) < LARGEST_RELAXATION


def _grades(model: ForceField, frames: Sequence[Frame]) -> Floats:
    return np.array([graded(model, frame).info.get("extrapolation", 0.0) for frame in frames])


def extrapolating(model: ForceField, candidates: Sequence[Frame]) -> list[Frame]:
    """Those outside the training data. A few such snapshots are normal in any long MD."""
    outside = [
        x for x, grade in zip(candidates, _grades(model, candidates), strict=True) if grade > 1
    ]
    at_rest = any(frame.info.get("recipe") == AT_REST for frame in outside)
    return outside if at_rest or len(outside) > NORMAL_SHARE * len(candidates) else []


def choose(
    candidates: Sequence[Frame], committee: Sequence[ForceField], known: Sequence[Frame], count: int
) -> list[Frame]:
    """One by one, the most disputed frame that is far from all that are known or chosen."""
    if not candidates:
        return []
    model = with_solvent_types(committee[0], candidates)
    grades = _grades(model, candidates)
    disputed = _disagreement(committee, candidates) * np.where(grades > 1, 3.0, 1.0)
    known = known[:: len(known) // MOST_COMPARED + 1]
    described, familiar = (
        np.array([_description(model, x) for x in part]) for part in (candidates, known)
    )
    distance = cdist(described, familiar).min(axis=1)
    # A structure at rest decides a property, so it comes first if it extrapolates.
    chosen = [
        n for n, x in enumerate(candidates) if x.info.get("recipe") == AT_REST and grades[n] > 1
    ]
    chosen = chosen[: (count + 1) // 2]
    if chosen:
        distance = np.minimum(distance, cdist(described, described[chosen]).min(axis=1))
    while len(chosen) < count and distance.max() > 0:
        chosen.append(int((distance * disputed).argmax()))
        distance = np.minimum(distance, cdist(described, described[chosen[-1:]])[:, 0])
    return [candidates[index] for index in sorted(chosen)]


def _disagreement(committee: Sequence[ForceField], frames: Sequence[Frame]) -> Floats:
    """From 1 to 4, by the rank of each frame's most disputed force."""
    if len(committee) < 2:
        return np.ones(len(frames))
    votes = zip(*(predict(member, frames) for member in committee), strict=True)
    spreads = [np.std([x.forces for x in each], axis=0).max() for each in votes]
    return 1 + 3 * np.argsort(np.argsort(spreads, kind="stable")) / len(frames)


def _description(model: ForceField, frame: Frame) -> Floats:
    return description(frame, build_system(model, frame).type_indices, len(model.types))
