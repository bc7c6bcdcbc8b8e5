"""The `generate` section: how seeds become labelled frames."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from mcsmrff.errors import suggest
from mcsmrff.formats.yaml_document import Positive, Schema, Whole
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.values import OneOrMore, ProjectPath

# Each recipe's largest size, which catches a percentage given for a fraction, and its unit.
SIZE_LIMITS = {
    "rattle": (2.0, "Å"),
    "rigid": (10.0, "Å"),
    "separate": (50.0, "Å"),
    "bond": (5.0, "as a fraction"),
    "angle": (180.0, "degrees"),
    "strain": (0.3, "as a fraction"),
    "volume": (0.9, "as a fraction"),
    "vacancy": (2.0, "Å"),
    "md": (10_000.0, "K"),
    "liquid": (10_000.0, "K"),
}


class RecipeSettings(Schema):
    count: Annotated[Whole, Field(ge=0, le=100_000)] | None = None
    size: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_count(cls, value: Any) -> Any:
        return {"count": value} if isinstance(value, str | int) else value


def _known_recipe(name: str) -> str:
    if name not in SIZE_LIMITS:
        raise ValueError(f"unknown recipe. {suggest(name, SIZE_LIMITS)}")
    return name


def _within_limits(recipes: dict[str, RecipeSettings]) -> dict[str, RecipeSettings]:
    for name, recipe in recipes.items():
        limit, unit = SIZE_LIMITS[name]
        if recipe.size and recipe.size > limit:
            raise ValueError(f"the size of {name} is at most {limit:g} ({unit}). Lower it.")
    return recipes


def _three(counts: list[int]) -> list[int]:
    if len(counts) not in (1, 3):
        raise ValueError("give one number, or three as in [2, 2, 1].")
    return counts * (3 // len(counts))


Recipes = Annotated[
    dict[Annotated[str, AfterValidator(_known_recipe)], RecipeSettings],
    AfterValidator(_within_limits),
]
Repeat = Annotated[OneOrMore[Annotated[Whole, Field(ge=1, le=50)]], AfterValidator(_three)]


class SeedSettings(Schema):
    path: ProjectPath
    charge: Whole | None = None
    multiplicity: Annotated[Whole, Field(ge=1)] | None = None
    repeat: Repeat | None = None
    relax: bool | None = None
    md: bool = True
    recipes: Recipes = {}

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class GenerateSettings(Schema):
    seeds: OneOrMore[SeedSettings] = []
    output: ProjectPath = Field(default="frames.extxyz", validate_default=True)
    relax: bool = False
    recipes: Recipes = {}
    method: MethodSettings = MethodSettings()
    sampler: Literal["method", "GFN2-xTB", "GFN1-xTB", "sevennet"] | None = None
    keep: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    interactions_only: bool = False
