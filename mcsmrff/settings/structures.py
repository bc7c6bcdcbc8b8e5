"""The `structures` section: named structures to validate on, and what is known of them."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from mcsmrff.formats.yaml_document import NotNegative, Number, Positive, Schema
from mcsmrff.settings.generate import Repeat
from mcsmrff.settings.values import Energy, OneOrMore, PositiveEnergy, ProjectPath


def _elastic_name(name: str) -> str:
    if not re.fullmatch(r"[Cc][1-6][1-6]", name):
        raise ValueError("name an elastic constant from C11 to C66.")
    return name.upper()


class StructureSettings(Schema):
    path: ProjectPath | None = None
    crystal: str | None = None
    formula: str | None = None
    repeat: Repeat | None = None
    temperature: Positive | None = None
    md: bool = True
    lattice: OneOrMore[Positive] = []
    density: Annotated[Positive, Field(le=30)] | None = None
    cohesive_energy: PositiveEnergy | None = None
    bulk_modulus: Positive | None = None
    elastic: dict[Annotated[str, AfterValidator(_elastic_name)], Number] = {}
    energy_above: dict[str, Energy] = {}
    ground_state: bool = False
    vacancy_energy: Energy | None = None
    frequencies: list[Number] = []
    weight: Annotated[NotNegative, Field(le=1e6)] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_one_structure(self) -> Self:
        if (self.path is None) == (self.crystal is None):
            raise ValueError("give either `path`, or `crystal` with `formula` and `lattice`.")
        if self.crystal and not (self.formula and self.lattice):
            raise ValueError("`crystal` needs `formula` and `lattice`, as in Si and 5.43.")
        if len(self.lattice) not in (0, 1, 3):
            raise ValueError("`lattice` is one length, or the three of the cell's vectors.")
        if self.density and self.lattice:
            raise ValueError("`density` and `lattice` both set the size. Keep one.")
        return self

    @property
    def moduli(self) -> dict[str, float]:
        """The moduli in GPa, by the names that the verdict gives them."""
        moduli = {f"C{''.join(sorted(name[1:]))}": value for name, value in self.elastic.items()}
        return moduli | ({"bulk modulus": self.bulk_modulus} if self.bulk_modulus else {})

    @property
    def has_targets(self) -> bool:
        energies = self.cohesive_energy or self.energy_above or self.ground_state
        return bool(self.lattice or self.moduli or energies)
