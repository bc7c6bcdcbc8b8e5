"""VASP's OUTCAR and vasprun.xml. Forces are raw, and the energy is the one they belong to."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.read_options import PRESSURE_UNITS
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.poscar import read_poscar, valence_in_name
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
    symbols, charge = _outcar_atoms(source, header)
    title = re.search(r"^ *POSCAR *[=:](.*)", header, re.M)
    _compare_with_poscar(source, symbols, title[1] if title else "")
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


def _outcar_atoms(source: Source, header: str) -> tuple[tuple[str, ...], float | None]:
    listed = re.search(r"(?:ions per type =(?:\s++\d{1,9}(?=\s))+\s*+)+", header)  # it may wrap
    if not listed:
        raise McsmrffError("VASP stopped before listing the atoms")
    counts = [int(word) for word in listed[0].split() if word.isdecimal()]
    names = re.findall(r"POTCAR: +\S+ +(\S+)", header)  # all of them twice
    total = _setting(r"NIONS *= *(\d+)", header, sum(counts))
    if sum(counts) < total <= MOST_ATOMS:  # some versions print only the first ten counts
        known = [n for _, n in _runs(_poscar_symbols(source))]
        if len(counts) + 1 == len(names) / 2:
            counts.append(int(total) - sum(counts))
        elif len(known) == len(names) / 2 and known[: len(counts)] == counts:
            counts = known
    names = names[: len(counts)]
    if len(names) < len(counts) or total != sum(counts) or total > MOST_ATOMS:
        raise McsmrffError(
            "the POTCAR lines and `ions per type` do not add up to the atoms. Put the job's POSCAR "
            "beside it, or read its vasprun.xml"
        )
    symbols = tuple(np.repeat([element_of_label(name) for name in names], counts).tolist())
    line = out.last_match(r"^ +ZVAL +=([\s\d.]*)", header)  # it runs on over several lines
    valences = out.decimals(line[1]) if line else []
    if len(valences) != len(counts):
        valences = list(map(to_number, re.findall(r"; +ZVAL += *([\d.]+) +mass and", header)))
    if len(valences) != len(counts):
        out.refuse_pseudo_atoms(names, [valence_in_name(name) or 0 for name in names])
        return symbols, None
    out.refuse_pseudo_atoms(names, valences)
    valence = float(np.dot(valences, counts))
    return symbols, out.excess_charge(valence, _setting(r"NELECT = +(\S+) +total", header, valence))


def _compare_with_poscar(source: Source, symbols: tuple[str, ...], title: str = "") -> None:
    """Warns if the POSCAR, or else its title, names other elements than VASP took."""
    named: tuple[str, ...] = ()
    if re.fullmatch(r"(\s*+[A-Z][a-z]?\d{1,6})+\s*", title):
        parts = re.findall(r"([A-Za-z]+)(\d+)", title)
        if sum(int(count) for _, count in parts) == len(symbols):
            named = tuple(name for name, count in parts for _ in range(int(count)))
            named = symbols if sorted(named) == sorted(symbols) else named  # a title has no order
    listed = _poscar_symbols(source)
    if [n for _, n in _runs(listed)] == [n for _, n in _runs(symbols)]:  # else another job's
        named = listed
    if named and named != symbols:
        meant, taken = ("".join(f"{x}{n}" for x, n in _runs(each)) for each in (named, symbols))
        source.warn(
            f"the POSCAR names {meant}, but VASP follows the POTCAR and computed {taken}, which "
            "is what is read. If that was not meant, reorder the POTCAR and repeat the job"
        )


def _poscar_symbols(source: Source) -> tuple[str, ...]:
    """The atoms of the POSCAR beside an output, or none if it is missing or unreadable."""
    for name in ("POSCAR", "POSCAR.gz"):
        with suppress(McsmrffError):
            if (path := source.path.with_name(name)).is_file():
                return read_poscar(Source(path))[0].symbols
    return ()


def _runs(symbols: tuple[str, ...]) -> list[tuple[str, int]]:
    return [(symbol, len(list(run))) for symbol, run in groupby(symbols)]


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
    _compare_with_poscar(source, symbols)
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
    rows = re.findall(r"<rc><c>([^<]*)</c><c>([^<]*)</c><c>[^<]*</c><c>([^<]*)</c>", kinds)
    out.refuse_pseudo_atoms([x[1].strip() for x in rows], [to_number(x[2]) for x in rows])
    names = re.findall(r"<rc> *<c> *(\w+) *</c> *<c>", atoms.partition("<atominfo>")[2])
    if not names or "</atominfo>" not in header:
        raise McsmrffError("VASP stopped before listing the atoms")
    # Some versions cut these two symbols short.
    symbols = tuple(element_of_label({"X": "Xe", "r": "Zr"}.get(name, name)) for name in names)
    valence = sum(to_number(count) * to_number(each) for count, _, each in rows)
    electrons = _setting(_item("NELECT"), header, valence)
    return symbols, out.excess_charge(valence, electrons) if rows else None
