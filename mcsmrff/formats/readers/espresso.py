"""Quantum ESPRESSO's pw.x: outputs and inputs."""

import re
from dataclasses import replace

import numpy as np
from ase.geometry import cellpar_to_cell

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Outcome, Source
from mcsmrff.formats.text import at_line, to_number
from mcsmrff.structures.elements import element_of_label, find_element
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

_RYDBERG = EV_PER_HARTREE / 2
_PERIODIC = (True, True, True)
_POSITIONS = r"positions \(alat units\)|^ATOMIC_POSITIONS(.*)"
_ENERGY = r"^!+ +total energy += *(\S+) Ry"


def is_output(head: str) -> bool:
    return "Program PWSCF" in head


def is_input(head: str) -> bool:
    lowered = head.lower()
    return "&system" in lowered and "ibrav" in lowered


def read_output(source: Source) -> list[Outcome]:
    text = out.whole_lines(source)
    parts = out.steps_from(_POSITIONS, text)
    if not parts:
        raise McsmrffError(_early_end(text, "printing a geometry"))
    # A relaxation prints its last geometry again, with no calculation after it.
    started = rf"Self-consistent Calculation|convergence NOT|{_ENERGY}"
    steps = [part for part in parts if re.search(started, part.text, re.M)] or parts[:1]
    lengths = out.Mentions(r"celldm\(1\)= *(\S+)", text)
    cells = out.Mentions(r"crystal axes: .*|^CELL_PARAMETERS(.*)", text)
    counts = out.Mentions(r"number of atoms/cell += +(\d{1,9})", text)
    electrons = out.Mentions(r"number of electrons += +([\d.]+)", text)
    thresholds = out.Mentions(r"convergence threshold += *(\S+)", text)
    species = out.Mentions(r"atomic species +valence +mass", text)

    def structure(step: out.Step) -> Frame:
        alat = to_number(out.required(lengths.before(step.start), "celldm")[1]) * ANGSTROM_PER_BOHR
        card = out.required(cells.before(step.start), "cell")
        own_alat = re.search(r"alat *= *([\d.]+)", card[1] or "")
        unit = to_number(own_alat[1]) * ANGSTROM_PER_BOHR if own_alat else _unit(card[1], alat)
        cell = out.table_after(card, "cell", 3, 3)[1] * unit
        heading = out.required(re.match(_POSITIONS, step.text), "positions")
        count = int(out.required(counts.before(step.start), "number of atoms")[1])
        rows, table = out.table_after(heading, "positions", 3, count)
        names = out.column(rows, 1 if heading[1] is None else 0)
        positions = _cartesian(table, heading[1], cell, alat)
        frame = Frame(tuple(map(_element, names)), positions, cell, _PERIODIC)
        listed, present = species.before(step.start), electrons.number_before(step.start)
        if not listed or present is None:
            return frame
        kinds, numbers = out.table_after(listed, "species", 2)
        valence = dict(zip(out.column(kinds, 0), numbers[:, 0].tolist(), strict=True))
        out.refuse_pseudo_atoms(list(valence), list(valence.values()))
        total = sum(valence.get(name, np.nan) for name in names)
        return replace(frame, charge=out.excess_charge(total, present))

    def labelled(step: out.Step, frame: Frame) -> Frame:
        # With scf_must_converge=.false., pw.x says that it has converged whatever it reached.
        reached = out.last_match(r"estimated scf accuracy +< *(\S+)", step.text)
        wanted = thresholds.number_before(step.start + 1)
        if reached and wanted and to_number(reached[1]) > 1.5 * wanted + 1e-8:
            raise McsmrffError(f"{out.UNCONVERGED}: it ended at {reached[1]} Ry, for {wanted:g}")
        return _labelled(step, frame)

    return out.judge_steps(source, steps, structure, labelled)


def _labelled(step: out.Step, frame: Frame) -> Frame:
    if "convergence NOT achieved" in step.text:
        raise McsmrffError(out.UNCONVERGED)
    energy = out.last_match(_ENERGY, step.text)
    if not energy:
        raise McsmrffError(_early_end(step.text, "the final energy"))
    frame = replace(frame, energy=to_number(energy[1]) * _RYDBERG)
    results = step.text[energy.end() :]
    if heading := re.search("Forces acting on atoms", results):
        _, forces = out.table_after(heading, "forces", 3, len(frame))
        frame = replace(frame, forces=forces * _RYDBERG / ANGSTROM_PER_BOHR)
    elif "JOB DONE" not in results:
        raise McsmrffError(_early_end(results, "the end of the job"))
    if heading := re.search(r"total +stress +\(Ry/bohr\*\*3\)", results):
        _, pressure = out.table_after(heading, "stress", 3, 3)
        frame = replace(frame, stress=-pressure[VOIGT] * _RYDBERG / ANGSTROM_PER_BOHR**3)
    return frame


def _early_end(text: str, goal: str) -> str:
    if cause := re.search(r"Error in routine .*\n(.*)", text):
        return f"pw.x aborted before {goal}: {cause[1].strip()[:200]}"
    return f"pw.x {'ended' if 'JOB DONE' in text else 'stopped'} before {goal}"


