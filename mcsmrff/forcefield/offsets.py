"""Energy offsets: the constants between a force field's zero and a quantum code's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import classical_atoms, source_of

IN_CELL = " in a cell"


def own_offset_name(frame: Frame) -> str:
    return frame.species + IN_CELL if frame.periodic else frame.species


def with_offsets(frame: Frame, names: Sequence[str]) -> list[str]:
    """Returns the names of its atoms that bring an offset.

    The solvent in a cell's shifted labels has OPLS-AA's own zero. An offset for it would let the
    solution drift from the energy scale of its crystal.
    """
    shifted = classical_atoms(frame) & frame.periodic
    return [name for name, skipped in zip(names, shifted, strict=True) if not skipped]


@dataclass(frozen=True)
class Offsets:
    """Reference energy ≈ model energy + offset, in eV. A species' own offset comes first.

    The others are either by element, or by type. In a periodic frame a type may add one of `cells`.
    `free` lists the changes to those that no training frame would notice. `others` has the offsets
    of labels with another zero of energy, by its name.
    """

    elements: dict[str, float] = field(default_factory=dict)
    species: dict[str, float] = field(default_factory=dict)
    types: dict[str, float] = field(default_factory=dict)
    cells: dict[str, float] = field(default_factory=dict)
    free: list[dict[str, float]] = field(default_factory=list)
    others: dict[str, "Offsets"] = field(default_factory=dict)

    def suiting(self, frame: Frame) -> "Offsets":
        """Returns the offsets for the zero of that frame's labels."""
        return self.others.get(source_of(frame).zero, self)

    def __bool__(self) -> bool:
        return bool(self.elements or self.species or self.types)

    def of(self, frame: Frame, type_names: Sequence[str] | None = None) -> float | None:
        """Returns a frame's offset, or None if the fit never saw an energy that fixes its zero."""
        if own_offset_name(frame) in self.species:
            return self.species[own_offset_name(frame)]
        if self.types:
            return self._by_type(frame, Counter(with_offsets(frame, type_names or frame.symbols)))
        if frame.species in self.species and (frame.charge or not self.elements):
            return self.species[frame.species]
        counts = Counter(with_offsets(frame, frame.symbols))
        if (frame.periodic or not self.species) and set(counts) <= set(self.elements):
            return sum(self.elements[name] * n for name, n in counts.items())
        return None

    def _by_type(self, frame: Frame, counts: dict[str, int]) -> float | None:
        values = self.types | {name + IN_CELL: value for name, value in self.cells.items()}
        if frame.periodic:
            counts |= {name + IN_CELL: n for name, n in counts.items() if name in self.cells}
        noticed = (
            sum(x * counts.get(name, 0) for name, x in change.items()) for change in self.free
        )
        if not counts.keys() <= values.keys() or any(abs(x) > 1e-6 for x in noticed):
            return None
        return sum(values[name] * n for name, n in counts.items())
