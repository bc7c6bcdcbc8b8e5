"""What a reader of frames returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mcsmrff.progress import logger
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class LeftOut:
    source: str
    reason: str


@dataclass
class Reading:
    frames: list[Frame] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # the choices made, for the user to check

    def extend(self, other: "Reading") -> None:
        self.frames += other.frames
        self.left_out += other.left_out
        self.notes += other.notes

    def log_notes(self) -> None:
        for note in self.notes:
            logger.info("%s", note)

    def example(self) -> str:
        """A sentence on the first thing left out, to add to an error."""
        first = self.left_out[:1]
        return "".join(f" For example, {entry.source}: {entry.reason}." for entry in first)


def warn_of(entries: Iterable[LeftOut], fate: str = "left out") -> None:
    for entry in entries:
        logger.warning("%s %s: %s", fate, entry.source, entry.reason)
