"""The `fit` section: what is minimised, and how hard."""

from typing import Annotated, Literal

from pydantic import Field

from mcsmrff.formats.yaml_document import Count, NotNegative, Positive, Schema, Whole
from mcsmrff.settings.values import PositiveEnergy


class Weights(Schema):
    """Factors on the squared errors in eV and Å. Energy and virial are taken per atom."""

    energy: NotNegative = 1000.0
    forces: NotNegative = 1.0
    stress: NotNegative = 1.0
    groups: dict[str, NotNegative] = {}
    window: PositiveEnergy | None = None


class FitSettings(Schema):
    weights: Weights = Weights()
    loss: Literal["squares", "soft_l1", "cauchy"] = "squares"
    loss_scale: Positive = 0.3
    offsets: Literal["auto", "element", "formula", "none"] = "auto"
    prior: NotNegative = 1.0
    guard: NotNegative = 1.0
    trips: Annotated[Whole, Field(ge=0)] = 20
    starts: Count | None = None
    steps: Count = 200
    time_budget: Positive | None = None
