"""The `higher` section: a few labels of a better level than `generate.method`."""

from typing import Self

from pydantic import model_validator

from mcsmrff.formats.yaml_document import Count, Schema
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.values import OneOrMore, ProjectPath


class HigherSettings(Schema):
    """The user's own calculations, or a `method` that `refine` may ask for `budget` labels.

    Those are of cells with about so many `atoms`, where a state can be made that small.
    """

    data: OneOrMore[ProjectPath] = []
    method: MethodSettings | None = None
    budget: Count = 10
    atoms: Count = 16

    @model_validator(mode="after")
    def _has_labels(self) -> Self:
        if not (self.data or self.method):
            raise ValueError("give your calculations as `data`, or a `method` such as cp2k.")
        return self
