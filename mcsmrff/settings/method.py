"""`generate.method`: the code that labels structures."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from mcsmrff.errors import suggest
from mcsmrff.formats.yaml_document import Schema
from mcsmrff.settings.foundation_models import DEFAULTS, MODELS, FoundationModel
from mcsmrff.settings.values import OneOrMore, ProjectPath

XTB_LEVELS = ("GFN2-xTB", "GFN1-xTB")
LEVELS = {
    "xtb": XTB_LEVELS,
    "cp2k": ("PBE", "PBEsol", "revPBE"),
}
KEYS_OF_CODE = {
    "sevennet": ("level", "modal", "dispersion"),
    "nequix": ("level", "weights", "dispersion"),
    "cp2k": ("level", "dispersion", "command", "job_folders"),
    "xtb": ("level",),
    "pyscf": ("level", "basis"),
    "orca": ("level", "basis", "blocks", "command"),
    "ase": ("calculator", "options", "dispersion"),
    "model": ("model",),
    "external": ("inputs",),
}
NEEDED_KEY = {"ase": "calculator", "model": "model", "external": "inputs"}


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("give one line of text.")
    return text.strip()


def _importable(text: str) -> str:
    if not re.fullmatch(r"\w[\w.]*:\w+", text):
        raise ValueError("write it as module:Class, such as ase.calculators.emt:EMT.")
    return text


def _program(text: str, validation: ValidationInfo) -> str:
    """A bare name is left for the search path."""
    return str(Path(validation.context or ".") / Path(text).expanduser()) if "/" in text else text


Line = Annotated[str, AfterValidator(_one_line)]


class MethodSettings(Schema):
    code: Literal[
        "xtb", "sevennet", "nequix", "cp2k", "pyscf", "orca", "ase", "model", "external"
    ] = "xtb"
    level: Line | None = None
    modal: Line | None = None
    weights: ProjectPath | None = None
    basis: Line | None = None
    dispersion: Literal["D3", "D3BJ"] | None = None
    job_folders: bool | None = None
    blocks: str | None = None
    command: Annotated[Line, AfterValidator(_program)] | None = None
    calculator: Annotated[str, AfterValidator(_importable)] | None = None
    options: dict[str, Any] | None = None
    model: ProjectPath | None = None
    inputs: Annotated[OneOrMore[ProjectPath], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        choices = {name.lower(): {"code": name} for name in KEYS_OF_CODE}
        choices |= {name.lower(): {"level": name} for name in XTB_LEVELS}
        choices |= {name: {"code": x.code, "level": name} for name, x in MODELS.items()}
        name, _, modal = value.partition(":")
        if name.lower() not in choices:
            known = [*XTB_LEVELS, *KEYS_OF_CODE, *MODELS]
            raise ValueError(f"unknown method. {suggest(name, known)}")
        return choices[name.lower()] | ({"modal": modal} if modal else {})

    @property
    def model_name(self) -> str | None:
        """Returns the name of its foundation model, also where a calculator's option gives one."""
        if self.code in DEFAULTS:
            return self.level or DEFAULTS[self.code]
        return next((x for x in map(str, (self.options or {}).values()) if x in MODELS), None)

    @property
    def foundation_model(self) -> FoundationModel | None:
        """Returns what is known of that model."""
        return MODELS.get(self.model_name or "")

    @property
    def chosen_modal(self) -> str | None:
        """Returns the level of theory that a model of several is asked for, as it spells that."""
        modals = self.foundation_model.modals if self.foundation_model else {}
        asked = self.modal or (self.options or {}).get("modal")
        if asked is None:
            return next(iter(modals), None)
        return next((x for x in modals if x.lower() == str(asked).lower()), str(asked))

    @property
    def functional(self) -> str:
        """Returns the functional that a network stands for. An unknown one counts as PBE."""
        known = self.foundation_model
        return known.functional(self.chosen_modal) if known else "PBE"

    @model_validator(mode="after")
    def _keys_suit_the_code(self) -> Self:
        given = {key for key, value in self if value is not None} - {"code"}
        for key in sorted(given - set(KEYS_OF_CODE[self.code])):
            codes = " or ".join(code for code, keys in KEYS_OF_CODE.items() if key in keys)
            raise ValueError(f"`{key}` goes with `code: {codes}`. Set that, or remove the key.")
        if (needed := NEEDED_KEY.get(self.code)) and needed not in given:
            raise ValueError(f"`code: {self.code}` needs the key `{needed}`. Add it.")
        if self.code == "xtb" and self.level not in (None, *XTB_LEVELS):
            raise ValueError(
                f"xTB has no level '{self.level}'. {suggest(str(self.level), XTB_LEVELS)} "
                "For DFT, set `code`."
            )
        if self.code in LEVELS and self.level not in (None, *LEVELS[self.code]):
            hint = suggest(str(self.level), LEVELS[self.code])
            raise ValueError(f"`code: {self.code}` has no level '{self.level}'. {hint}")
        self._check_the_model()
        if self.job_folders and self.command:
            raise ValueError("with `job_folders` you start the code yourself. Remove `command`.")
        return self

    def _check_the_model(self) -> None:
        """A name that the table lacks is left to its library, if it has that library's form."""
        name, known = self.model_name or "", self.foundation_model
        is_newer = name.startswith({"sevennet": "7net-", "nequix": "nequix-"}.get(self.code, ""))
        if self.code in DEFAULTS and not (known.code == self.code if known else is_newer):
            hint = suggest(name, [x for x, model in MODELS.items() if model.code == self.code])
            raise ValueError(f"`code: {self.code}` has no level '{name}'. {hint}")
        if self.modal and known and self.chosen_modal not in known.modals:
            hint = suggest(self.modal, known.modals) if known.modals else "Leave it out."
            raise ValueError(f"{name} has no modal '{self.modal}'. {hint}")
