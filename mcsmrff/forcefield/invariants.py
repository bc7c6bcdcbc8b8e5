"""The numbers that an atom's moments give, however it is turned, and which products of them count.

Stored coefficients follow these orders, so both lists belong to the file format.
"""

from functools import cache
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from mcsmrff.arrays import Floats

CHANNELS_PER_ORDER = 4  # as many as fill one AVX2 vector
# Each kind has one invariant for each channel k. A prime marks the next channel, in a circle.
KINDS = ("m", "m m", "d·d", "Q:Q", "d·d′", "Q:Q′", "d·Q·d", "tr QQQ")
INVARIANTS = len(KINDS) * CHANNELS_PER_ORDER
ONE = INVARIANTS  # stands for the number 1, so that an invariant alone is a product too
MONOPOLES = range(CHANNELS_PER_ORDER)
SQUARES = range(CHANNELS_PER_ORDER, 4 * CHANNELS_PER_ORDER)  # |M|² of each of the channels
MIXED = range(SQUARES.stop, INVARIANTS)

# With products, all that could lower an atom's energy fades once a square exceeds this edge, by
# 1 / (1 + sharpness × excess²)². Large channels cancel in the training frames, and not beyond them.
# Several large squares at once are beyond the frames too, so the products also fade by the excess
# of crowding × their sum over 1. Each type of centre has a crowding of its own.
EDGE, SHARPNESS = 0.65, 8.0

PRODUCTS: tuple[tuple[int, int], ...] = (
    *product(MIXED, [ONE]),
    *combinations(MONOPOLES, 2),
    *product(MONOPOLES, [*SQUARES, *MIXED]),
    *combinations_with_replacement(SQUARES, 2),
)


@cache
def product_powers() -> Floats:
    """Returns how often each channel's moment is a factor of each product: (products, channels)."""
    m, d, q = np.split(np.eye(len(SQUARES)), 3)
    next_d, next_q = np.roll(d, -1, axis=0), np.roll(q, -1, axis=0)
    kinds = m, 2 * m, 2 * d, 2 * q, d + next_d, q + next_q, 2 * d + q, 3 * q
    return np.vstack([*kinds, np.zeros(len(SQUARES))])[np.array(PRODUCTS)].sum(axis=1)
