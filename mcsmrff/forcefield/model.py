"""A force field: atom types and a list of terms."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.nonbonded import Nonbonded

AnyTerm = TypeVar("AnyTerm", bound=Term)

TYPE_NAME_PATTERN = r"[A-Za-z][A-Za-z0-9_()]{0,31}"  # safe as a word of a LAMMPS script


@dataclass(frozen=True)
class AtomType:
    """A type takes every atom of its element, or only those that carry its OPLS-AA `label`."""

    element: str
    mass: float
    label: str | None = None


@dataclass(frozen=True, eq=False)
class ForceField:
    form: str
    types: dict[str, AtomType]
    terms: tuple[Term, ...]
    nonbonded: Nonbonded = field(default_factory=Nonbonded)
    offsets: Offsets = field(default_factory=Offsets)
    notes: dict[str, Any] = field(default_factory=dict)  # provenance; no energy depends on it

    @property
    def type_names(self) -> tuple[str, ...]:
        return tuple(self.types)

    @property
    def molecular(self) -> bool:
        """Whether bonds and charges count. The plain many-body forms know neither."""
        return self.form == "mcsmrff"

    @property
    def default_units(self) -> str:
        return "real" if self.molecular else "metal"

    def find(self, kind: type[AnyTerm]) -> AnyTerm | None:
        return next((term for term in self.terms if isinstance(term, kind)), None)

    def term(self, kind: type[AnyTerm]) -> AnyTerm:
        """The term of this kind, or an empty one."""
        return self.find(kind) or kind.of({})

    def cutoff(self) -> float:
        reach = self.nonbonded.r_outer if self.molecular else 0.0
        return max([reach, *(term.cutoff() for term in self.terms)])

    def restricted(self, type_names: Collection[str]) -> Self:
        types = {name: kind for name, kind in self.types.items() if name in type_names}
        terms = [term.restricted(types) for term in self.terms]
        return replace(self, types=types, terms=tuple(term for term in terms if term.keys))
