"""CP2K outputs. They print the first geometry only, so each run gives one frame."""

import re
from dataclasses import replace

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.read_options import PRESSURE_UNITS, ReadOptions, size_of
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Failed, Outcome, Source
from mcsmrff.formats.text import to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import VOIGT, Frame

_ENERGY = r"ENERGY\| Total FORCE_EVAL.*energy [\[(]([\w./]+)[\])]:? +(\S+)"
_FORCES = r"(?:ATOMIC FORCES in|FORCES\| Atomic forces) \[(.+)\]"
_STRESS = r"(?:^ STRESS TENSOR|STRESS\| \w+ stress tensor) \[(\w+)\]"
_NEXT_SCF = "SCF WAVEFUNCTION OPTIMIZATION"


def is_output(head: str) -> bool:
    return "CP2K| version string" in head


def read_output(source: Source) -> list[Outcome]:
    runs = out.steps_from(r"CP2K\| version string", out.whole_lines(source))
    outcomes = out.judge_steps(source, runs, _structure, _labelled)
    if later := sum(max(len(re.findall(_ENERGY, run.text)) - 1, 0) for run in runs):
        reason = "CP2K does not print the geometry of any step after the first in its output"
        outcomes.append(Failed(f"{source.path}, {later} later steps", reason))
    return outcomes


def _structure(run: out.Step) -> Frame:
    heading = re.search(r"ATOMIC COORDINATES IN (\w+)", run.text)
    if not heading:
        raise McsmrffError("it has no coordinates, which CP2K prints from PRINT_LEVEL MEDIUM")
    rows, positions = out.table_after(heading, "coordinates", 3)
    volume = out.required(re.search(r"^ CELL\| Volume \[(\w+)", run.text, re.M), "cell")
    _, cell = out.table_after(volume, "cell", 3, 3)
    periodic = re.search(r"(?:POISSON|CELL)\| Periodicity +(\w+)", run.text)
    frame = Frame(
        symbols=tuple(map(element_of_label, out.column(rows, 2))),
        positions=positions * ReadOptions(length_unit=heading[1]).length,
        cell=cell * ReadOptions(length_unit=volume[1]).length,
        pbc=tuple(not periodic or axis in periodic[1] for axis in "XYZ"),
    )
    state = (
        out.Mentions(rf"DFT\| {name} +(-?\d{{1,9}})", run.text).number_before(len(run.text))
        for name in ("Charge", "Multiplicity")
    )
    return out.with_spin(frame, *state)


def _labelled(run: out.Step, frame: Frame) -> Frame:
    energy = re.search(_ENERGY, run.text)
    verdict = out.last_match(
        r"SCF (?:run|loop) (NOT|FAILED)?", run.text[: energy and energy.start()]
    )
    if verdict and verdict[1]:
        raise McsmrffError(out.UNCONVERGED)
    if not energy:
        raise McsmrffError("CP2K stopped before the final energy")
    frame = replace(frame, energy=to_number(energy[2]) * ReadOptions(energy_unit=energy[1]).energy)
    results = re.split(f"{_NEXT_SCF}|{_ENERGY}", run.text[energy.end() :], maxsplit=1)[0]
    if heading := re.search(_FORCES, results):
        unit = ReadOptions(force_unit=heading[1] if "/" in heading[1] else "hartree/bohr").force
        frame = replace(frame, forces=out.table_after(heading, "forces", 3, len(frame))[1] * unit)
    elif "PROGRAM ENDED" not in run.text:
        raise McsmrffError("CP2K stopped before the end of the job")
    if heading := re.search(_STRESS, results, re.M):
        _, pressure = out.table_after(heading, "stress", 3, 3)
        unit = size_of(heading[1], PRESSURE_UNITS, "stress unit")
        frame = replace(frame, stress=-pressure[VOIGT] * unit)
    return frame
