"""The weights that a frame's own keys give it, as in NEP's, MACE's and potfit's files."""

import re
from functools import lru_cache

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.label_keys import plain_key
from mcsmrff.structures.frame import Frame

_QUANTITIES = {
    "": "frame", "energy": "energy", "force": "forces", "forces": "forces",
    "stress": "stress", "virial": "stress", "virials": "stress",
}  # fmt: skip


@lru_cache(maxsize=4096)
def weighted_quantity(key: str) -> str | None:
    found = re.fullmatch(r"(?:config|frame)?(?:(\w*?)weights?|weights?(\w+))", plain_key(key))
    return _QUANTITIES.get(found[1] or found[2] or "") if found else None


def stated_weights(frame: Frame) -> dict[str, float]:
    """Factors on the squared errors of the whole `frame`, and of its energy, forces and stress."""
    weights = dict.fromkeys(_QUANTITIES.values(), 1.0)
    for key, value in frame.info.items():
        if quantity := weighted_quantity(str(key)):
            if not isinstance(value, int | float | np.number) or not 0 <= value < 1e12:
                raise McsmrffError(f"{frame.source}: {key} must be one number, 0 or more.")
            weights[quantity] = float(value)
    return weights
