"""Energies of vacancies, hops, surfaces and phases. Each is a weighted sum over relaxed frames."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from ase import units

from mcsmrff.arrays import Floats
from mcsmrff.properties.formula import Formula, Misses
from mcsmrff.properties.results import Results, minus
from mcsmrff.structures.frame import Frame

# Keys of a frame. The last two are in eV: how much its energy would change if its own method
# relaxed it, and the part of that which is only an estimate.
FACTOR, SADDLE, RELAXATION, ESTIMATED = "factor", "saddle", "relaxation", "estimated"
# Keys of a defect's frame, with why the reference method might not come to rest near it.
FLAT, REBUILT = "flat_saddle", "rebuilt"
DOUBTS = {FLAT: "flat saddle", REBUILT: "atoms leave their sites"}
JOULES_PER_M2 = units._e * 1e20  # of 1 eV/Å²


class EnergyDifference(Formula):
    """The sum of the frames' relaxed energies, each times its factor."""

    word: ClassVar[str]  # with which its name begins
    unit: ClassVar[str]

    @classmethod
    def summing(cls, parts: Sequence[tuple[Frame, float]], subject: str = "") -> Self:
        """Makes the sum of those frames, each with its factor. `subject` ends its name."""
        frames = [replace(x, info=x.info | {FACTOR: factor}) for x, factor in parts]
        return cls(f"{cls.word} {subject}".strip(), frames)

    @abstractmethod
    def limit(self) -> float:
        """Returns the error that is allowed, if these labels are the reference."""

    @property
    def factors(self) -> Floats:
        """Returns each frame's factor from eV to the unit."""
        return self._key(FACTOR)

    def value(self) -> float:
        """Returns the value by these labels, in its unit."""
        energies = Results.of_labels(self.frames).energy[:, 0]
        return float(self.factors @ (energies + self._key(RELAXATION)))

    def estimated(self) -> float:
        """Returns how much of the value is an estimate for the forces that remain."""
        return float(np.abs(self.factors) @ self._key(ESTIMATED))

    def misses(self) -> Misses:
        """Returns a function for the error. A value that is itself in doubt pulls less hard."""
        allowed = self.limit() + self.estimated()
        return partial(_misses, self.factors / allowed, self.value() / allowed)

    def doubts(self) -> list[str]:
        """Lists the reasons why the reference method might come to rest elsewhere."""
        return [why for key, why in DOUBTS.items() if any(key in x.info for x in self.frames)]

    def _key(self, name: str) -> Floats:
        return np.array([x.info.get(name, 0.0) for x in self.frames], dtype=float)


def _misses(factors: Floats, wanted: float, results: Results) -> Floats:
    return minus(factors[None] @ results.energy, wanted)


class Vacancies(EnergyDifference):
    """One formula unit leaves the cell, which so stays neutral, and joins the crystal."""

    word, unit = "vacancy formation", "eV"

    @classmethod
    def between(cls, crystal: Frame, holed: Frame) -> Self:
        """Makes it from the perfect cell, and the same without one formula unit."""
        return cls.summing([(holed, 1.0), (crystal, -len(holed) / len(crystal))])

    def limit(self) -> float:
        """Allows a tenth."""
        return 0.1 * max(abs(self.value()), 0.1)


class Hop(EnergyDifference):
    """The barrier for an atom to move into a vacancy beside it."""

    word, unit = "hop of", "eV"

    @classmethod
    def between(cls, holed: Frame, saddle: Frame, element: str, flat: bool = False) -> Self:
        """Makes it from the minimum and the saddle, which may be `flat` across the path."""
        info = {SADDLE: True} | ({FLAT: True} if flat else {})
        return cls.summing([(replace(saddle, info=info), 1.0), (holed, -1.0)], element)

    def limit(self) -> float:
        """Allows 0.1 eV."""
        return 0.1


class Surface(EnergyDifference):
    """The mean of a slab's two faces, which are those of its first two vectors."""

    word, unit = "surface", "J/m²"

    @classmethod
    def between(cls, crystal: Frame, slab: Frame, plane: str) -> Self:
        """Makes it from the perfect cell and the slab."""
        return cls.summing([(slab, 1.0), (crystal, -len(slab) / len(crystal))], f"({plane})")

    @property
    def factors(self) -> Floats:
        """Returns each frame's factor from eV to J/m²."""
        area = np.linalg.norm(np.cross(*self.frames[0].cell[:2]))
        return super().factors * JOULES_PER_M2 / (2 * area)

    def limit(self) -> float:
        """Allows 15%."""
        return 0.15 * max(abs(self.value()), 0.05)


class Phase(EnergyDifference):
    """A crystal's energy above another of its composition."""

    word, unit = "phase above", "meV/atom"

    @classmethod
    def between(cls, crystal: Frame, phase: Frame, name: str) -> Self:
        """Makes it from the first crystal, which has that `name`, and the further one."""
        return cls.summing([(phase, 1000 / len(phase)), (crystal, -1000 / len(crystal))], name)

    def limit(self) -> float:
        """Allows 15 meV/atom, or a quarter."""
        return max(15.0, 0.25 * abs(self.value()))
