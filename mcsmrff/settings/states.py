"""The `states` section: what the force field is made for and judged in, and what is known of it."""

from math import gcd
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mcsmrff.building.mixtures import formula_counts
from mcsmrff.formats.yaml_document import NotNegative, Number, Positive, Schema, Whole
from mcsmrff.settings.generate import Repeat
from mcsmrff.settings.measured import ElasticConstants, Kelvin, Measured
from mcsmrff.settings.values import Energy, OneOrMore, PositiveEnergy, ProjectPath

MADE_FROM_A_CRYSTAL = ("hot", "vacancies", "surface", "melt")
# What describes a structure that the project gives, and so none that is made from a crystal.
OF_GIVEN_STRUCTURES = (
    *("sampled", "repeat", "lattice", "cohesive_energy", "bulk_modulus", "elastic"),
    *("energy_above", "ground_state", "vacancy_energy", "frequencies"),
)
OF_A_COMPOSITION = ("melt", "liquid", "glass")
Index = Annotated[Whole, Field(ge=-6, le=6)]


def _formula(text: str) -> str:
    formula_counts(text)
    return text


class StateSettings(Schema):
    """One state: its structure, its conditions, its limits, and the values known of it."""

    path: ProjectPath | None = None
    crystal: str | None = None
    formula: str | None = None
    sampled: ProjectPath | None = None
    of: str | None = None
    composition: dict[Annotated[str, AfterValidator(_formula)], NotNegative] = {}
    kind: Literal[
        "crystal", "liquid", "solution", "solvent", "cluster", "monolayer",
        "hot", "vacancies", "surface", "melt", "glass", None,
    ] = None  # fmt: skip
    quench_rate: Annotated[Number, Field(ge=0.01, le=1000)] | None = None
    melt_temperature: Kelvin | None = None
    plane: tuple[Index, Index, Index] | None = None
    repeat: Repeat | None = None
    temperature: Kelvin | None = None
    pressure: Annotated[Number, Field(ge=-1e6, le=1e7)] | None = None
    md: bool = True
    required: bool = True
    max_force_error: Positive | None = None
    max_energy_error: PositiveEnergy | None = None
    measured: Measured = Measured()
    lattice: OneOrMore[Positive] = []
    cohesive_energy: PositiveEnergy | None = None
    bulk_modulus: Positive | None = None
    elastic: ElasticConstants = {}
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
    def _has_one_structure(self) -> Self:
        if (
            sum(x is not None for x in (self.path, self.crystal, self.of, self.composition or None))
            != 1
        ):
            raise ValueError(
                "give either `path`, or `of` with the name of a crystal and `kind`, or "
                "`composition`, or `crystal` with `formula` and `lattice`."
            )
        if self.crystal and not (self.formula and self.lattice):
            raise ValueError("`crystal` needs `formula` and `lattice`, as in Si and 5.43.")
        if self.of is not None and self.kind not in MADE_FROM_A_CRYSTAL:
            raise ValueError(f"with `of`, give one `kind` of {', '.join(MADE_FROM_A_CRYSTAL)}.")
        if self.composition and self.kind not in (None, *OF_A_COMPOSITION):
            raise ValueError("with `composition`, the `kind` is melt or glass.")
        if not (self.of or self.composition) and self.kind in ("hot", "vacancies", "melt"):
            raise ValueError(
                f"`kind: {self.kind}` is made from a crystal. Name that with `of`, or leave the "
                "kind out."
            )
        for key in OF_GIVEN_STRUCTURES:
            if (self.of or self.composition) and getattr(self, key):
                raise ValueError(f"`{key}` is for a state with a `path`. Remove it.")
        return self

    @model_validator(mode="after")
    def _is_a_sound_mixture(self) -> Self:
        if self.composition and abs((total := sum(self.composition.values())) - 100) > 0.5:
            raise ValueError(f"`composition` is in mol%, and adds up to {total:g}. Make that 100.")
        if self.is_glass and not self.composition:
            raise ValueError("a glass is quenched from its `composition`, as in {SiO2: 100}.")
        if (self.quench_rate or self.melt_temperature) and not self.is_glass:
            raise ValueError("`quench_rate` and `melt_temperature` are for `kind: glass`.")
        if self.melt_temperature and self.melt_temperature <= (self.temperature or 300):
            raise ValueError("`melt_temperature` must lie above the glass's own, in K.")
        if self.composition and not (
            self.is_glass or self.temperature or self.measured.temperature
        ):
            raise ValueError("a melt needs its `temperature` in K. Add it, or `kind: glass`.")
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.plane and not (self.of and self.kind == "surface"):
            raise ValueError("`plane` is for `kind: surface` with `of`. Remove it.")
        if self.plane and gcd(*self.plane) != 1:
            raise ValueError("give Miller indices with no common factor, as in [1, 1, 0].")
        if len(self.lattice) not in (0, 1, 3):
            raise ValueError("`lattice` is one length, or the three of the cell's vectors.")
        if (self.measured.density or self.measured.lattice) and self.lattice:
            raise ValueError("`lattice` and a measured value both set the size. Keep one.")
        if (self.of or self.composition) and set(self.measured.given) - {"density"}:
            raise ValueError("only a `density` is measured here. Give the rest to a crystal.")
        if (
            self.of
            and self.measured.density
            and not (self.temperature or self.measured.temperature)
        ):
            raise ValueError("a measured `density` needs its `temperature`. Add it.")
        return self

    @property
    def is_glass(self) -> bool:
        """Says whether its structure comes from a quench."""
        return self.kind == "glass"

    @property
    def moduli(self) -> dict[str, float]:
        """Returns the given moduli in GPa, by the names that the table gives them."""
        return self.elastic | ({"bulk modulus": self.bulk_modulus} if self.bulk_modulus else {})

    @property
    def targets(self) -> dict[str, float]:
        """Returns the given values at 0 K that a fit can aim at, by their names in the table."""
        energies = {f"energy above {name}": gap for name, gap in self.energy_above.items()}
        energies |= {"cohesive energy": self.cohesive_energy} if self.cohesive_energy else {}
        return dict(zip("abc", self.lattice, strict=False)) | self.moduli | energies

    @property
    def has_targets(self) -> bool:
        """Says whether a fit has anything to aim at in this state, at 0 K."""
        return bool(self.targets or self.ground_state)
