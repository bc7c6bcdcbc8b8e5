"""Sources of OPLS-AA parameters: moltemplate's table, Tinker files, and frames with their own."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.forcefield.opls import ANY, OplsAtom, OplsTable, Rules
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.formats.text import (
    LARGEST_SETTINGS_FILE,
    integer_at,
    is_number,
    number_at,
    read_text,
    worded_lines,
)
from mcsmrff.structures.elements import find_element
from mcsmrff.structures.elements import mass as standard_mass
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.masses import element_of_mass, element_with_number
from mcsmrff.structures.molecules import PARAMETERS_KEY
from mcsmrff.units import KCAL_PER_EV

DEFAULT_NAME = "OPLS-AA in the 2008 numbering (moltemplate's oplsaa2008.lt)"
LABEL_PATTERN = r"[A-Za-z0-9_]{1,16}"
# The default table gives only masses, and these two mislead: a dummy of 1 u, and zinc of none.
ELEMENT_OF_LABEL = {"57": None, "834": "Zn"}
KINDS = {kind.kind: kind for kind in BONDED_TERMS}
# Tinker's settings that OPLS-AA needs, each with the value that Tinker assumes if it is absent.
TINKER_CONVENTIONS = {
    "vdwtype": ("lennard-jones", "lennard-jones"),
    "radiusrule": ("geometric", "arithmetic"),
    "epsilonrule": ("geometric", "geometric"),
    "radiustype": ("sigma", "r-min"),
    "radiussize": ("diameter", "radius"),
}
TINKER_TERMS = {"bond": "bond", "angle": "angle", "torsion": "dihedral", "imptors": "improper"}


def load_table(path: Path | None, frames: Iterable[Frame] = ()) -> OplsTable:
    """The default table or a Tinker file, with the parameters that the frames carry."""
    table = default_table() if path is None else read_tinker(path)
    carried = {str(x.info[PARAMETERS_KEY]): x.source for x in frames if PARAMETERS_KEY in x.info}
    for text, source in carried.items():
        try:
            table = table.overridden_by(_carried_table(text))
        except (ValueError, KeyError, TypeError):
            message = f"{PARAMETERS_KEY} is damaged. Make this frame again from its data file."
            raise McsmrffError(f"{source}: {message}") from None
    return table


def in_ev(kind: str, values: Sequence[float]) -> tuple[float, ...]:
    """A bonded entry's numbers, from kcal/mol."""
    fields = zip(KINDS[kind].fields, values, strict=True)
    return tuple(x / KCAL_PER_EV if name in KINDS[kind].energy_fields else x for name, x in fields)


@cache
def default_table() -> OplsTable:
    try:
        path = metadata.distribution("moltemplate").locate_file(
            "moltemplate/force_fields/oplsaa2008.lt"
        )
    except metadata.PackageNotFoundError:
        raise McsmrffError("The OPLS-AA table is missing. Run: pip install moltemplate") from None
    text = re.sub(r"#.*", "", read_text(Path(str(path))))
    charges = dict(re.findall(r"set type @atom:(\d+) +charge +(\S+)", text))
    masses = dict(re.findall(r"^ *@atom:(\d+) +(\S+) *$", text, re.M))
    atoms = {}
    for label, family, epsilon, sigma in re.findall(
        r"pair_coeff @atom:(\d+)_b(\d+)\S* +\S+ +(\S+) +(\S+)", text
    ):
        element = ELEMENT_OF_LABEL.get(label, element_of_mass(float(masses[label])))
        mass = _usable_mass(float(masses[label]), element)
        sizes = float(epsilon) / KCAL_PER_EV, float(sigma)
        atoms[label] = OplsAtom(element, mass, float(charges[label]), *sizes, family)
    rules: Rules = {kind: {} for kind in KINDS}
    for kind, name, numbers in re.findall(r"^ *(\w+)_coeff @\1:(\S+)(.*)", text, re.M):
        values = [float(word) for word in numbers.split()]
        # Impropers are listed with Tinker's V in ½V (1 − cos 2φ), and its phase.
        values = [values[0] / 2] if kind == "improper" else values
        rules[kind][tuple(ANY if x == "X" else x for x in name.split("_"))] = in_ev(kind, values)
    return OplsTable(DEFAULT_NAME, atoms, rules)


