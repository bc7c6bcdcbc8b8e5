"""What a reader of frames returns."""

from dataclasses import dataclass, field

from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class LeftOut:
    source: str
    reason: str


@dataclass
class Reading:
    frames: list[Frame] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def extend(self, other: "Reading") -> None:
        self.frames += other.frames
        self.left_out += other.left_out
