"""Total charge and spin, where a frame leaves them open."""

from mcsmrff.structures.elements import atomic_number
from mcsmrff.structures.frame import Frame


def total_charge(frame: Frame) -> int:
    return round(frame.charge or 0)


def electron_count(frame: Frame) -> int:
    return sum(map(atomic_number, frame.symbols)) - total_charge(frame)


def multiplicity(frame: Frame) -> int:
    """The frame's own, or else the lowest that its electrons allow."""
    return frame.multiplicity or 1 + electron_count(frame) % 2


def electron_fault(frame: Frame) -> str | None:
    """Why no quantum code can take this charge and spin, or None."""
    if abs((frame.charge or 0) - total_charge(frame)) > 1e-6:
        return f"its total charge, {frame.charge:g}, is not a whole number"
    electrons, unpaired = electron_count(frame), multiplicity(frame) - 1
    if not 0 <= unpaired <= electrons or (electrons - unpaired) % 2:
        return (
            f"with charge {total_charge(frame)} it has {electrons} electrons, which cannot have "
            f"multiplicity {unpaired + 1}"
        )
    return None
