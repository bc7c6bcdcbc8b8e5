"""Records a verdict in those of a folder's files that hold the very terms that it judged."""

import re
from pathlib import Path

from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.forcefield_yaml import FILE_NAME, read_forcefield, with_fitness
from mcsmrff.formats.lammps_constraints import CONSTRAINTS_FILE
from mcsmrff.formats.lammps_input import COMMANDS_FILE, forcefield_files
from mcsmrff.formats.lammps_ranges import RANGES_FILE
from mcsmrff.formats.scope import scope_comments, with_scope
from mcsmrff.formats.text import read_text
from mcsmrff.progress import logger
from mcsmrff.units import LAMMPS_UNITS


def files_with_verdict(folder: Path, model: ForceField, plugin: Path) -> dict[str, str]:
    """Returns the new texts, by name, of the files that are to state the model's `fit_for`.

    All else in them stays as it is, a user's comments too.
    """
    path = folder / FILE_NAME
    if not path.exists() or read_forcefield(path, quiet=True).digest != model.digest:
        return {}
    files = {FILE_NAME: with_fitness(read_text(path), model)}
    if not (folder / COMMANDS_FILE).exists():
        return files
    written = forcefield_files(model, LAMMPS_UNITS[model.default_units], plugin)
    for name in (CONSTRAINTS_FILE, RANGES_FILE):  # which hold no terms
        written.pop(name, None)
    if all(_same_terms(folder / name, text) for name, text in written.items()):
        script = read_text(folder / COMMANDS_FILE)
        return files | {COMMANDS_FILE: with_scope(script, scope_comments(model))}
    logger.warning(
        "%s holds other terms than %s, so this verdict is not about it. Run `mcsmrff export`.",
        *(folder / COMMANDS_FILE, FILE_NAME),
    )
    return files


def _same_terms(path: Path, text: str) -> bool:
    return path.exists() and _terms(path, read_text(path)) == _terms(path, text)


def _terms(path: Path, text: str) -> list[list[str]]:
    """The words of each line that bears on the energy."""
    commands = (
        r"(?!pair_coeff \* \* (charges|ranges) )(\w+_(style|coeff|modify)|set|special_bonds)\s"
    )
    wanted = re.compile(commands if path.name == COMMANDS_FILE else r"\S")
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    return [line.split() for line in lines if wanted.match(line)]
