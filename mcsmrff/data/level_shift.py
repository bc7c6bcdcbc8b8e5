"""The smooth difference that takes a cheap method's labels to those of a higher level.

A foundation model errs alike in all states: its forces are too weak, and its bonds a little too
long. So pair curves and moments carry a few good labels over to melts and surfaces.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.errors import counted
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.terms.corrections import Correction
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import QUANTITIES, source_of, with_correction

SHIFTED = "shifted to the higher level"


@dataclass(frozen=True)
class LevelShift:
    """The difference, as a force field whose only terms with an effect are its corrections.

    Its offsets lie between the two zeros of energy. Its notes have the number of `frames` that it
    was fitted to, and the cheap method's `force_error` on those.
    """

    model: ForceField

    def applied(self, frame: Frame) -> Frame:
        """Returns the frame with its labels shifted, and says so in their source."""
        types = element_types(frame.symbols) | self.model.types  # a further element gets nothing
        terms = tuple(self.model.terms_of(Correction))
        (added,) = predict(replace(self.model, types=types, terms=terms), [as_elements(frame)])
        offset = sum(self.model.offsets.elements.get(x, 0.0) for x in frame.symbols)
        added = replace(added, energy=(added.energy or 0.0) + offset)
        labels = {
            x: y + getattr(added, x) for x in QUANTITIES if (y := getattr(frame, x)) is not None
        }
        return with_correction(replace(frame, **labels), self.remark)

    @property
    def frames(self) -> int:
        """Returns how many labels of the higher level it was fitted to."""
        return int(self.model.notes["frames"])

    @property
    def remark(self) -> str:
        """Returns its name among a label's corrections, which tells it from any other shift."""
        return f"{SHIFTED} ({self.model.digest[:8]})"

    def __str__(self) -> str:
        error, frames = float(self.model.notes["force_error"]), counted(self.frames, "frame")
        return f"errs by {error:.3f} eV/Å on {frames} of the higher level, and is shifted to that"


def shift_of(frame: Frame) -> str | None:
    """Returns the `remark` of the shift that a frame's labels have had, if any."""
    return next((x for x in source_of(frame).corrections if x.startswith(SHIFTED)), None)


def as_elements(frame: Frame) -> Frame:
    """Returns the frame without types and bonds, which the shift does not know."""
    return replace(frame, types=None, bonds=np.zeros((0, 2), dtype=np.int64))


def element_types(symbols: Iterable[str]) -> dict[str, AtomType]:
    """Returns one type for each of those elements."""
    return {x: AtomType(x, mass(x)) for x in sorted(set(symbols))}
