"""The parameter files of OpenKIM's Tersoff, Stillinger-Weber and MFF drivers."""

import re
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.term import MOST_TYPES, Key, Term, differing, key_name
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.sw import PAIR_FIELDS, StillingerWeber
from mcsmrff.formats.lammps_potential import potential_text, refuse_faults
from mcsmrff.formats.text import (
    LARGEST_SETTINGS_FILE,
    in_full,
    integer_at,
    is_number,
    number_at,
    read_text,
    worded_lines,
)
from mcsmrff.structures.elements import find_element
from mcsmrff.units import LAMMPS_UNITS

SEVEN_DIGITS = 1e-6  # to which published files obey λ_ijk = √(λ_ij λ_ik)

Lines = list[tuple[int, list[str]]]


def counted_lines(text: str) -> Lines:
    """The lines from the number of species on, or none if the file does not begin so."""
    lines = list(worded_lines(text))
    for skipped, (_, words) in enumerate(lines[:2]):  # MFF's first line is free text
        if len(words) == 1 and is_number(words[0]):
            return lines[skipped:]
        if sum(map(is_number, words)) > 4 or all(map(find_element, words[:3])):
            break
    return []


def read_counted(path: Path, lines: Lines, species: Sequence[str]) -> Term:
    """Stillinger-Weber in either layout, or MFF."""
    (line, (word,)), *rest = lines
    count = integer_at(word, path, line)
    if not 1 <= count <= MOST_TYPES or not rest:
        message = (
            f"expected a number of species from 1 to {MOST_TYPES}, and their parameters below."
        )
        raise file_error(path, line, message)
    if len(rest[0][1]) > 2 or any(is_number(word) for word in rest[0][1]):
        return _read_stillinger_weber(path, count, rest, species)
    return _read_mff(path, count, rest)


def settings_species(path: Path) -> list[str]:
    """The elements of a Tersoff model's `.settings`."""
    lines = list(worded_lines(read_text(path, LARGEST_SETTINGS_FILE)))
    for line, words in lines[1:]:
        message = f"the option '{words[0][:20]}' is not supported. Only plain Tersoff is."
        raise file_error(path, line, message)
    return [name for line, words in lines for name in _elements(words, path, line)]


def _elements(words: Sequence[str], path: Path, line: int | None) -> list[str]:
    for word in words:
        if find_element(word) is None:
            raise file_error(
                path, line, f"'{word[:40]}' is not an element. Use a symbol such as Si."
            )
    return [find_element(word) or word for word in words]


def _read_stillinger_weber(path: Path, count: int, lines: Lines, species: Sequence[str]) -> Term:
    needed, named = count * (count + 1) // 2, lines[0][1][0][0].isalpha()
    if not named and len(set(species)) != count:
        message = (
            f"this layout does not name its {count} species. Give them in the file's order, as in "
            "--species Si,Ge, or under model.species in a project."
        )
        raise file_error(path, lines[0][0], message)
    name_count = 2 if named else 0
    given = [] if named else _elements(species, path, None)
    order = list(combinations_with_replacement(given, 2))
    pairs: dict[Key, dict[str, float]] = {}
    for number, (line, words) in enumerate(lines):
        if number == needed:
            if sum(map(is_number, words)) < len(PAIR_FIELDS):
                break  # the driver ignores the notes that follow
            raise file_error(path, line, f"{count} species have only {needed} pairs. Remove this.")
        if len(words) != name_count + len(PAIR_FIELDS):
            layout = " ".join(PAIR_FIELDS)
            if named:
                layout = f"two elements, then {layout}"
            raise file_error(path, line, f"found {len(words)} words. Expected {layout}.")
        key = tuple(_elements(words[:2], path, line)) if named else order[number]
        if key in pairs or key[::-1] in pairs:
            raise file_error(path, line, f"the pair {' '.join(key)} is given twice. Keep one.")
        numbers = [number_at(word, path, line) for word in words[name_count:]]
        pairs[key] = dict(zip(PAIR_FIELDS, numbers, strict=True))
        if fault := _pair_fault(pairs[key], next(iter(pairs.values()))):
            raise file_error(path, line, fault)
    names = given or list(dict.fromkeys(name for key in pairs for name in key))
    last = lines[len(pairs) - 1][0]
    for key in combinations_with_replacement(names, 2):
        if key not in pairs and key[::-1] not in pairs:
            raise file_error(path, last, f"the pair {' '.join(key)} is missing. Add it.")
    if len(names) != count:
        raise file_error(path, last, f"it announces {count} species, and has {len(names)}.")
    return StillingerWeber.from_pairs(pairs)


def _pair_fault(pair: dict[str, float], first: dict[str, float]) -> str | None:
    for name, value in pair.items():
        if (value < 0 and name != "costheta0") or (value == 0 and name == "sigma"):
            return f"{name} is {value:g}; it must be positive."
    if differing(pair, first, ["costheta0"], SEVEN_DIGITS):
        return (
            "costheta0 differs from the first pair's, so an angle's energy would depend on the "
            "order of the atoms. Make them equal, or use a LAMMPS .sw file."
        )
    return None


