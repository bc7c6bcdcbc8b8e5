"""What a file says of its atoms beyond their elements: oxidation states and isotopes.

Both are kept by kind of atom in a frame's info, so they hold for any cell made from it.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.progress import logger
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import NO_TYPE, Frame

OXIDATION_STATES = "oxidation_states"  # by element, as in `Ce:3 Mn:3 O:-2`
ISOTOPE_MASSES = "isotope_masses"  # by element or by type, as in `H:2.014` or `H64:2.014`
HYDROGEN_ISOTOPES = {"D": 2.014102, "T": 3.016049}


def as_info(key: str, values: Mapping[str, float]) -> dict[str, str]:
    return {key: " ".join(f"{name}:{x:.7g}" for name, x in values.items())} if values else {}


def stated(frames: Iterable[Frame], key: str) -> dict[str, float]:
    """Returns what the frames state under that key. Where they disagree, the first one counts."""
    found: dict[str, float] = {}
    for frame in (x for x in frames if key in x.info):
        try:
            words = (word.split(":") for word in str(frame.info[key]).split())
            own = {name: float(value) for name, value in words}
        except ValueError:
            own = {"": np.nan}
        lowest = 0.5 if key == ISOTOPE_MASSES else -9
        if not all(lowest < x < 400 for x in own.values()):
            raise McsmrffError(f'{frame.source}: write {key} as in "H:2 O:16", or remove it.')
        found = own | found
    return found


def _kinds(frame: Frame) -> list[str]:
    labels = frame.types or (NO_TYPE,) * len(frame)
    return [x + y.removeprefix(NO_TYPE) for x, y in zip(frame.symbols, labels, strict=True)]


def masses_of(frame: Frame) -> Floats:
    """Returns each atom's mass in u."""
    own = stated([frame], ISOTOPE_MASSES)
    atoms = list(zip(_kinds(frame), frame.symbols, strict=True))
    known = {(kind, x): own.get(kind, own.get(x, mass(x))) for kind, x in set(atoms)}
    return np.array([known[x] for x in atoms])


def isotope_info(frames: Sequence[Frame], masses: Floats) -> dict[str, str]:
    """The info that gives those frames' atoms these masses. LAMMPS has one mass for each type."""
    usual = np.array([mass(x) for frame in frames for x in frame.symbols])
    kinds, found = np.array([x for frame in frames for x in _kinds(frame)]), {}
    for kind in dict.fromkeys(kinds[masses != usual].tolist()):
        found[kind] = float(masses[kinds == kind].mean())
        if np.ptp(masses[kinds == kind]):
            logger.warning("The isotopes of %s all get their mean mass, %.4g.", kind, found[kind])
    return as_info(ISOTOPE_MASSES, found)
