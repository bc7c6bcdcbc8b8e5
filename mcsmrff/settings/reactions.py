"""The `reactions` section: equations, each with its energy if the data does not give it."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from mcsmrff.formats.yaml_document import NotNegative, Schema
from mcsmrff.settings.values import Energy


def sides_of(equation: str) -> list[tuple[str, float]]:
    """Each name with its coefficient, which is negative for a reactant."""
    sides = re.split(r"\s+(?:-+>|→|=)\s+", equation.strip())
    if len(sides) != 2:
        raise ValueError("write it as `2 A + B -> C`, with spaces around each + and the arrow.")
    parts = []
    for sign, side in zip((-1, 1), sides, strict=True):
        for part in re.split(r"\s+\+\s+", side):
            counted = re.fullmatch(r"(\d+(?:\.\d+)?)\s+(.+)", part)
            parts.append((counted[2], sign * float(counted[1])) if counted else (part, float(sign)))
    return parts


def _readable(equation: str) -> str:
    sides_of(equation)
    return equation


Equation = Annotated[str, AfterValidator(_readable)]


class ReactionSettings(Schema):
    energy: Energy | None = None
    weight: Annotated[NotNegative, Field(le=1e6)] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_an_energy(cls, value: Any) -> Any:
        return {"energy": value} if isinstance(value, str | float | int) else value or {}