def _read_mff(path: Path, count: int, lines: Lines) -> Term:
    (line, words), *rest = lines
    names = _elements(words, path, line)
    if len(set(names)) != count or len(names) != count or count > 2:
        raise file_error(path, line, f"expected {count} different elements, and MFF takes 1 or 2.")
    remaining = iter(rest)
    blocks: dict[Key, list[float]] = {}
    first_lines: dict[Key, int] = {}
    for key in product(names, repeat=Mff.arity):
        values = blocks[key] = []
        for line, words in remaining:
            if not values and words[0][0].isalpha() and not is_number(words[0]):
                continue  # a block's title
            if len(words) > 1 and is_number(words[1]):
                raise file_error(path, line, "expected one number on this line.")
            first_lines.setdefault(key, line)
            values.append(number_at(words[0], path, line))
            if len(values) == len(Mff.fields):
                break
        else:
            message = f"the file ends before {Mff.fields[len(values)]} of block {key_name(key)}."
            raise file_error(path, line, f"{message} Each block is {' '.join(Mff.fields)}.")
    term = Mff.of(blocks)
    refuse_faults(path, term, first_lines)
    return _with_one_epsilon(term, term.column("epsilon")[0])


def _with_one_epsilon(term: Mff, unlike: float) -> Mff:
    """Folds an ε that differs by centre into A, λ and λ2. `unlike` is that of the mixed pair.

    The driver gives that pair the first species' ε, where our blocks give it half of each.
    """
    if np.ptp(term.column("epsilon")) == 0:
        return term
    blocks = {}
    for key in term.keys:
        block = term.entry(*key)
        block["A"] *= block["epsilon"] if key[0] == key[1] else unlike
        block |= {name: block[name] * block["epsilon"] for name in ("lambda", "lambda2")}
        blocks[key] = list((block | {"epsilon": 1.0}).values())
    return Mff.of(blocks)


def kim_files(model: ForceField, name: str) -> dict[str, str]:
    """A portable model's folder, for `kim-api-collections-management install`."""
    if model.definition.kim_driver is None:
        raise McsmrffError(
            f"OpenKIM has no driver for {model.definition.title}. Use --format lammps, or "
            "lammps-stock for a LAMMPS without our plugin."
        )
    name = re.sub(r"\W", "_", name, flags=re.A)
    name = name if name[:1].isalpha() else f"mcsmrff_{name}"
    (term,) = model.plainly_named().terms
    if isinstance(term, StillingerWeber):
        files = {f"{name}.params": _stillinger_weber_text(term)}
    elif isinstance(term, Mff):
        files = {f"{name}.params": _mff_text(term)}
    else:
        files = {
            f"{name}.settings": " ".join(term.types) + "\n",
            f"{name}.params": potential_text(term, LAMMPS_UNITS["metal"]),
        }
    build = f"""cmake_minimum_required(VERSION 3.10)
list(APPEND CMAKE_PREFIX_PATH $ENV{{KIM_API_CMAKE_PREFIX_DIR}})
find_package(KIM-API-ITEMS 2.2 REQUIRED CONFIG)
kim_api_items_setup_before_project(ITEM_TYPE portableModel)
project({name})
kim_api_items_setup_after_project(ITEM_TYPE portableModel)
add_kim_api_model_library(
  NAME {name}
  DRIVER_NAME {model.definition.kim_driver}
  PARAMETER_FILES {" ".join(files)}
)
"""
    return {"CMakeLists.txt": build, **files}


def _stillinger_weber_text(term: StillingerWeber) -> str:
    refusal = "This Stillinger-Weber model has no equivalent in OpenKIM's convention: "
    if term.column("tol").any():
        raise McsmrffError(f"{refusal}it has no tol. Set tol to 0, or use --format lammps.")
    pairs = {(i, j): term.folded(i, j, j) for i, j in combinations_with_replacement(term.types, 2)}
    cosine = {"costheta0": float(term.column("costheta0")[0])}
    if not all(pair["sigma"] for pair in pairs.values()):
        raise McsmrffError(f"{refusal}a pair has sigma = 0. Use --format lammps.")
    converted = StillingerWeber.from_pairs({key: pair | cosine for key, pair in pairs.items()})
    for key in term.keys:
        names = PAIR_FIELDS if key[1] == key[2] else ("lambda", "costheta0")
        if lost := differing(term.folded(*key), converted.folded(*key), names, SEVEN_DIGITS):
            raise McsmrffError(
                f"{refusal}the entry {' '.join(key)} has its own {', '.join(lost)}. OpenKIM has "
                "one set for each pair, one costheta0, and λ_ijk = √(λ_ij λ_ik). Use --format "
                "lammps, or refit with `convention: openkim`."
            )
    lines = [f"# Written by mcsmrff: i j {' '.join(PAIR_FIELDS)}", str(len(term.types))]
    lines += [f"{' '.join(key)} {in_full(*pair.values())}" for key, pair in pairs.items()]
    return "\n".join(lines) + "\n"


def _mff_text(term: Mff) -> str:
    if len(term.types) > 2:
        raise McsmrffError("OpenKIM's MFF takes two species. Use --format lammps, or --species.")
    term = _with_one_epsilon(term, term.column("epsilon").mean())
    lines = [f"# Written by mcsmrff: {' '.join(term.fields)}"]
    lines += [str(len(term.types)), " ".join(term.types)]
    for key in product(term.types, repeat=term.arity):
        lines += [f"# {key_name(key)}", *map(in_full, term.entry(*key).values()), ""]
    return "\n".join(lines)
