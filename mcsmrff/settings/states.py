"""The `states` section: what the force field is made for, and judged in."""

from math import gcd
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mcsmrff.formats.yaml_document import Number, Positive, Schema, Whole
from mcsmrff.settings.values import PositiveEnergy, ProjectPath

MADE_FROM_A_CRYSTAL = ("hot", "vacancies", "surface", "melt")
Index = Annotated[Whole, Field(ge=-6, le=6)]


class StateSettings(Schema):
    path: ProjectPath | None = None
    sampled: ProjectPath | None = None
    of: str | None = None
    kind: (
        Literal["crystal", "liquid", "solution", "cluster", "hot", "vacancies", "surface", "melt"]
        | None
    ) = None
    plane: tuple[Index, Index, Index] | None = None
    temperature: Annotated[Positive, Field(le=20_000)] | None = None
    pressure: Annotated[Number, Field(ge=-1e6, le=1e7)] | None = None
    required: bool = True
    max_force_error: Positive | None = None
    max_energy_error: PositiveEnergy | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_one_state(self) -> Self:
        if (self.path is None) == (self.of is None):
            raise ValueError("give either `path`, or `of` with the name of a crystal and `kind`.")
        if self.of is not None and self.kind not in MADE_FROM_A_CRYSTAL:
            raise ValueError(f"with `of`, give one `kind` of {', '.join(MADE_FROM_A_CRYSTAL)}.")
        if self.path and self.kind in ("hot", "vacancies", "melt"):
            raise ValueError(
                f"`kind: {self.kind}` is made from a crystal. Name that with `of`, or leave the "
                "kind out."
            )
        if self.sampled and not self.path:
            raise ValueError("`sampled` is a smaller box of a state with a `path`. Remove it.")
        if self.plane and not (self.of and self.kind == "surface"):
            raise ValueError("`plane` is for `kind: surface` with `of`. Remove it.")
        if self.plane and gcd(*self.plane) != 1:
            raise ValueError("give Miller indices with no common factor, as in [1, 1, 0].")
        return self
