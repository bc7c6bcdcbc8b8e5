"""LAMMPS's potential files, which list each entry's types and then its numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcsmrff.errors import file_error
from mcsmrff.forcefield.model import TYPE_NAME_PATTERN
from mcsmrff.forcefield.term import MOST_TYPES, Key, Term
from mcsmrff.forcefield.terms.corrections import Correction
from mcsmrff.forcefield.terms.many_body import FileTerm
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.text import in_full, is_number, number_at, worded_lines
from mcsmrff.structures.elements import find_element
from mcsmrff.units import LAMMPS_UNITS, LammpsUnits

OTHER_TERSOFF_STYLES = {17: "tersoff/mod", 18: "tersoff/zbl or tersoff/mod/c"}


@dataclass
class _Entry:
    line: int
    names: list[str] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


def potential_text(term: Term, units: LammpsUnits) -> str:
    assert isinstance(term, FileTerm)
    converted = term.scaled(units.per_ev)
    headings = [
        *term.single_fields(),
        *term.derived_fields[: len(term.file_row(term.keys[0])) - len(term.single_fields())],
        *(f"{name}[{length}]" for name, length in term.series.items()),
    ]
    # Any entry of a correction may be left out, so only a last line shows that its file is whole.
    closed = isinstance(term, Correction)
    lines = [
        f"# UNITS: {units.name} {'LAST_LINE: END ' * closed}COMMENT: written by mcsmrff",
        f"# {' '.join('ijkl'[: term.arity])}  {' '.join(headings)}",
    ]
    lines += [f"{' '.join(key)}  {in_full(*converted.file_row(key))}" for key in term.keys]
    return "\n".join(lines + ["# END"] * closed) + "\n"


def read_potential(path: Path, text: str, default_units: str = "metal") -> Term:
    """The term, in eV. The length of the entries tells its kind."""
    entries = _entries(path, text)
    kind = _kind(path, entries)
    lines: dict[Key, int] = {}
    for entry in entries:
        name = " ".join(entry.names)
        if (len(entry.names), len(entry.values)) != (kind.arity, len(kind.fields)):
            message = (
                f"the entry {name[:60]} has {len(entry.values)} numbers after {len(entry.names)} "
                f"types. A {kind.kind} entry is {kind.arity} types and these {len(kind.fields)}: "
                f"{' '.join(kind.fields)}."
            )
            raise file_error(path, entry.line, message)
        if (first := lines.get(tuple(entry.names))) is not None:
            raise file_error(path, entry.line, f"{name} repeats line {first}. Keep one.")
        lines[tuple(entry.names)] = entry.line
    term = kind.of({tuple(entry.names): entry.values for entry in entries})
    refuse_faults(path, term, lines)
    return term.scaled(1 / _units(path, text, default_units).per_ev)


def refuse_faults(path: Path, term: Term, lines: dict[Key, int]) -> None:
    """Raises for a file that lacks entries.

    As in LAMMPS, it need not combine all of its types, but must finish what it begins.
    """
    if len(term.types) > MOST_TYPES:
        raise file_error(path, None, f"it has more types than the limit of {MOST_TYPES}. Split it.")
    begun = {frozenset(key): line for key, line in lines.items()}
    for key, fault in term.faults():
        if key in lines:
            raise file_error(path, lines[key], f"in {' '.join(key)}, {fault}.")
        if frozenset(key) in begun or len(set(key)) == 1:
            near = begun.get(frozenset(key)) or max(n for x, n in lines.items() if key[0] in x)
            message = f"the entry {' '.join(key)} is missing. Add it, for example after this one."
            raise file_error(path, near, message)


def deepest_dimer(term: Term) -> float:
    """Returns the binding energy of the deepest dimer, as a sign of the units."""
    r, depth = np.linspace(0.7, 6, 200), 0.0
    pairs = [key for key in term.keys if len(key) == 3 and key[1] == key[2]]
    for key in pairs:
        x = term.entry(*key)
        with np.errstate(all="ignore"):
            if isinstance(term, Tersoff):
                bond = x["A"] * np.exp(-x["lambda1"] * r) - x["B"] * np.exp(-x["lambda2"] * r)
                curve = bond[r < x["R"]]
            else:
                scaled = r[r < x["a"] * x["sigma"]] / x["sigma"]
                bond = x["B"] * scaled ** -x["p"] - scaled ** -x["q"]
                curve = x["epsilon"] * x["A"] * bond * np.exp(1 / (scaled - x["a"]))
        # A curve that falls to its inner end has no well to judge by.
        if len(curve) and np.isfinite(curve).all() and curve.argmin() > 0:
            depth = max(depth, float(-curve.min()))
    return depth


def element_of(name: str) -> str | None:
    """The element that a type's name begins with: Si for Si(B), and H for H3."""
    letters = re.match(r"[A-Za-z]*", name)
    return find_element(letters[0]) if letters else None


def _entries(path: Path, text: str) -> list[_Entry]:
    entries: list[_Entry] = []
    for line, words in worded_lines(text):
        for position, word in enumerate(words):
            naming = bool(entries) and not entries[-1].values
            if word[0].isalpha() and not is_number(word) and (position == 0 or naming):
                if not naming or (position == 0 and len(entries[-1].names) >= 3):
                    entries.append(_Entry(line))
                entries[-1].names.append(_type_name(word, path, line))
            elif entries:
                entries[-1].values.append(number_at(word, path, line))
            else:
                raise file_error(path, line, "an entry must begin with its types, as in Si Si Si.")
    return entries


def _type_name(word: str, path: Path, line: int) -> str:
    if not re.fullmatch(TYPE_NAME_PATTERN, word) or element_of(word) is None:
        message = (
            f"'{word[:40]}' is not a type. A type is an element's symbol, with an optional suffix "
            "as in H3 or Si(B). A comment begins with #."
        )
        raise file_error(path, line, message)
    return find_element(word) or word


def _kind(path: Path, entries: list[_Entry]) -> type[Term]:
    if not entries:
        raise file_error(path, None, "it holds no entry. Name a potential file or a run folder.")
    if path.name.lower().endswith(".sw.mod"):
        raise file_error(path, None, "it is for pair_style sw/mod. Only plain sw is supported.")
    shapes = Counter((len(entry.names), len(entry.values)) for entry in entries)
    (names, count), _ = shapes.most_common(1)[0]
    if names == Mff.arity:
        return Mff
    if count in OTHER_TERSOFF_STYLES:
        message = (
            f"its entries have {count} numbers, as for {OTHER_TERSOFF_STYLES[count]}. Only plain "
            "tersoff, with 14, is supported."
        )
        raise file_error(path, entries[0].line, message)
    if count == len(Tersoff.fields):
        return Tersoff
    # A Tersoff entry that is cut short begins with m, and ends on more than any tol.
    values = entries[0].values or [0.0]
    if count == len(StillingerWeber.fields):
        return Tersoff if values[0] in (1, 3) and values[-1] > 0.5 else StillingerWeber
    return Tersoff if values[0] in (1, 3) and path.suffix.lower() != ".sw" else StillingerWeber


def _units(path: Path, text: str, default: str) -> LammpsUnits:
    tag = re.search(r"UNITS:\s*(\S*)", text.lstrip().partition("\n")[0])
    name = tag[1].lower() if tag else default
    if name not in LAMMPS_UNITS:
        message = f"the units '{name[:20]}' are not supported. Convert the file to metal or real."
        raise file_error(path, 1, message)
    return LAMMPS_UNITS[name]
