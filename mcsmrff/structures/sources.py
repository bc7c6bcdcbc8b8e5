"""The source of a frame's labels: all that a fit knows of where they came from."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError

from mcsmrff.arrays import Mask
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.frame import LABEL_SOURCE, Frame

QUANTITIES = ("energy", "forces", "stress")
OPLS_MOLECULES = "molecules among themselves follow OPLS-AA"

Factor = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Trust(BaseModel):
    """Weighs a frame's labels, by a factor on each one's squared error. A usual label has 1."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    energy: Factor = 1.0
    forces: Factor = 1.0
    stress: Factor = 1.0

    def times(self, **factors: float) -> Self:
        """Returns this trust, with the named quantities' factors multiplied."""
        return self.model_copy(update={x: getattr(self, x) * y for x, y in factors.items()})


class Source(BaseModel):
    """Says what made a frame's labels, and how a fit is to read them.

    Attributes:
        method: The name of the code or model. It is empty where a file does not say.
        settings: What was chosen in that method, such as its functional.
        zero: Names the zero of energy. Energies compare only between labels that share it. It is
            empty where that is not known.
        trust: How far each label counts.
        higher: Whether it is the better of two levels in one fit.
        corrections: What has been done to the method's labels, in order and in words.
        classical_atoms: The atoms, counted from 0, whose energy among themselves a correction has
            replaced by the force field's own. Their molecules count as rigid bodies.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: str = ""
    settings: dict[str, str] = {}
    zero: str = ""
    trust: Trust = Trust()
    higher: bool = False
    corrections: tuple[str, ...] = ()
    classical_atoms: tuple[NonNegativeInt, ...] = ()


def source_of(frame: Frame) -> Source:
    """Returns the source of a frame's labels, which is blank if the frame states none."""
    try:
        source = Source.model_validate(frame.info.get(LABEL_SOURCE, {}))
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, (LABEL_SOURCE, *first['loc'])))}: {first['msg']}"
    else:
        if max(source.classical_atoms, default=-1) < len(frame):
            return source
        fault = f"{LABEL_SOURCE}.classical_atoms: the last atom is {len(frame) - 1}"
    raise McsmrffError(f"{frame.source}: {fault}. Correct that key, or label this frame again.")


def with_source(frame: Frame, source: Source) -> Frame:
    """Returns the frame with that source in its info, as plain data that a file can hold."""
    stated: dict[str, Any] = source.model_dump(mode="json", exclude_defaults=True)
    return replace(frame, info=frame.info | {LABEL_SOURCE: stated})


def with_correction(frame: Frame, correction: str, classical_atoms: Iterable[int] = ()) -> Frame:
    """Notes in a frame's source a correction to its labels, and any atoms it made classical."""
    source = source_of(frame)
    update = {
        "corrections": (*source.corrections, correction),
        "classical_atoms": tuple(sorted({*source.classical_atoms, *map(int, classical_atoms)})),
    }
    return with_source(frame, source.model_copy(update=update))


def energy_family(frame: Frame) -> tuple[str, str]:
    """Returns what frames must share for their energies to compare: the species and the zero."""
    return frame.species, source_of(frame).zero


def as_higher(frame: Frame) -> Frame:
    """Marks a frame's labels as those of the higher level."""
    return with_source(frame, source_of(frame).model_copy(update={"higher": True}))


def is_higher(frame: Frame) -> bool:
    """Says whether a frame's labels are those of the higher level."""
    return source_of(frame).higher


def classical_atoms(frame: Frame) -> Mask:
    """Marks the atoms whose energy among themselves is the force field's own in the labels."""
    return np.isin(np.arange(len(frame)), source_of(frame).classical_atoms)
