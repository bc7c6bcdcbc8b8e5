"""The `data` section: which frames to fit, how to read them, and which to leave out."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from mcsmrff.formats.read_options import OPTION_NAMES, ReadOptions
from mcsmrff.formats.yaml_document import Count, Number, Positive, Schema, as_schema_error
from mcsmrff.settings.values import OneOrMore, PositiveEnergy, ProjectPath


class DataSettings(Schema):
    train: OneOrMore[ProjectPath] = []
    test: OneOrMore[ProjectPath] = []
    method: Annotated[str, Field(max_length=300)] | None = None  # only for the report
    holdout: Annotated[Number, Field(ge=0, le=0.9)] = 0.1
    max_energy: PositiveEnergy | None = None
    max_energy_per_atom: PositiveEnergy = 5.0
    max_force: Positive = 100.0
    max_stress: Positive | None = None
    energy_key: str | None = None
    forces_key: str | None = None
    stress_key: str | None = None
    virial_key: str | None = None
    energy_unit: str | None = None
    length_unit: str | None = None
    force_unit: str | None = None
    stress_unit: str | None = None
    stress_order: str | None = None
    stress_positive: Literal["tension", "compression"] | None = None
    gradients: bool = False
    elements: str | None = None
    every: Count = 1

    @field_validator(*OPTION_NAMES, mode="before")
    @classmethod
    def _joined(cls, value: Any) -> Any:
        return ",".join(map(str, value)) if isinstance(value, list) else value

    @field_validator(*OPTION_NAMES)
    @classmethod
    def _known(cls, value: Any, validation: ValidationInfo) -> Any:
        stated = {**validation.data, str(validation.field_name): value}
        with as_schema_error():
            ReadOptions.named({name: stated[name] for name in OPTION_NAMES if name in stated})
        return value

    def read_options(self) -> ReadOptions:
        return ReadOptions.named({name: getattr(self, name) for name in OPTION_NAMES})
