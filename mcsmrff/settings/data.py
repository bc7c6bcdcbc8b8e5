"""The `data` section: which frames to fit, and which to leave out."""

from typing import Annotated

from pydantic import Field

from mcsmrff.formats.yaml_document import Number, Positive, Schema
from mcsmrff.settings.values import OneOrMore, PositiveEnergy, ProjectPath


class DataSettings(Schema):
    train: OneOrMore[ProjectPath] = []
    test: OneOrMore[ProjectPath] = []
    holdout: Annotated[Number, Field(ge=0, le=0.9)] = 0.1
    max_energy: PositiveEnergy | None = None
    max_energy_per_atom: PositiveEnergy = 5.0
    max_force: Positive = 100.0
