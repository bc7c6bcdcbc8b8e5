"""`model.reactive` and `model.charges`, from the data, where a project leaves them out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import Composition, common_charges, listed
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.opls_typing.perception import announce_types
from mcsmrff.forcefield.solvation import acidic_hydrogens, donor_atoms, total_charge
from mcsmrff.progress import logger
from mcsmrff.settings.project import Project
from mcsmrff.settings.typed_molecules import typed_molecules
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import lone_elements, molecules_of, typed_like
from mcsmrff.structures.stated_species import OXIDATION_STATES, stated

ORGANIC = {"C", "H"}


def with_guessed_keys(project: Project, frames: Sequence[Frame], quiet: bool = False) -> Project:
    """Atoms outside molecules react, as do those that bind to them. Charges are the usual ones."""
    if not (model := project.settings.molecular_model):
        return project
    missing = {"reactive", "charges"} - model.model_fields_set
    if quiet and not missing:
        return project
    examples = typed_molecules(project, frames)
    table = model.opls.load([*frames, *examples])
    if not quiet:
        announce_types(examples, table)
    if not missing:
        return project
    named = {*model.reactive, *model.charges}
    examples = [_without_lone_labels(frame, table, named) for frame in examples]
    first_of = {frame.species: frame for frame in reversed(frames)}
    kinds = [_without_lone_labels(frame, table, named) for frame in first_of.values()]
    molecules = [molecule for molecule in molecules_of([*kinds, *examples]) if molecule.bonds]
    covalent = {symbol for molecule in molecules for symbol in molecule.symbols}
    loose = named | {symbol for frame in kinds for symbol in frame.symbols} - covalent
    loose |= lone_elements(kinds) if covalent else set()
    kinds = [typed_like(frame, molecules, loose) for frame in kinds]
    bare = sorted({symbol for frame in kinds for symbol in _bare_atoms(frame)})
    if set(bare) - named >= ORGANIC:
        raise project.error(
            ("model",),
            "the data holds C and H in no molecule that could be typed. Name a typed copy of each "
            "molecule under `molecules`. If they are to react, list them in `reactive`.",
        )
    guessed: dict[str, object] = {"reactive": bare} if "reactive" in missing else {}
    if "charges" in missing and bare:
        counts = Counter(frame.species for frame in frames)
        compositions = [_composition(x, table, counts[x.species]) for x in kinds]
        given = stated(frames, OXIDATION_STATES)
        try:
            if set(given) == set(bare) and not covalent:
                charges: Mapping[str, float] = dict(sorted(given.items()))
            else:
                charges = common_charges(compositions, sorted(covalent))
        except McsmrffError as error:
            raise project.error(("model", "charges"), str(error)) from None
        guessed["charges"] = {element: float(x) for element, x in charges.items()}
    model = model.model_copy(update=guessed)
    if "reactive" in missing and bare:
        binding = _binding_labels(kinds, table, [model.charges.get(x, 0.0) for x in bare])
        model = model.model_copy(update={"reactive": bare + binding})
    if guessed and not quiet:
        shown = {"reactive": f"[{', '.join(model.reactive)}]", "charges": listed(model.charges)}
        logger.info("Guessed from the data: %s", ", ".join(f"{x}: {shown[x]}" for x in guessed))
    return replace(project, settings=project.settings.model_copy(update={"model": model}))


def _binding_labels(frames: Sequence[Frame], table: OplsTable, charges: list[float]) -> list[str]:
    """Returns the labels where molecules bind to ions more strongly than fixed charges can follow.

    Those are a donor atom if there is a metal, and a cation's acidic H if there is an anion.
    """
    found = set()
    for molecule in (x for x in molecules_of(frames) if x.bonds):
        atoms = donor_atoms(molecule, table.charge) if max(charges) > 0 else []
        if min(charges) < 0 and total_charge(molecule, table.charge) > 0.5:
            atoms += acidic_hydrogens(molecule, table.charge)
        found |= {molecule.labels[atom] for atom in atoms}
    return sorted(found)


def _without_lone_labels(frame: Frame, table: OplsTable, named: set[str]) -> Frame:
    """A metal or a lone ion counts by its element, whatever label its file gives it."""
    if frame.types is None:
        return frame
    covalent = np.isin(frame.symbols, list(MOLECULAR_ELEMENTS))
    bonds = frame.bonds[covalent[frame.bonds].all(axis=1)]
    bound = {frame.symbols[atom] for atom in bonds.ravel()}
    lone = {x for n, x in enumerate(frame.symbols) if x not in bound or n not in bonds}
    reactive = named | (set(frame.symbols) - MOLECULAR_ELEMENTS)
    return table.relabelled(frame, reactive, lone)


def _bare_atoms(frame: Frame) -> list[str]:
    labels = frame.types or (NO_TYPE,) * len(frame)
    return [x for x, label in zip(frame.symbols, labels, strict=True) if label == NO_TYPE]


def _composition(frame: Frame, table: OplsTable, count: int) -> Composition:
    of_molecules = sum(table.atom(x).charge for x in frame.types or () if x != NO_TYPE)
    left = (frame.charge or 0) - of_molecules
    return Composition(Counter(_bare_atoms(frame)), left, chemical_name(frame), count)
