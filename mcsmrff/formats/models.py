"""Opens a model, whatever holds it. The content tells the format."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from mcsmrff.errors import file_error, suggest
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.published import PUBLISHED
from mcsmrff.forcefield.system import sublattice_label
from mcsmrff.formats import kim, legacy
from mcsmrff.formats.forcefield_yaml import FILE_NAME, read_forcefield
from mcsmrff.formats.lammps_potential import deepest_dimer, element_of, read_potential
from mcsmrff.formats.text import LARGEST_SETTINGS_FILE, read_text
from mcsmrff.progress import logger
from mcsmrff.structures.elements import find_element

DEEPEST_BOND = 12.0  # eV; that of CO, the strongest, is 11
ModelSource = ForceField | str | PathLike[str]


def load_model(source: ModelSource, *, species: Sequence[str] = ()) -> ForceField:
    """Opens a force field. The content of a file tells its format.

    Args:
        source: A run folder, a `forcefield.yaml`, a potential file, or a published set's name.
        species: The types to keep. They also name those of a file that does not.

    Returns:
        The model, which the other functions take.

    Raises:
        McsmrffError: If the file is missing or malformed, or lacks one of the species.
    """
    species = species.replace(",", " ").split() if isinstance(species, str) else species
    species = [find_element(name) or name for name in species]
    if isinstance(source, ForceField):
        return _chosen(source, species, "the model") if species else source
    path = _model_file(Path(source))
    model = PUBLISHED.get(path.name.lower()) if not path.exists() else None
    model = _chosen(model or _read(path, species), species, path)
    if model.notes.get("unfinished"):
        logger.warning("%s comes from an unfinished fit. Repeat `mcsmrff fit` to finish it.", path)
    for term in model.terms:
        for caution in term.cautions():
            logger.warning("%s: %s", path, caution)
    return model


def _model_file(path: Path) -> Path:
    if path.is_dir():
        found = [*path.glob(FILE_NAME), *sorted(path.glob("*.params"))]
        if not found:
            raise file_error(path, None, f"it holds no {FILE_NAME}. Run `mcsmrff fit` first.")
        if found[0].name != FILE_NAME and len(found) > 1:
            raise file_error(path, None, "it holds several .params files. Name one of them.")
        return found[0]
    if not path.exists() and path.name.lower() not in PUBLISHED:
        message = f"no such file or folder. Check the path, or name one of {', '.join(PUBLISHED)}."
        raise file_error(path, None, message)
    return path.with_suffix(".params") if path.suffix == ".settings" else path


def _read(path: Path, species: Sequence[str]) -> ForceField:
    text = read_text(path, LARGEST_SETTINGS_FILE)
    if re.search(r"""^[ \t{]*["']?(format_version|form|terms|model)["']?[ \t]*:""", text, re.M):
        return read_forcefield(path)
    if legacy.is_legacy(text):
        return legacy.read_legacy(path, text)
    if lines := kim.counted_lines(text):
        return ForceField.of_term(kim.read_counted(path, lines, species), source=path.name)
    term = read_potential(path, text)
    if (
        "UNITS:" not in text.lstrip().partition("\n")[0]
        and (depth := deepest_dimer(term)) > DEEPEST_BOND
    ):
        logger.warning(
            "%s states no units and is read as eV, but a dimer then binds by %.0f eV. It looks "
            "like kcal/mol. If so, make its first line `# UNITS: real`.",
            *(path, depth),
        )
    elements = {name: element_of(name) or name for name in term.types}
    model = ForceField.of_term(term, elements, source=path.name)
    settings = path.with_suffix(".settings")
    if path.suffix == ".params" and settings.exists():
        model = _chosen(model, kim.settings_species(settings), settings)
    return model


def _chosen(model: ForceField, species: Sequence[str], path: Path | str) -> ForceField:
    """The types asked for.

    Several for one element all stay if an entry joins them, as for the two sheets of sulfur in
    MoS2. Otherwise they are alternatives, and the one with the most entries stays.
    """
    known = {*model.types, *(kind.element for kind in model.types.values())}
    for name in species:
        if name not in known:
            raise file_error(path, None, f"the model has no {name}. {suggest(name, model.types)}")
    namesakes: dict[tuple[str, str | None], list[str]] = {}
    for name, kind in model.types.items():
        if not species or name in species or kind.element in species:
            namesakes.setdefault((kind.element, kind.label), []).append(name)
    kept, labelled = [], dict[str, AtomType]()
    for (element, _), names in namesakes.items():
        joined = any(len(set(key) & set(names)) > 1 for term in model.terms for key in term.keys)
        if names[1:] and (set(names) <= set(species) or (joined and not set(names) & set(species))):
            kept += names
            labelled |= {
                x: replace(model.types[x], label=sublattice_label(x, element)) for x in names
            }
            continue
        entries = {x: sum(x in key for term in model.terms for key in term.keys) for x in names}
        kept.append(max(names, key=lambda name: (name in species, entries[name])))
        if len(names) > 1:
            logger.warning(
                "%s has %s for %s. Using %s; choose another with --species.",
                *(path, ", ".join(names), element, kept[-1]),
            )
    if labelled:  # in the order given, which is that of a data file's numbers
        types = model.types | labelled
        order = [x for x in species if x in types] + [x for x in types if x not in species]
        model = replace(model, types={name: types[name] for name in order})
    return model if len(kept) == len(model.types) else model.restricted(kept)
