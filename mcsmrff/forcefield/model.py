"""A force field: atom types and a list of terms."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from mcsmrff.forcefield.fitness import Fitness
from mcsmrff.forcefield.forms import Form, form_named, form_of_term
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.forcefield.registry import missing_step
from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.many_body import ManyBodyTerm
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import Molecule
from mcsmrff.structures.stated_species import ISOTOPE_MASSES, stated

AnyTerm = TypeVar("AnyTerm", bound=Term)
# By kind of frame, then by centre and neighbour, then by statistic: a value for each radius.
TrainedRanges = dict[str, dict[str, dict[str, list[float]]]]

TYPE_NAME_PATTERN = r"[A-Za-z][A-Za-z0-9_()]{0,31}"  # safe as a word of a LAMMPS script


@dataclass(frozen=True)
class AtomType:
    """A type takes every atom of its element, or only those that carry its OPLS-AA `label`."""

    element: str
    mass: float
    label: str | None = None
    # ε and σ for partners that are added later. A fitted pair may owe its wall to Tersoff.
    mixing_lj: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        return self.element + (self.label or "")


@dataclass(frozen=True, eq=False)
class ForceField:
    form: str
    types: dict[str, AtomType]
    terms: tuple[Term, ...]
    nonbonded: Nonbonded = field(default_factory=Nonbonded)
    offsets: Offsets = field(default_factory=Offsets)
    notes: dict[str, Any] = field(default_factory=dict)  # provenance; no energy depends on it
    molecules: tuple[Molecule, ...] = ()  # to type structures that come without types
    trained_on: TrainedRanges = field(default_factory=dict)  # see `extrapolation`
    # A fit to the same data without corrections, for where those cannot go. It has the same types.
    plain: "ForceField | None" = None
    fit_for: tuple[Fitness, ...] = ()  # as its last validation found
    # The `digest` that `fit_for` belongs to. A copy with other terms loses the verdict, unless it
    # is made with `judged=""`.
    judged: str = ""
    verdict_in_doubt: bool = False  # its file did not record which terms were judged
    # Measured values, in words. Like the verdict, they belong to the terms that were `judged`.
    calibrated_to: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for term in self.terms:
            if type(term) not in self.definition.terms.values():
                raise missing_step(term.kind, f"no place in the form {self.form}", 2)
        claims = ("fit_for", "calibrated_to", "refused")
        if any(getattr(self, x) for x in claims) and self.judged in ("", self.digest):
            object.__setattr__(self, "judged", self.digest)
        else:
            blanks = dict.fromkeys(claims, ()) | {"judged": "", "verdict_in_doubt": False}
            for name, blank in blanks.items():
                object.__setattr__(self, name, blank)

    @cached_property
    def digest(self) -> str:
        """Identifies all that the energies depend on, in whatever order a file lists it.

        Files store it, so it belongs to their format.
        """
        settings = self.nonbonded
        numbers = [settings.alpha, settings.r_inner, settings.r_outer, *settings.special_lj]
        numbers += [*settings.special_coulomb, settings.vacuum_clusters, settings.tail]
        content = (
            {name: (kind.element, kind.label) for name, kind in self.types.items()},
            [float(x) for x in numbers] if self.molecular else [],
            {
                term.kind: [(key, term.stored_row(key)) for key in sorted(term.keys)]
                for term in self.terms
                if term.keys
            },
        )
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def definition(self) -> Form:
        return form_named(self.form)

    @classmethod
    def of_term(cls, term: Term, elements: Mapping[str, str] | None = None, **notes: Any) -> Self:
        """A form that is one term. A type is its own element, unless `elements` names another."""
        found = {name: (elements or {}).get(name, name) for name in term.types}
        types = {name: AtomType(element, mass(element)) for name, element in found.items()}
        return cls(form_of_term(type(term)).name, types, (term,), notes=notes)

    @property
    def type_names(self) -> tuple[str, ...]:
        return tuple(self.types)

    @property
    def bare_elements(self) -> set[str]:
        return {kind.element for kind in self.types.values() if kind.label is None}

    @property
    def molecular(self) -> bool:
        """Whether bonds and charges count. The plain many-body forms know neither."""
        return self.definition.molecular

    @property
    def default_units(self) -> str:
        return self.definition.units

    @property
    def reactive_types(self) -> list[str]:
        """The types that a many-body term acts on."""
        return [name for term in self.terms_of(ManyBodyTerm) for name in term.types]

    def with_isotopes(self, frames: Iterable[Frame]) -> "ForceField":
        """Returns the model with the masses that those frames state. No energy depends on them."""
        if not (masses := stated(frames, ISOTOPE_MASSES)):
            return self
        types = {
            name: replace(kind, mass=masses.get(name, masses.get(kind.element, kind.mass)))
            for name, kind in self.types.items()
        }
        return replace(self, types=types)

    def charge(self, name: str) -> float:
        return sum(term.charge(name) for term in self.terms)

    def terms_of(self, family: type[AnyTerm]) -> list[AnyTerm]:
        return [term for term in self.terms if isinstance(term, family)]

    def find(self, kind: type[AnyTerm]) -> AnyTerm | None:
        return next((term for term in self.terms if isinstance(term, kind)), None)

    def term(self, kind: type[AnyTerm]) -> AnyTerm:
        """The term of this kind, or an empty one."""
        return self.find(kind) or kind.of({})

    def cutoff(self) -> float:
        return self.reach_of(self.terms)

    def reach_of(self, terms: Iterable[Term]) -> float:
        """Returns the range in Å of those terms, together with any cutoff that the form shares."""
        shared = self.nonbonded.r_outer if self.molecular else 0.0
        return max([shared, *(term.cutoff() for term in terms)])

    @property
    def partial(self) -> bool:
        """A potential file may cover Si with C, and Si with Ge, but not all three together."""
        return any(term.gaps for term in self.terms)

    def for_frame(self, frame: Frame) -> Self:
        """Returns the model with the cutoffs and damping that this structure gets."""
        return replace(self, nonbonded=self.nonbonded.for_frame(frame), judged="")

    def for_dense_matter(self) -> Self:
        return replace(self, nonbonded=replace(self.nonbonded, vacuum_clusters=False), judged="")

    def renamed(self, names: Mapping[str, str]) -> Self:
        terms = [
            type(term)(tuple(tuple(names.get(x, x) for x in key) for key in term.keys), term.values)
            for term in self.terms
        ]
        types = {names.get(name, name): kind for name, kind in self.types.items()}
        plain = self.plain and self.plain.renamed(names)
        return replace(self, types=types, terms=tuple(terms), plain=plain)

    def plainly_named(self) -> Self:
        """Renames each type as a fit would: Si for Si(B), and H233 for H3."""
        return self.renamed({name: kind.name for name, kind in self.types.items()})

    def restricted(self, type_names: Collection[str]) -> Self:
        types = {name: kind for name, kind in self.types.items() if name in type_names}
        terms = [term.restricted(types) for term in self.terms]
        labels = {kind.label for kind in types.values()}
        return replace(
            self,
            types=types,
            terms=tuple(term for term in terms if term.keys),
            molecules=tuple(x for x in self.molecules if set(x.labels) <= labels),
            plain=self.plain and self.plain.restricted(type_names),
        )
