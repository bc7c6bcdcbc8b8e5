"""The `generate` section: how seeds become labelled frames."""

from typing import Literal

from pydantic import Field

from mcsmrff.formats.yaml_document import Count, NotNegative, Positive, Schema, Whole
from mcsmrff.settings.values import OneOrMore, ProjectPath, Range


class GenerateSettings(Schema):
    seeds: OneOrMore[ProjectPath] = Field(min_length=1)
    output: ProjectPath = Field("frames.extxyz", validate_default=True)
    method: Literal["GFN1-xTB", "GFN2-xTB"] = "GFN2-xTB"
    rattled: Count = 40
    amplitude: Range[NotNegative] = (0.03, 0.2)
    pulled: Whole = Field(20, ge=0)
    pull_distance: Positive = 2.0
