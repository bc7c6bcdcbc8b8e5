"""The `model.opls` section: which OPLS-AA table to use, and what to add to it or change."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from mcsmrff.forcefield.guesses.request import RequestError
from mcsmrff.forcefield.opls import OplsAtom, OplsTable
from mcsmrff.forcefield.waters import WATERS
from mcsmrff.formats.opls_tables import KINDS, LABEL_PATTERN, load_table
from mcsmrff.formats.text import is_number, to_number
from mcsmrff.formats.yaml_document import Element, NotNegative, Number, Schema, Whole
from mcsmrff.settings.values import Energy, ProjectPath
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import Frame


def _with_unit(value: Any) -> Any:
    """OPLS-AA is published in kcal/mol and projects are in eV, so a bare number is a trap."""
    if isinstance(value, str) and is_number(value) and to_number(value) != 0:
        raise ValueError(f"give the unit, as in `{value} kcal/mol` or `{value} eV`.")
    return value


# The resolved settings of a run must read back, so the unit is written too.
StatedEnergy = Annotated[
    Energy, BeforeValidator(_with_unit), PlainSerializer(lambda x: f"{x!r} eV")
]
Stiffness = Annotated[StatedEnergy, Field(ge=0)]


class TypeSettings(Schema):
    element: Element | None = None
    charge: Number | None = None
    epsilon: Stiffness | None = None
    sigma: NotNegative | None = None
    like: Whole | None = None


class BondSettings(Schema):
    k: Stiffness
    r0: NotNegative


class AngleSettings(Schema):
    k: Stiffness
    theta0: Annotated[Number, Field(ge=0, le=180)]


class DihedralSettings(Schema):
    k1: StatedEnergy = 0.0
    k2: StatedEnergy = 0.0
    k3: StatedEnergy = 0.0
    k4: StatedEnergy = 0.0


class ImproperSettings(Schema):
    k: Stiffness


def _capitals(value: Any) -> Any:
    return value.upper() if isinstance(value, str) else value


class OplsSettings(Schema):
    table: ProjectPath | None = None
    water: Annotated[Literal["TIP3P", "OPC3", "TIP3P-FB"], BeforeValidator(_capitals)] = "TIP3P"
    types: dict[Annotated[str, Field(pattern=f"^{LABEL_PATTERN}$")], TypeSettings] = {}
    bonds: dict[str, BondSettings] = {}
    angles: dict[str, AngleSettings] = {}
    dihedrals: dict[str, DihedralSettings] = {}
    impropers: dict[str, ImproperSettings] = {}

    @model_validator(mode="after")
    def _water_is_in_the_table(self) -> Self:
        if self.table and self.water in WATERS:
            raise ValueError(
                "`water` is for the built-in table. Set it in yours, and remove the key."
            )
        return self

    def load(self, frames: Iterable[Frame]) -> OplsTable:
        table = load_table(Path(self.table) if self.table else None, frames)
        table = WATERS[self.water].in_table(table) if self.water in WATERS else table
        own = OplsTable("", {label: _atom(table, label, x) for label, x in self.types.items()})
        for kind, term in KINDS.items():
            for name, entry in getattr(self, f"{kind}s", {}).items():
                key = tuple(name.split("-"))
                unknown = [x for x in key if x not in (*own.atoms, "*") and not table.get(x)]
                if len(key) != term.arity or unknown:
                    message = f"join {term.arity} type numbers of {table.name} with hyphens."
                    raise RequestError(("opls", f"{kind}s", name), message)
                own.by_label.setdefault(kind, {})[key] = tuple(dict(entry).values())
        return table.overridden_by(own)


def _atom(table: OplsTable, label: str, settings: TypeSettings) -> OplsAtom:
    given = {name: value for name, value in settings if value is not None and name != "like"}
    if settings.element:
        given["mass"] = mass(settings.element)
    listed = table.get(label if settings.like is None else str(settings.like))
    if listed is None and (len(given) < 5 or settings.like is not None):
        message = (
            "a new type needs `like:` and a listed type, or element, charge, epsilon and sigma."
        )
        raise RequestError(("opls", "types", label), message)
    return OplsAtom(**given) if listed is None else replace(listed, **given)
