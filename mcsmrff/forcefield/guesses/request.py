"""What the user asks a model to be, and the atom types that follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.forcefield.guesses.tradeoff import Tradeoff, nonbonded_for
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.solvation import solvents
from mcsmrff.forcefield.term import Key
from mcsmrff.structures.elements import contact_radius, mass
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import Molecule, distinct_topologies, molecules_of, typed_like

TYPICAL_DEPTH = 0.005  # eV
LARGEST_DEFAULT = 4.0  # Å; the radii of neutral atoms overstate those of large cations
SIGMA_PER_MINIMUM = 2 ** (-1 / 6)


class RequestError(McsmrffError):
    """A key of the project's `model` section does not suit the data."""

    def __init__(self, place: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True)
class Override:
    value: float | None = None
    bounds: tuple[float, float] | None = None
    fixed: bool | None = None
    tied: str | None = None


@dataclass(frozen=True)
class ModelRequest:
    """`reactive` and the keys of `charges` are elements or OPLS-AA labels."""

    form: str
    reactive: Sequence[str] = ()
    charges: Mapping[str, float] = field(default_factory=dict)
    nonbonded: dict[str, Any] = field(default_factory=dict)  # the keys that the project names
    start: ForceField | None = None
    mixing: bool = False
    convention: str = "openkim"
    opls: OplsTable = field(default_factory=lambda: OplsTable(""))
    examples: Sequence[Frame] = ()  # typed molecules, for the frames that have no types
    refit_bonded: bool | Literal["ions"] = False
    corrected: bool = False  # whether the corrections of MCSMRFF+ will go on top
    fit_charges: str = "scale"
    tradeoff: Tradeoff | None = None  # None spares no cost
    overrides: Mapping[str, Override] = field(default_factory=dict)  # by name or pattern
    bond_orders: bool = True
    further_triplets: Sequence[Key] = ()  # that have earned a part in a bond order, in a trial

    def formal_charge(self, kind: AtomType) -> float:
        return self.label_charge(kind.label) if kind.label else self.charges[kind.element]

    def label_charge(self, label: str) -> float:
        return self.charges.get(label, self.opls.atom(label).charge)

    def solvent_types(self, base: ForceField) -> set[str]:
        """The types of the neutral molecules, which act on each other as OPLS-AA says."""
        return {name for x in solvents(base.molecules, self.label_charge) for name in x.type_names}


def choose_types(request: ModelRequest, frames: Sequence[Frame]) -> tuple[ForceField, list[str]]:
    """A model with types and no terms, and the names of those that the many-body term acts on."""
    present = sorted({symbol for frame in frames for symbol in frame.symbols})
    if not FORMS[request.form].molecular:
        types = {element: AtomType(element, mass(element)) for element in present}
        return ForceField(request.form, types, ()).with_isotopes(frames), present

    every_frame, (frames, molecules) = frames, _typed(request, frames)
    nonbonded = nonbonded_for(
        request.tradeoff, every_frame, bool(molecules), request.nonbonded, request.corrected
    )
    found = {
        (element, None if label == NO_TYPE else label): frame
        for frame in frames
        for element, label in zip(
            frame.symbols, frame.types or (NO_TYPE,) * len(frame), strict=True
        )
    }
    reactive = []
    for name in request.reactive:
        if not (matching := sorted((x for x in found if name in x), key=str)):
            held = ", ".join(sorted(element + (label or "") for element, label in found))
            raise RequestError(
                ("reactive",), f"no frame holds {name}; the data has {held}. Remove it."
            )
        reactive += matching
    types = {}
    for element, label in dict.fromkeys([*reactive, *sorted(found, key=str)]):
        if label is None and element not in request.charges:
            message = (
                f"the data holds {element} with no OPLS-AA type, first in "
                f"{found[element, None].source}. Give its formal charge, or 0 if it has none. If "
                "it belongs to a molecule, name a typed copy of that under model.molecules."
            )
            raise RequestError(("charges",), message)
        kind = _atom_type(request.opls, element, label)
        types[kind.name] = kind
    base = ForceField(request.form, types, (), nonbonded, molecules=tuple(molecules))
    base = base.with_isotopes(every_frame)
    return base, list(dict.fromkeys(element + (label or "") for element, label in reactive))


def _typed(request: ModelRequest, frames: Sequence[Frame]) -> tuple[list[Frame], list[Molecule]]:
    """One frame for each topology, with the labels that count, and the molecules among them."""
    bare = {*request.reactive, *request.charges}

    def relabelled(some: Sequence[Frame]) -> list[Frame]:
        distinct = distinct_topologies(some)
        return [request.opls.relabelled(x, request.reactive, request.charges) for x in distinct]

    frames = relabelled(frames)
    known = molecules_of([*frames, *relabelled(request.examples)])
    known += request.start.molecules if request.start else ()
    frames = [typed_like(frame, known, bare) for frame in frames]
    return frames, molecules_of(frames)


def _atom_type(table: OplsTable, element: str, label: str | None) -> AtomType:
    listed = table.atom(label) if label else table.ion(element)
    diameter = SIGMA_PER_MINIMUM * min(2 * contact_radius(element), LARGEST_DEFAULT)
    size = (listed.epsilon, listed.sigma) if listed else (TYPICAL_DEPTH, diameter)
    return AtomType(element, listed.mass if listed and label else mass(element), label, size)
