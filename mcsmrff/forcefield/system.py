"""A frame as a force field sees it: a type for each atom, and the bonds that count."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcsmrff.arrays import Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS, Bonds
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS
from mcsmrff.structures.frame import NO_TYPE, TYPE_NAMES_KEY, Frame
from mcsmrff.structures.molecules import typed_like
from mcsmrff.structures.neighbours import Pairs, find_pairs, refuse_crowding
from mcsmrff.structures.topology import Topology


@dataclass(frozen=True, eq=False)
class System:
    frame: Frame
    type_names: tuple[str, ...]  # for each atom
    type_indices: Ints  # into `ForceField.types`
    nonbonded: Nonbonded

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.frame)

    def pairs(self, cutoff: float, *, same_place: float = 1e-4) -> Pairs:
        """Returns the neighbour list as LAMMPS would build it: without the excluded pairs.

        Args:
            same_place: Atoms within so many Å are one atom given twice, and are refused.
        """
        bonded = len(self.frame.bonds) > 0
        pairs = find_pairs(self.frame, cutoff, self.topology if bonded else None)
        if len(pairs) and pairs.distance.min() < same_place:
            closest = pairs.distance.argmin()
            raise McsmrffError(
                f"{self.frame.source}: atoms {pairs.i[closest] + 1} and {pairs.j[closest] + 1} "
                "are at the same place. Remove one of them."
            )
        return pairs.select(self.nonbonded.listed[pairs.separation]) if bonded else pairs


def build_system(model: ForceField, frame: Frame) -> System:
    """Types the frame, and checks that the model has every bonded term that it needs."""
    system = typed_system(model, frame)
    if len(system.frame.bonds):
        for kind in BONDED_TERMS:
            model.term(kind).locate(system.topology, system.type_names)
    return system


def refuse_long_reach(model: ForceField, frame: Frame) -> None:
    """A many-body term's work grows with the square or the cube of an atom's neighbours."""
    for term in model.terms:
        if term.most_neighbours:
            refuse_crowding(frame, term.cutoff(), term.most_neighbours)


def submodel_for(model: ForceField, frame: Frame) -> ForceField:
    """The model, or that part of a partial one which the frame needs."""
    if not model.partial:
        return model
    part = model.restricted(set(_type_names(model.types, _with_sublattices(model, frame))))
    for term in part.terms:
        for key in term.gaps:
            raise McsmrffError(
                f"{frame.source}: it needs the entry {' '.join(key)}, which "
                f"{model.notes.get('source', 'the model')} lacks. Add it, or use another model."
            )
    return part


def typed_system(model: ForceField, frame: Frame) -> System:
    frame = typed_like(frame, model.molecules, model.bare_elements) if model.molecules else frame
    frame = _with_sublattices(model, frame)
    names = _type_names(model.types, frame)
    index = {name: number for number, name in enumerate(model.types)}
    known_bonds = model.term(Bonds).rows

    def counts(i: int, j: int) -> bool:
        # A line drawn to a bare element, such as Pb-Cl or Pb-O, is the reactive term's job.
        labelled = model.types[names[i]].label and model.types[names[j]].label
        return model.molecular and bool(labelled or (names[i], names[j]) in known_bonds)

    kept = np.array([counts(i, j) for i, j in frame.bonds.tolist()], dtype=bool)
    indices = np.array([index[name] for name in names], dtype=np.int64)
    return System(
        replace(frame, bonds=frame.bonds[kept]), names, indices, model.nonbonded.for_frame(frame)
    )


def sublattice_label(name: str, element: str) -> str:
    """The 1 of the type S1, or the B of Si(B)."""
    return re.sub(r"\W", "", name.removeprefix(element)) or "0"


def _with_sublattices(model: ForceField, frame: Frame) -> Frame:
    """Where a plain many-body model has several types for an element, the file must name them."""
    shared = {kind.element for kind in model.types.values() if kind.label} & set(frame.symbols)
    if model.molecular or not shared or frame.types:
        return frame
    stated = str(frame.info.get(TYPE_NAMES_KEY, "")).split(",")
    stated *= len(frame) // len(stated)  # a supercell repeats the atoms in order
    by_number = {f"#{number}": name for number, name in enumerate(model.types, 1)}
    labels = []
    for atom, element in enumerate(frame.symbols):
        given = stated[atom] if len(stated) == len(frame) else ""
        kind = model.types.get(by_number.get(given, given))
        if element in shared and (kind is None or kind.element != element):
            choices = [name for name, x in model.types.items() if x.element == element]
            raise McsmrffError(
                f"{frame.source}: atom {atom + 1} is {element}, which the model has as "
                f"{' and '.join(choices)}. Use those names as the species of an XYZ file or in the "
                "comments of a data file's Masses, or choose one with --species."
            )
        labels.append(kind.label if kind and kind.label else NO_TYPE)
    return replace(frame, types=tuple(labels))


def _type_names(types: Mapping[str, AtomType], frame: Frame) -> tuple[str, ...]:
    by_identity = {(kind.element, kind.label): name for name, kind in reversed(list(types.items()))}
    atoms = list(zip(frame.symbols, frame.types or (NO_TYPE,) * len(frame), strict=True))
    names = {}
    for element, label in dict.fromkeys(atoms):
        name = by_identity.get((element, label)) or by_identity.get((element, None))
        if name is None:
            atom = atoms.index((element, label))
            what = element if label == NO_TYPE else f"{element} of type {label}"
            remedy = (
                f"Add a structure with {element} to the project's seeds and states, and `refine` "
                "again, which goes on from the frames that it has"
            )
            if element in MOLECULAR_ELEMENTS:
                remedy += ". If it is in a solvent, export with --add and a typed copy of that"
            raise McsmrffError(
                f"{frame.source}: atom {atom + 1} is {what}, and the model knows only "
                f"{', '.join(types)}. {remedy}."
            )
        names[element, label] = name
    return tuple(map(names.__getitem__, atoms))
