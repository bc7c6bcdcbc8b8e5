"""Which structures differ most from each other, and so are worth a label."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial.distance import cdist

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs


def description(
    frame: Frame,
    kinds: Ints,
    kind_count: int,
    shortest: float = 0.8,
    longest: float = 6.0,
    step: float = 0.25,
) -> Floats:
    """Counts neighbours by distance, smeared, for each pair of kinds of atom.

    The distances, in Å, run from the `shortest` bond to the `longest` that a many-body term feels.
    The square root gives weight to the rare short contacts, which are what a fit lacks.
    """
    shells = np.arange(shortest, longest, step)
    pairs, counts = find_pairs(frame, shells[-1]), []
    for i, j in combinations_with_replacement(range(kind_count), 2):
        distances = pairs.distance[(kinds[pairs.i] == i) & (kinds[pairs.j] == j)]
        counts.append(np.exp(-(((distances[:, None] - shells) / 0.2) ** 2)).sum(axis=0) / shells**2)
    return np.sqrt(np.concatenate(counts) / len(frame))


def most_varied(frames: Sequence[Frame], count: int) -> list[Frame]:
    """Each seed, and then one by one the frame that is farthest from all that are chosen."""
    elements = sorted({symbol for frame in frames for symbol in frame.symbols})
    described = np.array(
        [description(x, np.searchsorted(elements, x.symbols), len(elements)) for x in frames]
    )
    chosen = [n for n, frame in enumerate(frames) if frame.info.get("recipe") == "seed"] or [0]
    distance = cdist(described, described[chosen]).min(axis=1)
    while len(chosen) < count and distance.max() > 0:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, cdist(described, described[chosen[-1:]])[:, 0])
    return [frames[n] for n in sorted(chosen)]
