"""ORCA output files, with the types and bonds of a CML file that lies beside them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.cml import read_cml
from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.formats.text import read_text, to_number
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import Frame
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

_GEOMETRY = "CARTESIAN COORDINATES (ANGSTROEM)"
_GRADIENT = re.compile(r"^(?:CARTESIAN GRADIENT|The final MP2 gradient).*\n[-\s]*\n?", re.M)
_ENERGY = re.compile(r"^FINAL SINGLE POINT ENERGY\s+(\S+)", re.M)
_UNCONVERGED = re.compile(r"SCF NOT CONVERGED|not fully converged")


def is_orca_output(text: str) -> bool:
    return "* O   R   C   A *" in text[:20_000]


def read_orca(path: Path, text: str) -> Reading:
    """One frame for each geometry that has a gradient, or for the last if none has."""
    steps = text.split(_GEOMETRY)[1:]
    with_gradient = [step for step in steps if _GRADIENT.search(step)]
    reading = Reading()
    for number, step in enumerate(with_gradient or steps[-1:] or [""], 1):
        source = f"{path}, step {number}" if len(with_gradient) > 1 else str(path)
        try:
            reading.frames.append(_with_topology(_step_frame(step, text, source), path).checked())
        except McsmrffError as error:
            reading.left_out.append(LeftOut(source, str(error)))
    return reading


def _step_frame(step: str, text: str, source: str) -> Frame:
    if _UNCONVERGED.search(step):
        raise McsmrffError("the SCF did not converge")
    energies = _ENERGY.findall(step)
    if not energies:
        aborted = re.search("aborting the run|error termination", text, re.I)
        raise McsmrffError(f"ORCA {'aborted' if aborted else 'stopped'} before the final energy")
    rows = [row.split() for row in step.partition("\n\n")[0].split("\n")[2:]]
    forces = None
    if headings := list(_GRADIENT.finditer(step)):
        lines = step[headings[-1].end() :].split("\n")[: len(rows) + 1]
        if len(lines) <= len(rows):
            raise McsmrffError("the file ends inside the gradient")
        gradient = [[to_number(word) for word in line.split()[-3:]] for line in lines[:-1]]
        forces = -np.array(gradient) * EV_PER_HARTREE / ANGSTROM_PER_BOHR
    charge = re.search(r"Total Charge\s+Charge\s+\.+\s+(-?\d+)", text)
    multiplicity = re.search(r"Multiplicity\s+Mult\s+\.+\s+(\d+)", text)
    return Frame(
        symbols=tuple(element_symbol(row[0]) for row in rows),
        positions=np.array([[to_number(word) for word in row[1:4]] for row in rows]),
        energy=to_number(energies[-1]) * EV_PER_HARTREE,
        forces=forces,
        charge=float(charge[1]) if charge else None,
        multiplicity=int(multiplicity[1]) if multiplicity else None,
        source=source,
    )


def _with_topology(frame: Frame, path: Path) -> Frame:
    beside = sorted(path.parent.glob("*.cml"))
    named = [cml for cml in beside if cml.stem == path.stem]
    for cml in named or (beside if len(beside) == 1 else []):
        molecule = read_cml(cml, read_text(cml))
        if molecule.symbols == frame.symbols:
            return replace(frame, types=molecule.types, bonds=molecule.bonds)
    return frame
