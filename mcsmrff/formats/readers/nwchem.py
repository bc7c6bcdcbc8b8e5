"""NWChem outputs of molecules."""

import re
from dataclasses import replace

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Outcome, Source
from mcsmrff.formats.text import to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import Frame
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

_GEOMETRY = r"Output coordinates in (\S+) +\(scale by +(\S+)"
_GRADIENT = r"ENERGY GRADIENTS *\n"
_ENERGY = (
    r"(?:Total (?:DFT|DFT\+MP2|SCF|MP2|CCSD|CCSD\(T\)|MCSCF) energy|Excited state energy"
    r"|total energy / hartree) *[=:]? *(-?\d+\.\d+)"
)
_LATER_METHOD = (
    r"NWChem (?!Input|Property|CPHF|Constraints|SCF|DFT|.*Gradient|Nuclear Hessian|Analytic Hessian"
    r"|Electrostatic|Finite.diff)[\w/ -]+ Module|Selected CI|SELCI|Root +\d+ final energy"
)
_FINISHED = "Total times"


def is_output(head: str) -> bool:
    return "Northwest Computational Chemistry Package" in head


def read_output(source: Source) -> list[Outcome]:
    """A line search computes energies at geometries that it never prints, so a gradient is
    paired with the coordinates in its own table and with the energy just before it."""
    text = out.whole_lines(source)
    if re.search(r"NWPW|Lattice Parameters", text):
        raise McsmrffError("NWChem's periodic and plane-wave runs are not read")
    if re.search(r"(Finite.difference|Numerical) Gradient", text, re.I):
        raise McsmrffError("NWChem's numerical gradients are not read")
    steps, rest = out.steps_until(_GRADIENT + r"\s*(?:.*\S.*\n)+(?: *\n)?", text)
    if not steps:
        parts = out.steps_from(_GEOMETRY, text)
        steps = [x for x in parts if x is parts[-1] or re.search(_ENERGY, x.text)] or [rest]
    elif _FINISHED not in rest.text and re.search(r"NWChem \w+ Module", rest.text):
        steps.append(rest)
    charges = out.Mentions(r"^ +(?:Charge +:|charge +=) +(-?\d+\.?\d*) *$", text)
    spins = out.Mentions(r"^ +(Spin multiplicity:|open shells +=) +(\d{1,9})", text)

    def structure(step: out.Step) -> Frame:
        spin = spins.before(step.end)
        multiplicity = int(spin[2]) + spin[1].startswith("open") if spin else None
        return out.with_spin(_geometry(step), charges.number_before(step.end), multiplicity)

    def labelled(step: out.Step, frame: Frame) -> Frame:
        energy = out.last_match(_ENERGY, step.text)
        heading = re.search(_GRADIENT, step.text)
        if "failed to converge" in step.text:
            raise McsmrffError(out.UNCONVERGED)
        if not energy or (not heading and step is steps[-1] and _FINISHED not in step.text):
            raise McsmrffError(_stopped(step))
        following = step.text[energy.end() : heading.start() if heading else None]
        excited = set(re.findall(r"Excited state energy *= *(-?\d+\.\d{6})", step.text))
        # Another method ran after the last energy that is understood, or it has several states.
        if re.search(_LATER_METHOD, following) or len(excited) > 1:
            raise McsmrffError(out.UNKNOWN_METHOD)
        frame = replace(frame, energy=to_number(energy[1]) * EV_PER_HARTREE)
        if not heading:
            return frame
        _, table = out.table_after(heading, "gradient", 6)
        return replace(frame, forces=-table[:, 3:] * out.ATOMIC_FORCE)

    return out.judge_steps(source, steps, structure, labelled)


def _stopped(step: out.Step) -> str:
    if "failed to converge" in step.text:
        return out.UNCONVERGED
    if _FINISHED in step.text:
        return "it has no energy of a method that is read"
    return "NWChem stopped before the end of this step"


def _geometry(step: out.Step) -> Frame:
    if heading := re.search(_GRADIENT, step.text):
        rows, table = out.table_after(heading, "gradient", 6)
        positions = table[:, :3] * ANGSTROM_PER_BOHR
    elif heading := out.last_match(_GEOMETRY, step.text):
        rows, table = out.table_after(heading, "geometry", 4)
        scale = 1 if heading[1] == "angstroms" else to_number(heading[2]) * ANGSTROM_PER_BOHR
        positions = table[:, 1:] * scale
    else:
        raise McsmrffError(_stopped(step))
    return Frame(tuple(map(element_of_label, out.column(rows, 1))), positions)