def _element(name: str) -> str:
    return find_element(name[:2]) or element_of_label(name)  # as in Feup, and then O1


def _unit(option: str | None, alat: float | None) -> float:
    """The length in Å that a card's option names."""
    name = (option or "").strip(" \t(){}").lower() or "alat"
    length = {"angstrom": 1.0, "bohr": ANGSTROM_PER_BOHR, "alat": alat}.get(name)
    if length is None:
        raise McsmrffError(f"lengths in '{name[:40]}' cannot be read here. Use angstrom or bohr.")
    return length


def _cartesian(table: Floats, option: str | None, cell: Floats, alat: float) -> Floats:
    return (
        table @ cell if re.search(r"crystal\b", option or "", re.I) else table * _unit(option, alat)
    )


def read_input(source: Source) -> list[Frame]:
    text = re.sub(r"[!#].*", "", source.text)
    pairs = re.findall(r"\b(\w++(?:\(\d\))?)\s*=\s*([^\s,/]+(?:,\d+)?)", text)
    words = {key.lower(): word for key, word in pairs}
    with at_line(source.path, None):
        if "space_group" in words or "nat" not in words:
            raise McsmrffError("&system must give nat, and list every atom without a space_group.")
        count = source.atom_count(words["nat"], None)
        names = ("ibrav", "a", "b", "c", "cosab", "cosac", "cosbc", "tot_charge")
        system = {k: to_number(v) for k, v in words.items() if k in names or "celldm" in k}
        alat = system.get("a") or system.get("celldm(1)", 0) * ANGSTROM_PER_BOHR or None
        if system.get("ibrav"):
            cell = _bravais_cell(system, _unit("alat", alat))
        else:
            option, _, vectors = _card(source, text, "CELL_PARAMETERS", 3, named=False)
            cell = vectors * _unit(option.strip() or ("alat" if alat else "bohr"), alat)
        option, labels, table = _card(source, text, "ATOMIC_POSITIONS", count, named=True)
        positions = _cartesian(table, option, cell, alat or float(np.linalg.norm(cell[0])))
        frame = Frame(tuple(map(_element, labels)), positions, cell, _PERIODIC)
    return [replace(frame, charge=system.get("tot_charge"), source=str(source.path))]


def _card(
    source: Source, text: str, name: str, count: int, named: bool
) -> tuple[str, list[str], Floats]:
    """A card's option, and the names and three numbers of its rows."""
    heading = re.search(rf"^[ \t]*{name}(.*)", text, re.M | re.I)
    if not heading:
        raise McsmrffError(f"the card {name} is missing.")
    lines = enumerate(text[heading.end() :].split("\n"), text.count("\n", 0, heading.end()) + 1)
    rows = [(line, row.split()) for line, row in lines if row.strip()][:count]
    if len(rows) < count or any(len(words) < 3 + named for _, words in rows):
        raise McsmrffError(f"{name} needs {count} complete rows.")
    table = []
    for line, words in rows:
        with at_line(source.path, line):
            table.append([_fraction(word) for word in words[named : named + 3]])
    return heading[1], [words[0] for _, words in rows], np.array(table)


def _fraction(word: str) -> float:
    above, _, below = word.partition("/")
    return to_number(above) / (to_number(below or "1") or np.nan)


def _bravais_cell(system: dict[str, float], a: float) -> Floats:
    ibrav = system["ibrav"]
    b = system.get("b", a * system.get("celldm(2)", 0)) / a
    c = system.get("c", a * system.get("celldm(3)", 0)) / a
    if ibrav in (12, 14):
        gamma = system.get("cosab", system.get("celldm(4)" if ibrav == 12 else "celldm(6)", 0))
        alpha = system.get("cosbc", system.get("celldm(4)", 0)) if ibrav == 14 else 0
        beta = system.get("cosac", system.get("celldm(5)", 0)) if ibrav == 14 else 0
        try:
            angles = np.degrees(np.arccos([alpha, beta, gamma]))
            return np.array(cellpar_to_cell([a, a * b, a * c, *angles]))
        except AssertionError:
            raise McsmrffError("no cell has these three angles.") from None
    shapes: dict[float, list[list[float]]] = {
        1: [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        2: [[-0.5, 0, 0.5], [0, 0.5, 0.5], [-0.5, 0.5, 0]],
        3: [[0.5, 0.5, 0.5], [-0.5, 0.5, 0.5], [-0.5, -0.5, 0.5]],
        4: [[1, 0, 0], [-0.5, 3**0.5 / 2, 0], [0, 0, c]],
        6: [[1, 0, 0], [0, 1, 0], [0, 0, c]],
        8: [[1, 0, 0], [0, b, 0], [0, 0, c]],
    }
    if ibrav not in shapes:
        message = f"ibrav = {ibrav:g} is not read. Give the run's output, or use CELL_PARAMETERS."
        raise McsmrffError(message)
    return a * np.array(shapes[ibrav])
