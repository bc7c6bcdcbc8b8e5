"""The keys and units that a user states where a file leaves them open."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.structures.elements import element_symbol
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_ENERGY_UNIT, EV_PER_HARTREE, GPA_PER_EV_A3

IGNORE = "none"  # as a key: do not read this label
ENERGY_UNITS = EV_PER_ENERGY_UNIT | {
    **dict.fromkeys(("Ha", "Eh", "au", "a.u."), EV_PER_HARTREE),
    **dict.fromkeys(("Ry", "rydberg"), EV_PER_HARTREE / 2),
}
_LENGTH_UNITS = {
    **dict.fromkeys(("angstrom", "Ang", "A", "Å"), 1.0),
    **dict.fromkeys(("bohr", "au", "a.u."), ANGSTROM_PER_BOHR),
    "nm": 10.0,
}
_GPA_PER_UNIT = {"GPa": 1, "MPa": 1e-3, "Pa": 1e-9, "kbar": 0.1, "bar": 1e-4, "atm": 1.01325e-4}
PRESSURE_UNITS = {unit: size / GPA_PER_EV_A3 for unit, size in _GPA_PER_UNIT.items()}
_VOIGT_NAMES = ["xx", "yy", "zz", "yz", "xz", "xy"]
_SIGNS = {"tension": 1.0, "compression": -1.0}


@dataclass(frozen=True)
class ReadOptions:
    """Each is a flag of `import`, a key of the `data` section and an argument of `read_frames`."""

    energy_key: str | None = None
    forces_key: str | None = None
    stress_key: str | None = None
    virial_key: str | None = None
    energy_unit: str | None = None
    length_unit: str | None = None
    force_unit: str | None = None
    stress_unit: str | None = None
    stress_order: str | None = None
    stress_positive: str | None = None
    gradients: bool = False
    elements: str | None = None
    every: int = 1

    def __post_init__(self) -> None:
        if self.stress_key and self.virial_key:
            raise McsmrffError("Give a stress key or a virial key, not both.")
        if not isinstance(self.every, int) or self.every < 1:
            raise McsmrffError("`every` must be a whole number, 1 or more.")
        # So that a wrong name is refused at once.
        _ = self.force, self.stress, self.voigt_order, self.element_list

    @classmethod
    def named(cls, options: Mapping[str, Any]) -> Self:
        for name in options.keys() - set(OPTION_NAMES):
            raise McsmrffError(f"There is no option '{name}'. {suggest(name, OPTION_NAMES)}")
        return cls(**options)

    @cached_property
    def energy(self) -> float:
        """This and the next three are the factors from the file's numbers to ours."""
        return size_of(self.energy_unit or "eV", ENERGY_UNITS, "energy unit")

    @cached_property
    def length(self) -> float:
        return size_of(self.length_unit or "angstrom", _LENGTH_UNITS, "length unit")

    @cached_property
    def force(self) -> float:
        if not self.force_unit:
            return self.energy / self.length
        return _energy_per_length(self.force_unit, 1, "A force unit reads like hartree/bohr")

    @cached_property
    def stress(self) -> float:
        sign = size_of(self.stress_positive or "tension", _SIGNS, "sign of stress")
        if not self.stress_unit:
            return sign * self.energy / self.length**3
        if "/" not in self.stress_unit:
            return sign * size_of(self.stress_unit, PRESSURE_UNITS, "stress unit")
        unit = re.sub(r"(\^|\*\*)?[3³]$", "", self.stress_unit)
        return sign * _energy_per_length(unit, 3, "A stress unit reads like GPa or eV/A^3")

    @cached_property
    def element_list(self) -> list[str]:
        """Of the numbered types, in their order."""
        names = self.elements or ""
        return list(
            map(
                element_symbol,
                re.findall(r"[^\s,]+", names if isinstance(names, str) else ",".join(names)),
            )
        )

    def element_of_type(self, number: int, first: int) -> str:
        if not 0 <= number - first < len(self.element_list):
            raise McsmrffError(
                f"type {number} has no element. Name the elements in the order of the types, as "
                "in `mcsmrff import --elements Si,O`, or with `elements` under `data`."
            )
        return self.element_list[number - first]

    @cached_property
    def voigt_order(self) -> list[int]:
        """Where xx, yy, zz, yz, xz and xy stand among the file's six numbers."""
        words = re.findall(r"\w+", (self.stress_order or "").lower()) or _VOIGT_NAMES
        names = ["".join(sorted(word)) for word in words]
        if sorted(names) != sorted(_VOIGT_NAMES):
            raise McsmrffError("A stress order names six components, as in xx,yy,zz,xy,yz,zx.")
        return [names.index(name) for name in _VOIGT_NAMES]


OPTION_NAMES = tuple(option.name for option in fields(ReadOptions))


def size_of(name: str, sizes: Mapping[str, float], what: str) -> float:
    for known, size in sizes.items():
        if known.lower() == name.strip().lower():
            return size
    raise McsmrffError(f"Unknown {what} '{name[:40]}'. {suggest(name[:40], sizes)}")


def _energy_per_length(unit: str, power: int, advice: str) -> float:
    energy, _, length = unit.rpartition("/")
    if not energy:
        raise McsmrffError(f"{advice}, not '{unit[:40]}'.")
    per_energy = size_of(energy, ENERGY_UNITS, "energy unit")
    return per_energy / size_of(length, _LENGTH_UNITS, "length unit") ** power


AS_WRITTEN = ReadOptions()
