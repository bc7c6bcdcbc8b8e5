"""What a user names, such as `60:CN(C)C=O` or `crystal.cif`, as typed structures."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.building.smiles import frames_of
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.forcefield.opls_typing.perception import announce_types, new_molecules
from mcsmrff.formats.crystal_cells import only_structure
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.opls_tables import default_table, load_table
from mcsmrff.progress import logger
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import molecules_of, typed_like
from mcsmrff.structures.stated_species import OXIDATION_STATES, stated

FILE_LIKE = re.compile(r".*\.(cif|xyz|extxyz|cml|pdb|data|lmp|vasp|gz|out|log)|.*(POSCAR|CONTCAR)")


@dataclass(frozen=True, eq=False)
class Component:
    """`count` is None where the user gave none. `charges` are OPLS-AA's, or formal ones."""

    name: str
    frame: Frame
    count: int | None
    charges: Floats
    from_file: bool

    @property
    def copies(self) -> int:
        return self.count or 1

    @property
    def charge(self) -> int:
        return round(self.frame.charge or 0)

    @property
    def is_molecule(self) -> bool:
        """Whether it is neutral and has bonds, and so can be a solvent."""
        return not self.charge and bool(len(self.frame.bonds))


def split_count(text: PathName, *, most_copies: int = 100_000) -> tuple[int | None, str]:
    """Splits a component such as `60:O` into its count, or None, and its name.

    Args:
        most_copies: A higher count is more than packmol can place, and most likely a slip.
    """
    counted = re.fullmatch(r"\s*([-+]?[0-9.]+)\s*:(.*)", os.fspath(text), re.S)
    if not counted or os.path.exists(text):  # noqa: PTH110 - Path.exists raises on a long name
        return None, os.fspath(text)
    if not re.fullmatch(r"[0-9]{1,6}", counted[1]) or not 0 < int(counted[1]) <= most_copies:
        raise McsmrffError(f"{text}: the count must be a whole number from 1 to {most_copies}.")
    return int(counted[1]), counted[2].strip()


def is_file(text: PathName) -> bool:
    name = split_count(text)[1]
    exists = os.path.exists(name)  # noqa: PTH110
    return exists or not isinstance(text, str) or bool(FILE_LIKE.fullmatch(name))


def read_components(texts: Sequence[PathName]) -> list[Component]:
    """A SMILES string of several parts, such as `C[NH3+].[I-]`, gives one component for each."""
    if not texts:
        raise McsmrffError("Name a SMILES string or a structure file, as in 60:CN(C)C=O.")
    components = []
    for text in texts:
        count, name = split_count(text)
        if is_file(text):
            components.append(file_component(Path(name), only_structure(Path(name)), count))
        else:
            components += [
                Component(x.source, x, count, _charges(x), False) for x in frames_of(name)
            ]
    return components


def merged(components: Sequence[Component]) -> list[Component]:
    """Returns the components with each SMILES string once, and its counts added up."""
    found: dict[object, Component] = {}
    for component in components:
        key = component if component.from_file else component.name
        if (first := found.setdefault(key, component)) is not component:
            counted = first.count or component.count
            found[key] = replace(first, count=counted and first.copies + component.copies)
    return list(found.values())


def file_component(path: Path, frame: Frame, count: int | None) -> Component:
    typed = _typed(frame)
    return Component(path.stem, typed, count, _charges(typed), True)


def _typed(frame: Frame) -> Frame:
    known = molecules_of([frame])
    found = new_molecules(frame, known, default_table(), with_water=True)
    molecules = [x for x in (*known, *molecules_of(found)) if x.bonds]
    typed = typed_like(frame, molecules, set(frame.symbols) - {"C", "H"}) if found else frame
    labels = typed.types or (NO_TYPE,) * len(frame)
    table = load_table(None, [typed])
    typed = table.relabelled(
        replace(typed, types=labels), set(frame.symbols) - MOLECULAR_ELEMENTS, ()
    )
    if typed.charge is None and NO_TYPE not in (typed.types or ()):
        typed = replace(typed, charge=float(round(sum(map(table.charge, labels)))))
    announce_types(found, table)
    return typed


def _charges(frame: Frame) -> Floats:
    table, labels = load_table(None, [frame]), np.array(frame.types)
    charges = np.array([0.0 if x == NO_TYPE else table.charge(x) for x in labels])
    bare = [x for x, label in zip(frame.symbols, labels, strict=True) if label == NO_TYPE]
    left = (frame.charge or 0) - charges.sum()
    if len(bare) == 1:
        charges[labels == NO_TYPE] = round(left, 6)
    elif bare and set(bare) == set(known := stated([frame], OXIDATION_STATES)):
        charges[labels == NO_TYPE] = [known[element] for element in bare]
    elif bare:
        try:
            partners = sorted(set(frame.symbols) - set(bare))
            formal = common_charges(
                [Composition(Counter(bare), left, chemical_name(frame), 1)], partners
            )
            charges[labels == NO_TYPE] = [formal[element] for element in bare]
        except McsmrffError:
            logger.warning(
                "%s: no usual oxidation states suit %s, so their initial_charges are 0.",
                *(frame.source, first_few(sorted(set(bare)), 8)),
            )
    return charges
