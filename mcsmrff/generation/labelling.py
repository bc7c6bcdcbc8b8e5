"""Energies, forces and stresses for any structures, by the project's method."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.data.opls_shift import solution_cutoffs
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.formats.output import write_file
from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.generation.cache import Record
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.codes.folders import SKIP_FILE, FolderCode, NoResult
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.interactions import labelled_with_shifts
from mcsmrff.generation.jobs import Job, cache_of, run_jobs
from mcsmrff.generation.long_range import (
    coulomb_width,
    far_dipoles,
    feels_the_other,
    with_long_range,
)
from mcsmrff.progress import progress
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.model import ModelSettings
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import with_source

JOBS_FOLDER, WAITING_LIST = "jobs", "waiting.txt"


def label(project: Project, structures: Sequence[Frame]) -> Reading:
    """Labels the structures in order, with the method as their source, and lists the failures.

    Only new ones are calculated. For a code that the user runs, it writes the job folders and
    raises until each has a result.
    """
    settings = project.settings
    if settings.generate and settings.generate.interactions_only:
        table = (settings.model or ModelSettings()).opls.load(structures)
        completed = partial(_widened, project, table, {})
        return labelled_with_shifts(structures, table, partial(_label_each, project), completed)
    results = _label_each(project, structures)
    return Reading(
        frames=[x for x in results if isinstance(x, Frame)],
        left_out=[x for x in results if isinstance(x, LeftOut)],
    )


def _widened(project: Project, table: OplsTable, tried: dict[str, bool], frame: Frame) -> Frame:
    """Adds to a solvent's labels the Coulomb energy that the method lacks, by its own charges.

    `tried` remembers for each solvent whether the method lacks any.
    """
    if not (model := with_guessed_keys(project, [frame], quiet=True).settings.model):
        return frame
    typed = table.relabelled(frame, model.reactive, model.charges)
    charges = np.array([model.charges.get(x, table.charge(x)) for x in typed.types or ()])
    if (solvent := " ".join(sorted(set(frame.types or ())))) not in tried:
        tried[solvent] = _is_short_ranged(project, frame, charges)
    if not tried[solvent]:
        return frame
    return with_long_range(frame, charges, coulomb_width(solution_cutoffs(model, [frame])))


def _is_short_ranged(project: Project, solvent: Frame, charges: Floats) -> bool:
    """Says whether the method sees only near neighbours. A calculator is tried on two molecules."""
    if (known := labeller_of(project).short_ranged) is not None:
        return known
    results = _label_each(project, far_dipoles(solvent, charges))
    labelled = [x for x in results if isinstance(x, Frame)]
    return len(labelled) == len(results) and not feels_the_other(labelled[0], labelled[1])


def _label_each(project: Project, structures: Sequence[Frame]) -> list[Frame | LeftOut]:
    labeller = labeller_of(project)
    keys, source = [labeller.key(frame) for frame in structures], labeller.source()
    by_key = dict(zip(keys, structures, strict=True))
    if isinstance(labeller, FolderCode) and labeller.run_by_user:
        records = _from_folders(project, labeller, by_key)
    else:
        jobs = [Job(key, _single_point, (frame,)) for key, frame in by_key.items()]
        records = run_jobs(project, labeller, "Labelling", jobs)
    shifted = project.level_shift.applied if project.level_shift else lambda frame: frame
    return [
        LeftOut(frame.source, record["failure"])
        if "failure" in record
        else shifted(with_source(_with_labels(frame, record), source))
        for frame, record in zip(structures, map(records.__getitem__, keys), strict=True)
    ]


def _from_folders(
    project: Project, code: FolderCode, structures: Mapping[str, Frame]
) -> Mapping[str, Record]:
    """Writes the inputs that are missing and reads the results that are there."""
    cache, jobs = cache_of(project), project.folder / JOBS_FOLDER
    records: dict[str, Record] = {}
    waiting = []
    with progress("Job folders", len(structures)) as advance:
        for key, frame in structures.items():
            folder = jobs / f"{frame.formula}-{key[:12]}"
            if (cached := cache.load(key)) and "failure" not in cached:
                records[key] = cached
            elif fault := code.fault(frame):
                records[key] = {"failure": fault}
            else:
                code.write_inputs(frame, folder)
                try:
                    records[key] = _as_record(code.collect(frame, folder))
                except NoResult:
                    waiting.append(folder.name)
                except McsmrffError as error:  # not cached: the user may run the job again
                    records[key] = {"failure": f"{JOBS_FOLDER}/{folder.name}: {error}"}
                else:
                    if "forces" in records[key]:  # otherwise the job may still be writing them
                        cache.store(key, records[key])
            advance("")
    if jobs.is_dir():
        write_file(jobs / WAITING_LIST, "".join(f"{name}\n" for name in waiting))
    if waiting:
        raise McsmrffError(
            f"{len(waiting)} of {len(structures)} jobs have no result yet. Run {code.name} in the "
            f"folders listed in {jobs / WAITING_LIST}, then repeat this command. To do without a "
            f"job, put a file named {SKIP_FILE} in its folder."
        )
    return records


def _single_point(labeller: Labeller, frame: Frame) -> Record:
    return _as_record(labeller.label(frame))


def _as_record(frame: Frame) -> Record:
    arrays = {"forces": frame.forces, "stress": frame.stress}
    lists = {name: values.tolist() for name, values in arrays.items() if values is not None}
    return {"energy": frame.energy, **lists}


def _with_labels(frame: Frame, record: Record) -> Frame:
    forces, stress = (np.array(record[x]) if x in record else None for x in ("forces", "stress"))
    return replace(frame.unlabelled(), energy=record["energy"], forces=forces, stress=stress)
