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
from mcsmrff.structures.true_forces import imbalance
from mcsmrff.units import EV_PER_HARTREE

_GEOMETRY = r"(?:Input|Z-Matrix|Standard) orientation:"
_FORCES = r"Forces \(Hartrees/Bohr\)"
# Each method prints its energy after those that it builds on.
_ENERGY = (
    r"(?:SCF Done: +E\(\S+\)|EUMP[23]|UMP4\(SDT?Q\)|^ E2\(\S+\) = +\S+ +E\(\S+\)"
    r"|amplitudes converged\. E\((?:Corr|CI)\)|^ (?:CCSD|QCISD)\(T\)|Total Energy, E\(\S+\)"
    r"|ONIOM: extrapolated energy|Counterpoise:? corrected energy) *= *(\S+)"
)
# A route's method, and the energy that belongs to it. None is for those whose energy is not read.
_LEVELS = {
    "oniom": "ONIOM",
    "counterpoise": "Counterpoise",
    r"mp5|bd|cas(scf)?|eom\w*|sac-?ci|cis\(d\)|gvb|g[1-4](mp2)?(b3)?|cbs-\w+|w1\w*|external": None,
    r"(ccsd|qcisd)[(=-]\(?t(,[^)]*)?\)?": r"\(T\)",
    "ccsd|ccd|qcisd|qcid|cisd|cid": "amplitudes",
    "mp4": "UMP4",
    "mp3": "EUMP3",
    "mp2": "EUMP2",
    r"(b2|mpw2)plyp\w*|dsd\w+|pbe0dh|pbeqidh": r"E2\(",
    "td|tda|cis": "Total Energy",
}
_STATE = r"^ Charge = *(-?\d{1,9}) Multiplicity = *(\d{1,9})(?: *$| in super|.* real system)"
_DUMMY, _LATTICE_VECTOR = "-1", "-2"


def is_output(head: str) -> bool:
    return "Entering Gaussian System" in head or "Gaussian, Inc." in head


def read_output(source: Source) -> list[Outcome]:
    text = out.whole_lines(source)
    states = out.Mentions(_STATE, text)
    routes = out.Mentions(r"^ -{3,}\n (#.*(?:\n .*){0,20}?)\n -{3,}$", text)
    steps = _steps(text)
    if not steps:
        raise McsmrffError(_early_end(text, "printing a geometry"))

    def structure(step: out.Step) -> Frame:
        state = (states.number_before(step.start, group) for group in (1, 2))
        return out.with_spin(_geometry(step), *state)

    def labelled(step: out.Step, frame: Frame) -> Frame:
        route = routes.before(step.start)
        method = re.sub(r"\n ", "", route[1]).lower() if route else ""
        return _labelled(step, frame, method, followed=step is not steps[-1])

    return out.judge_steps(source, steps, structure, labelled)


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
    """The orientation that the forces are in."""
    given = _orientation(re.match(_GEOMETRY, step.text))
    forces, standard = re.search(_FORCES, step.text), re.search("Standard orientation:", step.text)
    if not (forces and standard) or _axes_restored(step):
        return given
    turned = _orientation(standard)
    if len(turned) != len(given):
        raise McsmrffError("its two orientations have different atoms")
    pulls = out.table_after(forces, "forces", 3, len(turned))[1] * out.ATOMIC_FORCE
    # A log that was trimmed may lack that line. The torque then tells.
    twisted, settled = (imbalance(replace(x, forces=pulls)) for x in (turned, given))
    return given if twisted and not settled else turned


def _orientation(heading: re.Match[str] | None) -> Frame:
    rows, positions = out.table_after(heading, "geometry", 3)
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


def _axes_restored(step: out.Step) -> bool:
    """Only then are the forces in the input orientation, and not in the standard one."""
    return "Axes restored" in re.split(_FORCES, step.text)[0]


def _is_of_route(energy: re.Match[str], route: str) -> bool:
    """Whether this is the energy of the method that was asked for, and not of one below it."""
    for method, printed in _LEVELS.items():
        if re.search(rf"(^#[pnt]?|[\s,])(r|u|ro)?({method})($|[\s,/=(-])", route):
            return printed is not None and re.search(printed, energy[0]) is not None
    named = re.findall(r"([^\s/#,]+)/", route)
    hartree_fock = re.search(r"SCF Done: +E\((R|U|RO)HF\)", energy[0])
    if hartree_fock and named and not re.fullmatch(r"[pnt]?(r|u|ro)?hf|.*\(\d+", named[0]):
        return False
    correlated = re.search(r"^ (E2|E\(2\))[ (=]", energy.string[energy.end() :], re.M)
    return not ("SCF Done" in energy[0] and correlated)


def _labelled(step: out.Step, frame: Frame, route: str, followed: bool) -> Frame:
    heading = re.search(_FORCES, step.text)
    # The archive entry repeats the energies, cut into lines anywhere.
    before = re.split(r"\n 1[\\|]1[\\|]", step.text[: heading.start() if heading else None])[0]
    # After "criterion not met", scf=xqc goes on to another SCF that may converge.
    last_scf = out.last_match(r"(criterion not met\.\s+)?SCF Done", before)
    if "Convergence failure" in before or (last_scf and last_scf[1]):
        raise McsmrffError(out.UNCONVERGED)
    energy = out.last_match(_ENERGY, before)
    finished = followed or "Normal termination" in step.text
    if not energy or not _is_of_route(energy, route):
        stopped = _early_end(step.text, "the final energy")
        raise McsmrffError(out.UNKNOWN_METHOD if finished or heading else stopped)
    frame = replace(frame, energy=to_number(energy[1]) * EV_PER_HARTREE)
    if not heading:
        if not finished and "Optimization" not in step.text:
            raise McsmrffError(_early_end(step.text, "the end of the job"))
        return frame
    if step.text.startswith("Standard") and _axes_restored(step):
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
