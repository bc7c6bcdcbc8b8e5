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
    warnings: list[str] = field(default_factory=list)
    fixed_units: set[str] = field(default_factory=set)  # the sources whose format sets its units

    def in_open_units(self) -> list[Frame]:
        return [frame for frame in self.frames if frame.source not in self.fixed_units]

    def extend(self, other: "Reading") -> None:
        self.frames += other.frames
        self.left_out += other.left_out
        self.notes += other.notes
        self.warnings += other.warnings
        self.fixed_units |= other.fixed_units

    def log_notes(self) -> None:
        for note in self.notes:
            logger.info("%s", note)
        for warning in self.warnings:
            logger.warning("%s", warning)

    def example(self) -> str:
        """A sentence on the first thing left out, to add to an error."""
        first = self.left_out[:1]
        return "".join(f" For example, {entry.source}: {entry.reason}." for entry in first)


def warn_of(entries: Iterable[LeftOut], fate: str = "left out") -> None:
    for entry in entries:
        logger.warning("%s %s: %s", fate, entry.source, entry.reason)
