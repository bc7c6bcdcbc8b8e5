"""The `validate` section: which checks to run, and what passes."""

from mcsmrff.formats.yaml_document import Positive, Schema


class ValidateSettings(Schema):
    temperature: Positive = 300.0
    nve_time: Positive = 1.0
    max_drift: Positive = 1e-3
