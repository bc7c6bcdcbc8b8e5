"""Kinds of value that several sections use."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from mcsmrff.errors import suggest
from mcsmrff.formats.yaml_document import finite_number
from mcsmrff.units import EV_PER_ENERGY_UNIT

Item = TypeVar("Item")


def _energy(value: Any) -> Any:
    """A bare number is in eV. `100 kcal/mol` and the like are converted."""
    found = (
        re.fullmatch(r"(.*[\d.])\s*([A-Za-z][A-Za-z/]+)", value) if isinstance(value, str) else None
    )
    if not found:
        return finite_number(value)
    factors = {unit.lower(): factor for unit, factor in EV_PER_ENERGY_UNIT.items()}
    if found[2].lower() not in factors:
        raise ValueError(f"unknown unit '{found[2]}'. {suggest(found[2], EV_PER_ENERGY_UNIT)}")
    return finite_number(found[1]) * factors[found[2].lower()]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _in_order(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give the lower number first.")
    return pair


def _beside_project(text: str, validation: ValidationInfo) -> str:
    """Paths are relative to the project file, whose folder is the validation's context."""
    if "\0" in text:
        raise ValueError("this is not a path.")
    path = text.replace("\\", "/")
    return os.path.normpath(Path(validation.context or ".") / os.path.expanduser(path))  # noqa: PTH111


Energy = Annotated[float, BeforeValidator(_energy)]
PositiveEnergy = Annotated[Energy, Field(gt=0)]
OneOrMore = Annotated[list[Item], BeforeValidator(_as_list)]
Range = Annotated[tuple[Item, Item], AfterValidator(_in_order)]
ProjectPath = Annotated[str, Field(min_length=1), AfterValidator(_beside_project)]