def read_tinker(path: Path) -> OplsTable:
    settings: dict[str, tuple[int, str]] = {}
    records: dict[str, list[tuple[int, list[str]]]] = {}
    text = re.sub(r'"[^"\n]*"', "description", read_text(path, LARGEST_SETTINGS_FILE))
    for line, (first, *rest) in worded_lines(re.sub(r"!!.*|(?<=\w)#", "", text)):
        if len(rest) == 1:
            settings[first.lower()] = line, rest[0].lower()
        elif rest and rest[0].lstrip("-").isdigit():  # other lines are prose
            records.setdefault(first.lower(), []).append((line, rest))
    if "atom" not in records:
        raise file_error(path, None, "it has no `atom` lines. Name a Tinker .prm file of OPLS-AA.")
    for name, (needed, assumed) in TINKER_CONVENTIONS.items():
        where, found = settings.get(name, (None, assumed))
        if found != needed:
            message = f"{name} is {found}, and OPLS-AA's is {needed}. Use an OPLS-AA file."
            raise file_error(path, where, message)

    rules: Rules = {}
    for keyword, kind in TINKER_TERMS.items():
        unit_name = {"torsion": "torsionunit", "imptors": "imptorunit"}.get(keyword, "")
        where, unit = settings.get(unit_name, (None, "1"))
        arity, rules[kind] = KINDS[kind].arity, {}
        for line, words in records.get(keyword, []):
            families = [integer_at(word, path, line) for word in words[:arity]]
            values = [number_at(word, path, line) for word in words[arity:]]
            if arity == 4:
                values = _series(values, kind, number_at(unit, path, where), path, line)
            if len(families) != arity or len(values) != len(KINDS[kind].fields):
                message = (
                    f"a {keyword} line is {arity} classes, then {' '.join(KINDS[kind].fields)}."
                )
                raise file_error(path, line, message)
            rules[kind][tuple(str(x) if x else ANY for x in families)] = in_ev(kind, values)
    by_class = settings.get("vdwindex", (0, "class"))[1] != "type"
    return OplsTable(path.name, _tinker_atoms(path, records, by_class), rules)


def _series(triples: list[float], kind: str, unit: float, path: Path, line: int) -> list[float]:
    """Converts Tinker's (amplitude, phase, n) to the constants of LAMMPS's opls or cvff."""
    constants = [0.0] * 4
    if len(triples) % 3:
        raise file_error(path, line, "expected sets of three: amplitude, phase and periodicity.")
    for amplitude, phase, n in zip(triples[::3], triples[1::3], triples[2::3], strict=True):
        allowed = (1, 2, 3, 4) if kind == "dihedral" else (2,)
        if amplitude and (n not in allowed or phase % 360 != (0 if n % 2 else 180)):
            message = f"periodicity {n:g} with phase {phase:g} is not an OPLS-AA {kind} term."
            raise file_error(path, line, message)
        constants[int(n) - 1 if amplitude else 0] += unit * amplitude
    return [2 * value for value in constants] if kind == "dihedral" else [constants[1]]


def _tinker_atoms(
    path: Path, records: dict[str, list[tuple[int, list[str]]]], sizes_by_class: bool
) -> dict[str, OplsAtom]:
    def numbers(keyword: str, count: int) -> dict[str, list[float]]:
        found = {}
        for line, (index, *words) in records.get(keyword, []):
            if len(words) < count:
                raise file_error(path, line, f"a {keyword} line needs {count} numbers.")
            found[index] = [number_at(word, path, line) for word in words[:count]]
        return found

    sizes, charges, atoms = numbers("vdw", 2), numbers("charge", 1), {}
    for line, words in records["atom"]:
        if len(words) < 6 or not (re.fullmatch(LABEL_PATTERN, words[0]) and is_number(words[1])):
            message = 'expected: atom, type, class, name, "description", atomic number, mass.'
            raise file_error(path, line, message)
        label, family = words[0], str(integer_at(words[1], path, line))
        size = sizes.get(family if sizes_by_class else label)
        if size is None or label not in charges or min(size) < 0:
            raise file_error(path, line, f"type {label} needs a valid vdw and a charge line.")
        element = element_with_number(integer_at(words[4], path, line))
        mass = _usable_mass(number_at(words[5], path, line), element)
        atoms[label] = OplsAtom(
            element, mass, charges[label][0], size[1] / KCAL_PER_EV, size[0], family
        )
    return atoms


def _usable_mass(listed: float, element: str | None) -> float:
    """OPLS-AA lists Zn2+ without a mass, which LAMMPS would refuse."""
    return standard_mass(element) if element and listed < 0.5 else listed


@lru_cache(maxsize=64)
def _carried_table(text: str) -> OplsTable:
    table = OplsTable("")
    for kind, *words in (record.split() for record in text.split(";")):
        count = 2 if kind == "atom" else KINDS[kind].arity
        values = tuple(map(float, words[count:]))
        sound = all(re.fullmatch(LABEL_PATTERN, word) for word in words[:count])
        expected = 4 if kind == "atom" else len(KINDS[kind].fields)
        if not sound or len(values) != expected or not all(abs(x) < 1e9 for x in values):
            raise ValueError(kind)
        if kind == "atom":
            table.atoms[words[0]] = OplsAtom(find_element(words[1]), *values)  # type: ignore[arg-type]
        else:
            table.by_label.setdefault(kind, {})[tuple(words[:count])] = values
    return table
