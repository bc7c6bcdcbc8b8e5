"""ORCA 3 to 6: outputs and `.engrad` files, with the types and bonds of a CML file beside them."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.cml import read_cml
from mcsmrff.formats.readers.source import Failed, Outcome, Source
from mcsmrff.formats.text import number_at, read_head, read_text, to_number, worded_lines
from mcsmrff.structures.elements import element_of_label, element_symbol
from mcsmrff.structures.frame import Frame
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

_GEOMETRY = r"^CARTESIAN COORDINATES \(ANGSTROEM\)"
_GRADIENT = r"^(?:CARTESIAN GRADIENT|The final MP2 gradient|The cartesian numerical gradient)"
_ENERGY = r"^FINAL SINGLE POINT ENERGY +(\S+)"
_UNCONVERGED = r"SCF NOT CONVERGED|not fully converged|wavefunction IS NOT (FULLY )?CONVERGED"
_CAUSES = (
    r"Error \(ORCA[^)\n]*\): *(.+)",
    r"(error termination in \w+)",
    r"An (error has occur+ed in the .+)",
    r"^ *(INPUT ERROR|UNRECOGNIZED OR DUPLICATED KEYWORD.*)",
)


def is_output(head: str) -> bool:
    return "* O   R   C   A *" in head


def is_engrad(head: str) -> bool:
    return head.lstrip().startswith("#") and "# The current total energy in Eh" in head[:500]


def read_output(source: Source) -> list[Outcome]:
    """One frame for each geometry that has a gradient, or for each energy if none has."""
    text = out.whole_lines(source)
    steps = out.steps_from(_GEOMETRY, text)
    if not steps:
        raise McsmrffError(_early_end(text, "printing a geometry"))
    charges = out.Mentions(r"Total Charge +Charge +\.+ +(-?\d{1,9})", text)
    spins = out.Mentions(r"Multiplicity +Mult +\.+ +(\d{1,9})", text)
    molecule = _molecule_beside(source)
    no_iterations = re.search(r"^\| *\d+> *![^#\n]*\bNoIter\b", text, re.M | re.I)

    def structure(step: out.Step) -> Frame:
        rows, positions = out.table_after(re.match(_GEOMETRY, step.text), "geometry", 3)
        frame = Frame(tuple(map(element_symbol, out.column(rows, 0))), positions)
        frame = out.with_spin(frame, charges.number_before(step.end), spins.number_before(step.end))
        return _with_topology(frame, molecule, source)

    def labelled(step: out.Step, frame: Frame) -> Frame:
        if re.search(_UNCONVERGED, step.text):
            raise McsmrffError(out.UNCONVERGED)
        if no_iterations:
            raise McsmrffError(out.FIXED_DENSITY)
        heading = out.last_match(_GRADIENT, step.text)
        energies = out.Mentions(_ENERGY, step.text)
        # An MP2 gradient is printed before its energy, and any other after it.
        energy = (heading and energies.before(heading.start())) or energies.before(step.end)
        if not energy:
            raise McsmrffError(_early_end(step.text, "the final energy"))
        frame = replace(frame, energy=to_number(energy[1]) * EV_PER_HARTREE)
        if heading:
            _, gradient = out.table_after(heading, "gradient", 3, len(frame))
            return replace(frame, forces=-gradient * out.ATOMIC_FORCE)
        if step is steps[-1] and "ORCA TERMINATED NORMALLY" not in step.text:
            raise McsmrffError(_early_end(step.text, "the end of the job"))
        return _with_engrad(frame, source.path) if len(steps) == 1 else frame

    return out.judge_steps(source, steps, structure, labelled)


def _early_end(text: str, goal: str) -> str:
    for pattern in _CAUSES:
        if cause := re.search(pattern, text, re.M):
            return f"ORCA aborted before {goal}: {cause[1].strip()[:200]}"
    aborted = re.search("aborting the run", text, re.I)
    return f"ORCA {'aborted' if aborted else 'stopped'} before {goal}"


def read_engrad(source: Source) -> list[Outcome]:
    frame = _with_topology(_engrad_frame(source), _molecule_beside(source), source)
    job = _job_name(source.path)
    if any(source.path.with_name(job + end).exists() for end in (".opt", "_trj.xyz", ".trj")):
        reason = "the .engrad of an optimisation mixes two steps, and its output is missing"
        return [Failed(frame.source, reason, frame.unlabelled())]
    source.note(
        "an .engrad without its output is taken as a converged single point, charge unknown"
    )
    return [frame]


def _engrad_frame(source: Source) -> Frame:
    path = source.path
    words = [(line, word) for line, row in worded_lines(source.text) for word in row]
    count = source.atom_count(words[0][1], words[0][0]) if words else 0
    if len(words) != 2 + 7 * count:
        raise file_error(path, None, "the .engrad is incomplete")
    values = np.array([number_at(word, path, line) for line, word in words])
    return Frame(
        symbols=tuple(element_of_label(word) for _, word in words[2 + 3 * count :: 4]),
        positions=values[2 + 3 * count :].reshape(-1, 4)[:, 1:] * ANGSTROM_PER_BOHR,
        energy=float(values[1]) * EV_PER_HARTREE,
        forces=-values[2 : 2 + 3 * count].reshape(-1, 3) * out.ATOMIC_FORCE,
        source=str(path),
    )


def _with_engrad(frame: Frame, output: Path) -> Frame:
    """Some print levels and methods leave the gradient out of the output."""
    for path in _namesakes(output, ".engrad"):
        with suppress(McsmrffError):
            other = _engrad_frame(Source(path))
            if (
                other.symbols == frame.symbols
                and np.allclose(other.positions, frame.positions, rtol=0, atol=1e-4)
                and abs((other.energy or 0) - (frame.energy or 0)) < 1e-6
            ):
                return replace(frame, forces=other.forces)
    return frame


def output_of(engrad: Path) -> Path | None:
    """The output of the same job. Only that tells the charge, the steps and their convergence."""
    for path in _namesakes(engrad, ".out", ".log"):
        with suppress(McsmrffError):
            if is_output(read_head(path)):
                return path
    with suppress(McsmrffError):
        hartrees = (_engrad_frame(Source(engrad)).energy or 0) / EV_PER_HARTREE
        for path in _files(engrad.parent, "*", ".out", ".log", "output"):
            if is_output(read_head(path)):
                energies = re.findall(_ENERGY, read_text(path), re.M)
                if any(abs(to_number(energy) - hartrees) < 1e-8 for energy in energies):
                    return path
    return None


def _job_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem.removesuffix(".orca")


def _files(folder: Path, pattern: str, *endings: str) -> list[Path]:
    named = (x for x in folder.glob(pattern) if x.name.removesuffix(".gz").endswith(endings))
    return sorted(filter(Path.is_file, named))


def _namesakes(path: Path, *endings: str) -> list[Path]:
    job = _job_name(path)
    names = [job + a + b + c for a in ("", ".orca") for b in endings for c in ("", ".gz")]
    return [path.with_name(name) for name in names if path.with_name(name).is_file()]


def _molecule_beside(source: Source) -> Frame | None:
    paths = _namesakes(source.path, ".cml")[:1] or _files(source.path.parent, "*.cml*", ".cml")
    try:
        return read_cml(Source(paths[0]))[0].checked() if len(paths) == 1 else None
    except McsmrffError as error:
        raise McsmrffError(f"its types and bonds cannot be read: {error}") from None


def _with_topology(frame: Frame, molecule: Frame | None, source: Source) -> Frame:
    if molecule is None:
        return frame
    if molecule.symbols != frame.symbols:
        source.note("the CML file beside it has other atoms, so it gives no types or bonds")
        return frame
    return replace(frame, types=molecule.types, bonds=molecule.bonds)
