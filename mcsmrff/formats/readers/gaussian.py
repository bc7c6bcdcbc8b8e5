"""Gaussian logs."""

import re
from dataclasses import replace

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Outcome, Source
from mcsmrff.formats.text import to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import Frame
from mcsmrff.units import EV_PER_HARTREE

_GEOMETRY = r"(?:Input|Z-Matrix|Standard) orientation:"
_FORCES = r"Forces \(Hartrees/Bohr\)"
# Each method prints its energy after those that it builds on.
_ENERGY = (
    r"(?:SCF Done: +E\(\S+\)|EUMP[23]|UMP4\(SDT?Q\)|^ E2\(\S+\) = +\S+ +E\(\S+\)"
    r"|amplitudes converged\. E\((?:Corr|CI)\)|^ (?:CCSD|QCISD)\(T\)|Total Energy, E\(\S+\)"
    r"|ONIOM: extrapolated energy|Counterpoise:? corrected energy) *= *(\S+)"
)
_STATE = r"^ Charge = *(-?\d{1,9}) Multiplicity = *(\d{1,9})(?: *$| in super|.* real system)"
_DUMMY, _LATTICE_VECTOR = "-1", "-2"


def is_output(head: str) -> bool:
    return "Entering Gaussian System" in head or "Gaussian, Inc." in head


def read_output(source: Source) -> list[Outcome]:
    text = out.whole_lines(source)
    states = out.Mentions(_STATE, text)
    steps = _steps(text)
    if not steps:
        raise McsmrffError(_early_end(text, "printing a geometry"))

    def structure(step: out.Step) -> Frame:
        state = (states.number_before(step.start, group) for group in (1, 2))
        return out.with_spin(_geometry(step), *state)

    return out.judge_steps(source, steps, structure, _labelled)


def _steps(text: str) -> list[out.Step]:
    steps: list[out.Step] = []
    for part in out.steps_from(_GEOMETRY, text):
        last = steps[-1].text if steps else None
        rotated = part.text.startswith("Standard")
        if last and rotated and "Standard orientation" not in last and "SCF Done" not in last:
            steps[-1] = out.Step(last + part.text, steps[-1].start)
        else:
            steps.append(part)
    # An optimisation prints its last geometry again, and a frequency job repeats that step.
    return [b for a, b in zip([None, *steps], steps, strict=False) if not (a and _repeats(a, b))]


def _repeats(earlier: out.Step, later: out.Step) -> bool:
    table = [re.split(r"-{20,}", step.text, maxsplit=3)[2:3] for step in (earlier, later)]
    if table[0] != table[1]:
        return False
    if "SCF Done" not in later.text:
        return "Optimization" in earlier.text
    return "Optimization completed" in earlier.text and "Harmonic frequencies" in later.text


def _geometry(step: out.Step) -> Frame:
    rows, positions = out.table_after(re.match(_GEOMETRY, step.text), "geometry", 3)
    kinds = np.array(out.column(rows, 1))
    atoms = ~np.isin(kinds, [_DUMMY, _LATTICE_VECTOR])
    if "0" in kinds:
        raise McsmrffError("it has ghost atoms")
    vectors = positions[kinds == _LATTICE_VECTOR][:3]
    return Frame(
        symbols=tuple(map(element_of_label, kinds[atoms].tolist())),
        positions=positions[atoms],
        cell=np.vstack([vectors, np.zeros((3 - len(vectors), 3))]),
        pbc=tuple(axis < len(vectors) for axis in range(3)),
    )


def _labelled(step: out.Step, frame: Frame) -> Frame:
    heading = re.search(_FORCES, step.text)
    before = step.text[: heading.start() if heading else None]
    # After "criterion not met", scf=xqc goes on to another SCF that may converge.
    last_scf = out.last_match(r"(criterion not met\.\s+)?SCF Done", before)
    if "Convergence failure" in before or (last_scf and last_scf[1]):
        raise McsmrffError(out.UNCONVERGED)
    energy = out.last_match(_ENERGY, before)
    if not energy:
        finished = "Normal termination" in step.text
        unknown = "the energy of this method is not read"
        raise McsmrffError(unknown if finished else _early_end(step.text, "the final energy"))
    frame = replace(frame, energy=to_number(energy[1]) * EV_PER_HARTREE)
    if not heading:
        if "Normal termination" not in step.text and "Optimization" not in step.text:
            raise McsmrffError(_early_end(step.text, "the end of the job"))
        return frame
    if step.text.startswith("Standard"):
        raise McsmrffError(
            "the forces are in the input orientation, which the log does not print. "
            "Run with NoSymm or Geom=PrintInputOrient"
        )
    _, forces = out.table_after(heading, "forces", 3, len(frame))
    return replace(frame, forces=forces * out.ATOMIC_FORCE)


def _early_end(text: str, goal: str) -> str:
    cause = re.search(r"^(.*)\n Error termination", text, re.M)
    if cause:
        return f"Gaussian aborted before {goal}: {cause[1].strip()[:200]}"
    return f"Gaussian stopped before {goal}"
