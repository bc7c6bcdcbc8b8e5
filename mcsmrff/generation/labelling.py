"""Energies, forces and stresses for any structures, by the project's method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.generation.cache import Record
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.jobs import Job, run_jobs
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame


def label(project: Project, structures: Sequence[Frame]) -> Reading:
    """The labelled frames in the order given, and the failures. Only new ones are calculated."""
    labeller = labeller_of(project)
    keys = [labeller.key(frame) for frame in structures]
    jobs = [Job(key, _single_point, (frame,)) for key, frame in zip(keys, structures, strict=True)]
    records = run_jobs(project, labeller, "Labelling", jobs)
    reading = Reading()
    for key, frame in zip(keys, structures, strict=True):
        if "failure" in records[key]:
            reading.left_out.append(LeftOut(frame.source, records[key]["failure"]))
        else:
            reading.frames.append(_with_labels(frame, records[key]))
    return reading


def _single_point(labeller: Labeller, frame: Frame) -> Record:
    return _as_record(labeller.label(frame))


def _as_record(frame: Frame) -> Record:
    arrays = {"forces": frame.forces, "stress": frame.stress}
    lists = {name: values.tolist() for name, values in arrays.items() if values is not None}
    return {"energy": frame.energy, **lists}


def _with_labels(frame: Frame, record: Record) -> Frame:
    forces, stress = (np.array(record[x]) if x in record else None for x in ("forces", "stress"))
    return replace(frame.unlabelled(), energy=record["energy"], forces=forces, stress=stress)
