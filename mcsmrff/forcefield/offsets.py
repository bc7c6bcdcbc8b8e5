"""Energy offsets: the constants between a force field's zero and a quantum code's."""

from collections import Counter
from dataclasses import dataclass, field

from mcsmrff.structures.frame import Frame


def has_own_offset(frame: Frame, mode: str) -> bool:
    """Whether the frame's offset belongs to its formula and charge, and not to its elements."""
    return mode == "formula" or (mode == "auto" and (not frame.periodic or bool(frame.charge)))


@dataclass(frozen=True)
class Offsets:
    """Reference energy ≈ model energy + offset, in eV. A species' own offset comes first."""

    elements: dict[str, float] = field(default_factory=dict)
    species: dict[str, float] = field(default_factory=dict)

    def of(self, frame: Frame) -> float | None:
        """None if the fit never saw an energy that fixes this frame's zero."""
        if frame.species in self.species and not (frame.periodic and self.elements):
            return self.species[frame.species]
        if (frame.periodic or not self.species) and set(frame.symbols) <= set(self.elements):
            return sum(self.elements[name] * n for name, n in Counter(frame.symbols).items())
        return None
