"""Where a frame comes from: the keys of its info that say so, such as `state`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Mask
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import OPLS_MOLECULES, source_of, with_correction

STATE, TRAJECTORY, AT_REST, PROPERTY = "state", "trajectory", "at_rest", "property"
ROLE = "role"  # why `refine` chose it, which is one of the next three or none
# Evenly spaced snapshots of a state's own MD. Any other frame was chosen for being unusual.
SAMPLE = "sample"
PHASE = "phase"  # the end of a quench or of a packed box's run, or a relaxed random cell
MINIMUM = "minimum"  # a cluster seed as the fit relaxes it
SOLID = "solid_atoms"  # [n, N]: of every N atoms, the first n began as a solid in the liquid
# Before those keys, `refine` told its frames apart by their recipes.
_EARLIER_RECIPES = {
    "refine": False, "cutout": False, "minimum": False, "relaxation": False,
    "modulus": True, "false_minimum": True,
}  # fmt: skip
_EARLIER_CLASSICAL_ATOMS = "opls_shifted"  # before labels had a source


def with_origin(frame: Frame) -> Frame:
    """Gives a frame that an earlier release stored the keys that it would have now."""
    if _EARLIER_CLASSICAL_ATOMS in frame.info:
        info = dict(frame.info)
        atoms = np.isin(np.arange(len(frame)), info.pop(_EARLIER_CLASSICAL_ATOMS))
        frame = with_correction(replace(frame, info=info), OPLS_MOLECULES, np.flatnonzero(atoms))
    recipe = str(frame.info.get("recipe"))
    if STATE in frame.info or recipe not in _EARLIER_RECIPES or "seed" not in frame.info:
        return frame
    at_rest = {AT_REST: True} if _EARLIER_RECIPES[recipe] else {}
    return replace(frame, info=frame.info | {STATE: str(frame.info["seed"])} | at_rest)


def state_of(frame: Frame) -> str | None:
    """The name of the state in which a force field sampled this frame."""
    return str(frame.info[STATE]) if STATE in frame.info else None


def trajectory_of(frame: Frame) -> str | None:
    return str(frame.info[TRAJECTORY]) if TRAJECTORY in frame.info else None


def property_of(frame: Frame) -> str | None:
    """The name of the property of its state that this frame was made for."""
    return str(frame.info[PROPERTY]) if PROPERTY in frame.info and STATE in frame.info else None


def is_at_rest(frame: Frame) -> bool:
    """Whether it is a minimum of a force field, whose labels then say how true that minimum is."""
    return bool(frame.info.get(AT_REST, False))


def solid_atoms(frame: Frame) -> Mask:
    """Marks the atoms of a slab or particle that `build` has put into a liquid."""
    stated = np.ravel(frame.info.get(SOLID, ()))
    if stated.shape != (2,) or stated.dtype.kind != "i" or stated[1] < 1 or len(frame) % stated[1]:
        return np.zeros(len(frame), dtype=bool)
    return np.arange(len(frame)) % stated[1] < stated[0]


def lowest_clusters(frames: Sequence[Frame]) -> dict[str, Frame]:
    """Returns the frame that stands for each species. What a fit sampled may be warm or false."""
    clusters = [x for x in frames if not (x.periodic or x.energy is None or state_of(x))]
    zeros = Counter(source_of(x).zero for x in clusters)  # a reaction needs one for all its parts
    clusters = [x for x in clusters if source_of(x).zero in ("", zeros.most_common(1)[0][0])]
    clusters.sort(key=lambda frame: (len(frame), frame.species, -(frame.energy or 0.0)))
    return {frame.species: frame for frame in clusters}
