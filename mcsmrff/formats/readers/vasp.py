"""VASP's OUTCAR and vasprun.xml. Forces are raw, and the energy is the one they belong to."""

import re
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.read_options import PRESSURE_UNITS
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import MOST_ATOMS, Outcome, Source
from mcsmrff.formats.text import to_number
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import VOIGT, Frame

ZERO_SMEARING = "sigma0"  # as the energy key: energy(sigma->0) in place of the free energy
_KBAR = PRESSURE_UNITS["kbar"]
_PERIODIC = (True, True, True)
_STOPPED = "VASP stopped before the end of this step"
_FORCES = r"^(.*)TOTAL-FORCE \(eV/Angst\)(?! *\(ML\))"  # not the machine-learned ones
_RESPONSE = r"Linear response (reoptimize|progress|to external|G \[)"
_NO_SCF = r"(?i:none|nothing|eigenval|exact_|chi|[a-z]*gw0?r?|acfdtr?|rpar?|mp2\w*|bse|tdhf)"
_STEP_END = (
    r"free  energy +TOTEN += *(\S+) eV(?:\s+\(?w/o vdW.*)?"
    r"\s+energy +without entropy.*?\(sigma->0\) *= *(\S+)"
)


def is_outcar(head: str) -> bool:
    return "vasp." in head and re.search(r"^ *vasp\.\d.*\n(?s:.*)POTCAR:", head, re.M) is not None


def is_vasprun(head: str) -> bool:
    return "<modeling>" in head[:1000]


def read_outcar(source: Source) -> list[Outcome]:
    text = out.whole_lines(source)
    # Linear response follows the ground state, and prints derivatives as forces and energies.
    if response := re.search(_RESPONSE, text):
        text = text[: response.start()]
        source.note("its linear-response steps are passed over")
    steps, rest = out.steps_until(_STEP_END, text)
    if not steps or (not response and re.search(r"- Iteration +\d", rest.text)):
        steps.append(rest)
    header = steps[0].text
    symbols, charge = _outcar_atoms(header)
    cells = out.Mentions("direct lattice vectors", text)
    most_cycles = _setting(r"NELM += *(\d+);", header, np.inf)
    tolerance = _setting(r"EDIFF += *(\S+) +stopping", header, 1e-4)
    fixed_density = re.search(rf"ICHARG *= *1[0-9] +charge|^ *ALGO *= *{_NO_SCF}\b", header, re.M)

    def structure(step: out.Step) -> Frame:
        heading = out.last_match(_FORCES, step.text)
        heading = heading or re.search("position of ions in cartesian coordinates", step.text)
        if not heading:
            raise McsmrffError(_STOPPED if step is rest else "this step has no table of positions")
        _, positions = out.table_after(heading, "positions", 3, len(symbols))
        _, cell = out.table_after(cells.before(step.start + heading.start()), "cell", 3, 3)
        return Frame(symbols, positions, cell, _PERIODIC, charge=charge)

    def labelled(step: out.Step, frame: Frame) -> Frame:
        energies = out.last_match(_STEP_END, step.text)
        if not energies:
            raise McsmrffError(_STOPPED)
        if fixed_density:
            raise McsmrffError(out.FIXED_DENSITY)
        cycle = out.last_match(r"- Iteration +\d+\( *(\d+)\)", step.text)
        change = out.last_match(r"total energy-change \(2\. order\) *:(.*)", step.text)
        # VASP 5 prints "EDIFF is reached" even when it has only run out of cycles.
        settled = change and np.abs(out.decimals(change[1]) or np.inf).max() < tolerance
        exhausted = cycle and float(cycle[1]) >= most_cycles
        if "EDIFF was not reached" in step.text or (exhausted and not settled):
            raise McsmrffError(out.UNCONVERGED)
        frame = replace(frame, energy=_energy(source, *map(to_number, energies.groups())))
        if heading := out.last_match(_FORCES, step.text):
            last = 6 + 3 * heading[1].upper().count("FORCE")  # dispersion's may come first
            table = out.table_after(heading, "forces", last, len(frame))[1]
            frame = replace(frame, forces=table[:, -3:])
        if line := out.last_match(r"^ +in kB(.*)", step.text):
            stress = np.array(out.decimals(line[1]))
            if len(stress) != 6:
                raise McsmrffError("the numbers of the stress run into each other")
            frame = replace(frame, stress=-stress[[0, 1, 2, 4, 5, 3]] * _KBAR)
        return frame

    return out.judge_steps(source, steps, structure, labelled)


def _outcar_atoms(header: str) -> tuple[tuple[str, ...], float | None]:
    listed = re.search(r"(?:\s{0,9}ions per type =(?:\s+\d{1,9}(?=\s))+)+", header)  # it may wrap
    if not listed:
        raise McsmrffError("VASP stopped before listing the atoms")
    counts = [int(word) for word in listed[0].split() if word.isdecimal()]
    names = re.findall(r"POTCAR: +\S+ +(\S+)", header)[: len(counts)]
    total = _setting(r"NIONS *= *(\d+)", header, sum(counts))
    if len(names) < len(counts) or total != sum(counts) or total > MOST_ATOMS:
        raise McsmrffError("the POTCAR lines and `ions per type` do not add up to the atoms")
    symbols = tuple(np.repeat([element_of_label(name) for name in names], counts).tolist())
    line = out.last_match(r"^ +ZVAL +=([\s\d.]*)", header)  # it runs on over several lines
    valences = out.decimals(line[1]) if line else []
    if len(valences) != len(counts):
        valences = list(map(to_number, re.findall(r"; +ZVAL += *([\d.]+) +mass and", header)))
    if len(valences) != len(counts):
        return symbols, None
    valence = float(np.dot(valences, counts))
    return symbols, out.excess_charge(valence, _setting(r"NELECT = +(\S+) +total", header, valence))


