"""A property at rest as frames and a formula, and the keys by which its frames are found again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from mcsmrff.arrays import Floats
from mcsmrff.properties.results import Results
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import PROPERTY

PART, PARTS = "part", "parts"

Misses = Callable[[Results], Floats]


@dataclass(frozen=True)
class Formula(ABC):
    """Reduces the labels of `frames` to a value. They may be a force field's or the reference's."""

    name: str
    frames: list[Frame]

    @abstractmethod
    def misses(self) -> Misses:
        """Returns a function for how far results lie from these labels, in allowed errors."""

    def with_frames(self, frames: Sequence[Frame]) -> Self:
        """Returns the same formula for other frames, or other labels."""
        return replace(self, frames=list(frames))

    def begins_like(self, frames: Sequence[Frame]) -> bool:
        """Says whether its first frames have the same atoms as those."""
        return [x.symbols for x in frames] == [x.symbols for x in self.frames[: len(frames)]]

    def marked(self, info: dict[str, Any]) -> list[Frame]:
        """Returns its frames, with those keys and with their places in this property."""
        common = info | {PROPERTY: self.name, PARTS: len(self.frames)}
        return [replace(x, info=x.info | common | {PART: n}) for n, x in enumerate(self.frames)]
