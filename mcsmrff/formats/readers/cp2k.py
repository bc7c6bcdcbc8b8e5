"""CP2K outputs. They print the first geometry only, so later ones come from the trajectory."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, counted
from mcsmrff.formats.read_options import PRESSURE_UNITS, ReadOptions, size_of
from mcsmrff.formats.readers import cp2k_md
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Failed, Outcome, Source
from mcsmrff.formats.text import read_head, to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.true_forces import with_unknown, zeroed_atoms
from mcsmrff.units import EV_PER_HARTREE

_ENERGY = r"ENERGY\| Total FORCE_EVAL.*energy [\[(]([\w./]+)[\])]:? +(\S+)"
_FORCES = r"(?:ATOMIC FORCES in|FORCES\| Atomic forces) \[(.+)\]"
_STRESS = r"(?:^ STRESS TENSOR|STRESS\| \w+ stress tensor) \[(\w+)\]"
_COORDINATES = re.compile(r"ATOMIC COORDINATES IN (\w+)")
_NEXT_SCF = "SCF WAVEFUNCTION OPTIMIZATION"
_PROJECT = r"GLOBAL\| Project name +(\S+)"
_CHANGING_CELL = r"Run type +CELL_OPT|Ensemble [Tt]ype +(NP|MSST)"
_CELL_LENGTHS = r"MD\| Cell lengths \[ang\](.*)"
# In the others, such as BAND and MC, even the first energy may be that of another geometry.
_RUN_TYPES = (
    *("ENERGY", "ENERGY_FORCE", "WAVEFUNCTION_OPTIMIZATION", "WFN_OPT", "LINEAR_RESPONSE"),
    *("MD", "MOLECULAR_DYNAMICS", "GEO_OPT", "GEOMETRY_OPTIMIZATION", "CELL_OPT"),
)
_NO_GEOMETRY = (
    "CP2K prints no geometry after the first in its output, and no -pos- file has this one"
)


def is_output(head: str) -> bool:
    return "CP2K| version string" in head


def output_of(trajectory: Path) -> Path | None:
    """The output of the run that wrote this file of positions, forces or velocities."""
    name = cp2k_md.NAME.fullmatch(trajectory.name)
    for path in sorted(trajectory.parent.iterdir()) if name else ():
        with suppress(McsmrffError):
            if path.is_file() and is_output(head := read_head(path)):
                positions = _positions_file(path, head)
                if positions and positions == cp2k_md.beside(trajectory, "pos"):
                    return path
    return None


def _positions_file(output: Path, text: str) -> Path | None:
    project = re.search(_PROJECT, text)
    names = [(x, cp2k_md.NAME.fullmatch(x.name)) for x in sorted(output.parent.iterdir())]
    found = [
        x
        for x, name in names
        if name and name[2] == "pos" and (not project or name[1] == project[1])
    ]
    return found[0] if found and (project or len(found) == 1) else None


def read_output(source: Source) -> list[Outcome]:
    outcomes: list[Outcome] = []
    runs = out.steps_from(r"CP2K\| version string", out.whole_lines(source))
    for number, run in enumerate(runs, 1):
        name = f"{source.path}, run {number}" if len(runs) > 1 else str(source.path)
        try:
            outcomes += _steps(source, run, replace(_structure(source, run), source=name))
        except McsmrffError as error:
            outcomes.append(Failed(name, str(error)))
    return outcomes


def _steps(source: Source, run: out.Step, given: Frame) -> list[Outcome]:
    """Each energy finds its geometry in the trajectory by its own value."""
    kind = re.search(r"GLOBAL\| Run type +(\w+)", run.text)
    if kind and kind[1] not in _RUN_TYPES:
        return [Failed(given.source, f"CP2K's run type {kind[1]} is not read", given)]
    energies = list(re.finditer(_ENERGY, run.text))
    if not energies:
        unconverged = re.search(r"SCF (run|loop) (NOT|FAILED)", run.text)
        reason = out.UNCONVERGED if unconverged else "CP2K stopped before the final energy"
        return [Failed(given.source, reason, given)]
    replayed = re.search(r"Ensemble [Tt]ype +REFTRAJ", run.text) is not None
    has_input = not replayed and _COORDINATES.search(run.text) is not None
    path = _positions_file(source.path, run.text) if energies[1:] or not has_input else None
    snapshots = cp2k_md.snapshots(path, source) if path else []
    known = np.array([x.hartrees for x in snapshots])
    lengths, edges = re.findall(_CELL_LENGTHS, run.text), np.linalg.norm(given.cell, axis=1)
    changing = re.search(_CHANGING_CELL, run.text) or any(
        np.abs(np.resize(out.decimals(line), 3) - edges).max() > 2e-3 for line in lengths
    )
    outcomes: dict[int, Outcome] = {}  # by place in the trajectory; the input's is -1
    unplaced = 0
    for number, energy in enumerate(energies):
        name = f"{given.source}, step {number + 1}" if energies[1:] else given.source
        frame, place = replace(given, source=name), -1
        try:
            same = np.flatnonzero(
                np.abs(known - _energy(energy) / EV_PER_HARTREE) < cp2k_md.SAME_ENERGY
            )
            at_input = number == 0 and has_input
            if len(same) and (snapshots[same[0]].frame.symbols == given.symbols):
                place = next((int(x) for x in same if x not in outcomes), int(same[-1]))
                found = snapshots[place].frame
                if found.periodic:
                    frame = replace(frame, cell=found.cell)
                elif changing and not at_input:
                    raise McsmrffError("its cell changes, and no .cell file beside it gives it")
                frame = replace(frame, positions=found.positions, forces=found.forces)
            elif not at_input:
                unplaced += 1
                continue
            earlier = energies[number - 1].end() if number else 0
            ended = number + 1 < len(energies) or "PROGRAM ENDED" in run.text[energy.end() :]
            frame = _labelled(run.text, earlier, energy, frame, ended)
            # A long run is too dear to repeat without its constraints, so its other atoms count.
            outcome: Outcome = with_unknown(frame, zeroed_atoms(frame)) if snapshots[1:] else frame
        except McsmrffError as error:
            outcome = Failed(name, str(error), frame.unlabelled())
        # A line search computes one geometry several times, and not always its forces.
        outcomes[place] = max(outcomes.get(place, outcome), outcome, key=_completeness)
    lost = Failed(f"{given.source}, {counted(unplaced, 'later step')}", _NO_GEOMETRY)
    return [*outcomes.values(), *([lost] if unplaced else [])]


def _completeness(outcome: Outcome) -> int:
    if isinstance(outcome, Failed):
        return -1
    return (outcome.forces is not None) + (outcome.stress is not None)


def _energy(found: re.Match[str]) -> float:
    return to_number(found[2]) * ReadOptions(energy_unit=found[1]).energy


def _structure(source: Source, run: out.Step) -> Frame:
    """The first geometry. Below PRINT_LEVEL MEDIUM, only the trajectory has it."""
    if heading := _COORDINATES.search(run.text):
        rows, positions = out.table_after(heading, "coordinates", 3)
        symbols = tuple(map(element_of_label, out.column(rows, 2)))
        frame = Frame(symbols, positions * ReadOptions(length_unit=heading[1]).length)
    elif (path := _positions_file(source.path, run.text)) and (
        snapshots := cp2k_md.snapshots(path, source)
    ):
        frame = snapshots[0].frame.unlabelled()
        if "DFT| Charge" not in run.text:
            source.warn("at this print level CP2K gives no charge, so it is taken as neutral")
    else:
        raise McsmrffError(
            "it has no coordinates, which CP2K prints from PRINT_LEVEL MEDIUM, and no -pos- file "
            "lies beside it"
        )
    if not frame.periodic:
        volume = re.search(r"^ CELL\| Volume \[(\w+)", run.text, re.M)
        if not volume:
            raise McsmrffError(
                "it gives no cell, and no .cell file lies beside it. CP2K prints the one from "
                "PRINT_LEVEL MEDIUM, and writes the other for MOTION/PRINT/CELL"
            )
        unit = ReadOptions(length_unit=volume[1]).length
        frame = replace(frame, cell=out.table_after(volume, "cell", 3, 3)[1] * unit)
    periodic = re.search(r"(?:POISSON|CELL)\| Periodicity +(\w+)", run.text)
    frame = replace(frame, pbc=tuple(not periodic or axis in periodic[1] for axis in "XYZ"))
    state = (
        out.Mentions(rf"DFT\| {name} +(-?\d{{1,9}})", run.text).number_before(len(run.text))
        for name in ("Charge", "Multiplicity")
    )
    return out.with_spin(frame, *state)


def _labelled(text: str, earlier: int, energy: re.Match[str], frame: Frame, ended: bool) -> Frame:
    verdict = out.last_match(r"SCF (?:run|loop) (NOT|FAILED)?", text[earlier : energy.start()])
    if verdict and verdict[1]:
        raise McsmrffError(out.UNCONVERGED)
    frame = replace(frame, energy=_energy(energy))
    following = re.compile(f"{_NEXT_SCF}|{_ENERGY}").search(text, energy.end())
    results = text[energy.end() : following.start() if following else None]
    if heading := re.search(_FORCES, results):
        unit = ReadOptions(force_unit=heading[1] if "/" in heading[1] else "hartree/bohr").force
        frame = replace(frame, forces=out.table_after(heading, "forces", 3, len(frame))[1] * unit)
    elif not ended and frame.forces is None:
        raise McsmrffError("CP2K stopped before the end of the job")
    if heading := re.search(_STRESS, results, re.M):
        _, pressure = out.table_after(heading, "stress", 3, 3)
        unit = size_of(heading[1], PRESSURE_UNITS, "stress unit")
        frame = replace(frame, stress=-pressure[VOIGT] * unit)
    return frame