def _setting(pattern: str, text: str, default: float) -> float:
    found = re.search(pattern, text)
    return to_number(found[1]) if found else default


def _energy(source: Source, free: float, extrapolated: float) -> float:
    if ZERO_SMEARING in (source.options.energy_key or "").split(","):
        return extrapolated
    if abs(free - extrapolated) > 1e-6:
        source.note("energy from VASP's free energy TOTEN, whose gradient the forces are")
    return free


def read_vasprun(source: Source) -> list[Outcome]:
    """Reads a vasprun.xml by patterns and not as XML, because a killed run leaves its tags open."""
    text = source.text + "\n"
    steps = out.steps_from("<calculation>", text) or [out.Step(text)]
    header = text[: steps[0].start or None]
    symbols, charge = _vasprun_atoms(header)
    most_cycles = _setting(_item("NELM"), header[max(header.find("<parameters>"), 0) :], np.inf)
    tolerance = _setting(_item("EDIFF"), header, 1e-4)
    pressure = _setting(_item("PSTRESS"), header, 0) * _KBAR
    fixed_density = re.search(rf'name="ICHARG" *> *1\d *<|name="ALGO" *> *{_NO_SCF} *<', header)
    if re.search(r'name="IBRION" *> *[78] *<', header):
        steps = steps[:1]
    elif re.search(r'name="L(EPSILON|CALCEPS)" *> *T', header):
        steps = [step for step in steps if 'name="forces"' in step.text] or steps[:1]

    def structure(step: out.Step) -> Frame:
        within = step.text if 'name="positions"' in step.text or step is not steps[0] else header
        cell, scaled = _array("basis", within, 3), _array("positions", within, len(symbols))
        if cell is None or scaled is None:
            raise McsmrffError(_STOPPED)
        return Frame(symbols, scaled @ cell, cell, _PERIODIC, charge=charge)

    def labelled(step: out.Step, frame: Frame) -> Frame:
        if fixed_density:
            raise McsmrffError(out.FIXED_DENSITY)
        # The cycles of a linear response follow the ground state's results.
        whole = step.text.partition("</calculation>")[0]
        later = (
            whole.find("<scstep>", whole.find('name="forces"')) if 'name="forces"' in whole else -1
        )
        cycles, _, results = (whole if later < 0 else whole[:later]).rpartition("</scstep>")
        final = re.search(_item("e_fr_energy"), results)
        if not final:
            raise McsmrffError(_STOPPED)
        if not cycles:
            raise McsmrffError("this step has no SCF, so its labels are not first-principles ones")
        history = [to_number(word) for word in re.findall(_item("e_fr_energy"), cycles)[-2:]]
        settled = len(history) == 2 and abs(history[1] - history[0]) < tolerance
        if cycles.count("<scstep>") >= most_cycles and not settled:
            raise McsmrffError(out.UNCONVERGED)
        # The final block includes PV, and VASP 5 mixes up its other two energies.
        free = to_number(final[1]) - pressure * frame.volume
        last = cycles.rpartition("<scstep>")[2]
        smearing = _setting(_item("e_0_energy"), last, 0) - _setting(_item("e_fr_energy"), last, 0)
        stress = _array("stress", results, 3)
        return replace(
            frame,
            energy=_energy(source, free, free + smearing if "e_0_energy" in last else free),
            forces=_array("forces", results, len(frame)),
            stress=None if stress is None else -stress[VOIGT] * _KBAR,
        )

    return out.judge_steps(source, steps, structure, labelled)


def _item(name: str) -> str:
    return rf'name="{name}" *> *([^<\s]+) *<'


def _array(name: str, text: str, count: int) -> Floats | None:
    heading = re.search(rf'<varray name="{name}" *>', text)
    if not heading:
        return None
    body, closed, _ = text[heading.end() :].partition("</varray>")
    values = out.decimals(body) if closed else []
    if len(values) != 3 * count:
        raise McsmrffError(f"the table of the {name} is incomplete")
    return np.array(values).reshape(count, 3)


def _vasprun_atoms(header: str) -> tuple[tuple[str, ...], float | None]:
    atoms, _, kinds = header.partition("</atominfo>")[0].partition('name="atomtypes"')
    names = re.findall(r"<rc> *<c> *(\w+) *</c> *<c>", atoms.partition("<atominfo>")[2])
    if not names or "</atominfo>" not in header:
        raise McsmrffError("VASP stopped before listing the atoms")
    # Some versions cut these two symbols short.
    symbols = tuple(element_of_label({"X": "Xe", "r": "Zr"}.get(name, name)) for name in names)
    rows = re.findall(r"<rc><c>([^<]*)</c>(?:<c>[^<]*</c>){2}<c>([^<]*)</c>", kinds)
    valence = sum(to_number(count) * to_number(each) for count, each in rows)
    electrons = _setting(_item("NELECT"), header, valence)
    return symbols, out.excess_charge(valence, electrons) if rows else None
