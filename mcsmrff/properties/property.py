"""What every static property offers, and the keys by which its frames find each other again."""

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
class Property(ABC):
    """`frames` carry the labels of one method: a force field, or the reference."""

    name: str
    frames: list[Frame]

    @abstractmethod
    def misses(self) -> Misses:
        """Returns a function for how far results lie from these labels, in allowed errors."""

    def with_frames(self, frames: Sequence[Frame]) -> Self:
        return replace(self, frames=list(frames))

    def marked(self, info: dict[str, Any]) -> list[Frame]:
        """Returns its frames, with those keys and with their places in this property."""
        common = info | {PROPERTY: self.name, PARTS: len(self.frames)}
        return [replace(x, info=x.info | common | {PART: n}) for n, x in enumerate(self.frames)]
