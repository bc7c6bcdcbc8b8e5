"""Each crystal's properties at 0 K by the force field itself, worked out side by side and kept."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import gcd
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.export import large_enough
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session, open_session
from mcsmrff.fitting.run_folder import RELAXED_FILE, Run
from mcsmrff.forcefield.system import build_system
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.properties import defective_cells, phonons
from mcsmrff.properties.elastic import ElasticTensor
from mcsmrff.properties.energies import EnergyDifference, Hop, Phase, Surface, Vacancies
from mcsmrff.properties.phonons import Phonons
from mcsmrff.settings.project import Settings
from mcsmrff.structures.crystals import LABELLED_BOX, deformed, repeats_for, unwrapped_to
from mcsmrff.structures.defects import vacant_units
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE
from mcsmrff.structures.topology import supercell
from mcsmrff.validation.derived_states import NARROW_SLAB, slabs_of
from mcsmrff.validation.properties import LARGEST_CELL, UNSETTLED
from mcsmrff.validation.saved_work import SavedWork, digest_of
from mcsmrff.validation.states import State

FEWEST_UNITS, MOST_ATOMS = 16, 150  # of a supercell; the first are formula units
ARRAYS = {"positions": float, "cell": float, "bonds": np.int64}


@dataclass
class CrystalProperties:
    """`given` and `rest` are the unit cell before and after relaxing."""

    state: State
    given: Frame
    rest: Frame
    repeats: tuple[int, ...]  # of the supercell for phonons
    stiffness: Floats  # GPa
    phonons: Phonons | None = None
    energies: list[EnergyDifference] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)  # by name, why it has no value


@dataclass(frozen=True, eq=False)
class _Task:
    crystal: CrystalProperties
    kind: type[EnergyDifference]
    subject: str
    work: partial[Any]  # which takes a session, and gives the property

    @property
    def name(self) -> str:
        return f"{self.kind.word} {self.subject}".strip()

    def key(self) -> str:
        frames = [x for x in self.work.keywords.values() if isinstance(x, Frame)]
        return digest_of(self.crystal.state.model, frames, self.name)


def crystal_properties(
    run: Run, states: Sequence[State], folder: Path
) -> dict[str, CrystalProperties]:
    """Computes each crystal state's properties.

    The first crystal of each composition gets the defects, and others are phases.
    """
    settings, found, tasks = run.project.settings, {}, list[_Task]()
    firsts: dict[object, CrystalProperties] = {}
    for state in (x for x in states if x.kind.name == "crystal"):
        if (crystal := _relaxed_crystal(state, settings)) is None:
            continue
        found[state.name], first = crystal, firsts.setdefault(composition(state.frame), crystal)
        if first is not crystal and not state.is_disordered:
            crystal.energies.append(Phase.between(first.rest, crystal.rest, first.state.name))
        if len(crystal.rest) * np.prod(crystal.repeats) > LARGEST_CELL or state.is_disordered:
            continue
        if "phonons" in settings.validation.properties:
            _add_phonons(crystal)
        if first is crystal:
            tasks += _vacancy_tasks(crystal, settings.validation.properties)
            tasks += _surface_tasks(crystal, settings)
    for task, result in zip(tasks, _results(tasks, settings, run.folder, folder), strict=True):
        if isinstance(result, str):
            task.crystal.missing[task.name] = result
        else:
            task.crystal.energies.append(task.kind(task.name, list(map(_frame_from, result))))
    return found


def _relaxed_crystal(state: State, settings: Settings) -> CrystalProperties | None:
    """Relaxes a crystal and finds its moduli.

    It is None if it is too large or does not come to rest, which another check reports.
    """
    given = large_enough(state.model, build_system(state.model, state.frame)).frame
    if len(state.frame) > LARGEST_CELL:
        return None
    with open_session(state.model) as session, suppress(Collapse, LammpsError):
        rest = unwrapped_to(given, relaxed(session, given, with_cell=True))
        rest = replace(rest, info={STATE: state.name})
        if np.abs(np.asarray(rest.forces)).max() > UNSETTLED:
            return None
        stiffness = ElasticTensor.relaxed(rest, partial(relaxed, session)).value()
        return CrystalProperties(state, given, rest, _repeats(state, given, settings), stiffness)
    return None


def _repeats(state: State, given: Frame, settings: Settings) -> tuple[int, ...]:
    own = state.settings.repeat
    if own and len(given) == len(state.frame) and len(given) * np.prod(own) <= LARGEST_CELL:
        return tuple(own)
    wide, narrow = (repeats_for(given, width) for width in (LABELLED_BOX, NARROW_SLAB))
    fits = len(given) * np.prod(wide) <= max(settings.refine.max_atoms, MOST_ATOMS)
    return tuple(wide if fits else narrow)


def _add_phonons(crystal: CrystalProperties) -> None:
    try:
        displaced = Phonons.displaced(supercell(crystal.rest, crystal.repeats))
        own = displaced.with_frames(predict(crystal.state.model, displaced.frames))
        own.spectrum()
    except (RuntimeError, ValueError) as error:  # how phonopy and spglib give up on a cell
        crystal.missing[phonons.NAME] = f"phonopy stopped: {' '.join(str(error).split())}"
    else:
        crystal.phonons = own


def vacancy_repeats(crystal: CrystalProperties) -> tuple[int, ...]:
    """Vacancies that crowd a cell rebuild it, and their energy then depends on chance."""
    repeats, lengths = np.array(crystal.repeats), np.linalg.norm(crystal.given.cell, axis=1)
    units = gcd(*Counter(crystal.given.symbols).values())
    while units * repeats.prod() < FEWEST_UNITS:
        if 2 * repeats.prod() * len(crystal.given) > MOST_ATOMS:
            break
        repeats[(repeats * lengths).round(2).argmin()] *= 2  # which keeps any pattern of tilts
    return tuple(repeats.tolist())


def _vacancy_tasks(crystal: CrystalProperties, wanted: Sequence[str]) -> Iterator[_Task]:
    """The sites are chosen in the given cell, so that every fit has the same."""
    ideal, cell = (supercell(x, vacancy_repeats(crystal)) for x in (crystal.given, crystal.rest))
    if not (units := vacant_units(ideal)):
        return
    holed: dict[str, Any] = {"supercell": replace(cell, info={}), "gone": np.concatenate(units)}
    if "vacancies" in wanted:
        yield _Task(crystal, Vacancies, "", partial(defective_cells.vacancies, **holed))
    sites = {cell.symbols[x[0]]: int(x[0]) for x in reversed(units) if len(x) == 1}
    for element, site in reversed(sites.items()) if "hops" in wanted else ():
        atoms = defective_cells.hopping_atoms(ideal, np.concatenate(units), site)
        work = partial(defective_cells.hop, **holed, site=site, atoms=atoms)
        yield _Task(crystal, Hop, element, work)


def _surface_tasks(crystal: CrystalProperties, settings: Settings) -> Iterator[_Task]:
    state, wanted = crystal.state, settings.validation.properties
    cell = replace(supercell(crystal.rest, crystal.repeats), info={})
    planes = [x.plane for x in settings.states.values() if x.of == state.name and x.plane]
    slabs, deformation = dict[str, Frame](), np.linalg.solve(crystal.given.cell, crystal.rest.cell)
    for plane in (None, *planes) if "surfaces" in wanted else ():
        slabs |= slabs_of(state, plane, settings.refine.max_atoms)
    for name, ideal in slabs.items():
        system = build_system(state.model, deformed(ideal, deformation))
        if len(slab := large_enough(state.model, system).frame) <= LARGEST_CELL:
            cut = partial(defective_cells.surface, supercell=cell, slab=slab, plane=name)
            yield _Task(crystal, Surface, f"({name})", cut)


def _results(tasks: Sequence[_Task], settings: Settings, source: Path, folder: Path) -> list[Any]:
    """Runs the tasks. Returns each one's frames as plain data, or why it failed."""
    known, keys = SavedWork(folder / RELAXED_FILE, source / RELAXED_FILE), [x.key() for x in tasks]
    if waiting := [x for x in zip(keys, tasks, strict=True) if x[0] not in known]:
        with (
            open_workers(settings.parallel, None) as workers,
            progress("Relaxing defects", len(waiting)) as advance,
        ):
            jobs = [(key, x.name, x.crystal.state, x.work) for key, x in waiting]
            for (key, name, state, _), result in workers.run(_work, jobs):
                known[key] = result.reason if isinstance(result, Crash) else result
                advance(f"{state.name}, {name}")
    return [known[key] for key in keys]


def _work(
    shared: None, job: tuple[str, str, State, Callable[[Session], EnergyDifference]]
) -> list[dict[str, Any]] | str:
    *_, state, work = job
    try:
        with open_session(state.model) as session:
            return list(map(_plain_data, work(session).frames))
    except LammpsError as error:
        return f"LAMMPS stopped: {error.reason}"
    except Collapse as error:
        return str(error)


def _plain_data(frame: Frame) -> dict[str, Any]:
    arrays = {name: getattr(frame, name).tolist() for name in ARRAYS}
    return arrays | {x: getattr(frame, x) for x in ("symbols", "types", "energy", "info")}


def _frame_from(data: dict[str, Any]) -> Frame:
    positions, cell, bonds = (np.array(data[name], dtype=kind) for name, kind in ARRAYS.items())
    return Frame(
        tuple(data["symbols"]), positions, cell, (True,) * 3, data["energy"],
        types=data["types"] and tuple(data["types"]), bonds=bonds.reshape(-1, 2), info=data["info"],
    )  # fmt: skip
