"""What was measured of a state, and the `calibrate` section, which says how a fit meets that."""

import re
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mcsmrff.formats.yaml_document import Count, Number, Positive, Schema
from mcsmrff.settings.values import OneOrMore, PositiveEnergy

Kelvin = Annotated[Positive, Field(le=20_000)]


def _elastic_name(name: str) -> str:
    if not re.fullmatch(r"[Cc][1-6][1-6]", name):
        raise ValueError("name an elastic constant from C11 to C66.")
    return f"C{''.join(sorted(name[1:]))}"


ElasticConstants = dict[Annotated[str, AfterValidator(_elastic_name)], Number]


class Compared(Schema):
    """Values at one temperature, which are only compared. Their units are those of the table."""

    density: Positive | None = None
    viscosity: Positive | None = None
    ionic_conductivity: Positive | None = None
    thermal_conductivity: Positive | None = None
    diffusion: dict[str, Positive] = {}

    def by_name(self) -> dict[str, float]:
        """Returns those that it has, by their names in the table."""
        named = {key.replace("_", " "): x for key, x in self if isinstance(x, float)}
        return named | {f"diffusion of {species}": x for species, x in self.diffusion.items()}


class Measured(Schema):
    """The measured values of a state, at its pressure, and at its temperature or the one given."""

    density: Annotated[Positive, Field(le=30)] | None = None
    lattice: OneOrMore[Positive] = []
    bulk_modulus: Positive | None = None
    elastic: ElasticConstants = {}
    temperature: Kelvin | None = None
    melting_point: Kelvin | None = None
    heat_of_fusion: Annotated[PositiveEnergy, Field(le=3)] | None = None
    at: dict[Kelvin, Compared] = {}
    source: Annotated[str, Field(max_length=300)] | None = None

    @model_validator(mode="after")
    def _values_agree(self) -> Self:
        if len(self.lattice) not in (0, 1, 3):
            raise ValueError("`lattice` is one length, or the three of the cell's vectors.")
        if self.density and self.lattice:
            raise ValueError("`density` and `lattice` both set the size. Keep one.")
        if self.heat_of_fusion and not self.melting_point:
            raise ValueError("`heat_of_fusion` needs the `melting_point`. Add it.")
        return self

    @property
    def given(self) -> list[str]:
        """Lists the keys of the values that it has, and that can be targets."""
        return [key for key, value in self if value and key not in ("temperature", "at", "source")]

    def compared(self, name: str, kelvin: float) -> float | None:
        """Returns a value of `at` for that temperature, or one between two by Arrhenius's law."""
        known = {t: y[name] for t, x in sorted(self.at.items()) if name in (y := x.by_name())}
        if not (known and min(known) - 1 <= kelvin <= max(known) + 1):
            return None
        logarithms = np.log(list(known.values()))
        return float(np.exp(np.interp(-1 / kelvin, [-1 / x for x in known], logarithms)))


class CalibrateSettings(Schema):
    """How far a fit may change to meet measured values, and the size of the MD that finds them."""

    max_force_change: Annotated[Positive, Field(le=10)] = 0.15
    atoms: Count = 400
    time: Positive = 20.0
    melting_atoms: Count = 1100
    melting_steps: Count = 30_000
