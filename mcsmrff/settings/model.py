"""The `model` section: the form, and what the user knows about its parameters."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_serializer,
    model_validator,
)

from mcsmrff.errors import suggest
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.formats.forcefield_yaml import NonbondedSchema
from mcsmrff.formats.yaml_document import Number, Schema, as_schema_error
from mcsmrff.settings.opls import OplsSettings
from mcsmrff.settings.values import Energy, OneOrMore, ProjectPath, Range
from mcsmrff.structures.elements import element_symbol


def _form(text: str) -> str:
    if text.lower() not in FORMS:
        raise ValueError(f"unknown form '{text}'. {suggest(text, FORMS)}")
    return text.lower()


def _short_form(value: Any) -> Any:
    if value == "fixed":
        return {"fixed": True}
    return {"value": value} if isinstance(value, str | float | int) else value


def _refit_choice(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    try:
        return check(value.lower() if isinstance(value, str) else value)
    except ValidationError:
        raise ValueError("write true, false or ions.") from None


def _element_or_label(text: str) -> str:
    """Reads an element or a label, or a type's name in a force field, such as H233."""
    if found := re.fullmatch(r"[A-Za-z]{0,2}([0-9_]\w{0,15})", text, re.A):
        return found[1]
    with as_schema_error():
        return element_symbol(text)


ElementOrLabel = Annotated[str, AfterValidator(_element_or_label)]


class ParameterSettings(Schema):
    value: Energy | None = None
    bounds: Range[Energy] | None = None
    fixed: bool | None = None
    tied: str | None = None

    @model_validator(mode="after")
    def _tie_stands_alone(self) -> Self:
        if self.tied and (self.value, self.bounds, self.fixed) != (None, None, None):
            raise ValueError("a tied parameter takes no other key. Set those on its partner.")
        return self


class NonbondedSettings(NonbondedSchema):
    """A key that is absent is left to the fit, so only those that were given are written."""

    def inner_is_binding(self) -> bool:
        return "r_inner" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: x for key, x in serialise(self).items() if key in self.model_fields_set}


class ModelSettings(Schema):
    form: Annotated[str, AfterValidator(_form)] = "mcsmrff"
    tradeoff: Literal["balanced", "speed", "accuracy"] = "balanced"
    reactive: OneOrMore[ElementOrLabel] = []
    charges: dict[ElementOrLabel, Number] = {}
    fit_charges: Literal["auto", "scale", "by_type"] = "auto"
    refit_bonded: Annotated[bool | Literal["ions"], WrapValidator(_refit_choice)] = False
    molecules: OneOrMore[ProjectPath] = []
    opls: OplsSettings = OplsSettings()
    nonbonded: NonbondedSettings = NonbondedSettings()
    mixing: Literal["none", "tersoff1989"] = "none"
    convention: Literal["openkim", "lammps"] = "openkim"
    start: OneOrMore[ProjectPath] = []
    species: OneOrMore[str] = []
    parameters: dict[str, Annotated[ParameterSettings, BeforeValidator(_short_form)]] = {}

    @model_validator(mode="after")
    def _keys_suit_the_form(self) -> Self:
        if self.species and len(self.start) != 1:
            raise ValueError("`species` chooses from a single `start`. Remove it.")
        for key, field in type(self).model_fields.items():
            forms = [form.name for form in FORMS.values() if key in form.own_keys]
            if forms and self.form not in forms and getattr(self, key) != field.default:
                raise ValueError(
                    f"`{key}` belongs to the form {' or '.join(forms)}, not {self.form}. Remove it."
                )
        return self
