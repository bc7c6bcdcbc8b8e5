"""Kernels for the convolution of an equivariant network, such as SevenNet, and for its gradient.

    result[i, m3] = Σ_(m1, m2) coupling[m3, m2, m1] Σ_j harmonic[ij, m2] w(r_ij) feature[j, m1]

holds for each path and channel. The sum over neighbours comes first, so that the coupling is done
once for each atom. A block is WIDTH channels of one path, whose data then stays in the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.simd_single import WIDTH, filled, load, store, total

POWERS = 6  # of each polynomial of a radial weight


class Blocks(NamedTuple):
    """`places` has a first row and a count for the features, the harmonics and the result."""

    places: Any  # (blocks, 6)
    couplings: Any  # (blocks, m3, m2, m1)
    weights: Any  # (blocks, intervals, POWERS, WIDTH), from the highest power of -1 < t < 1
    interval: float  # Å


class Edges(NamedTuple):
    """In the order of their centres."""

    starts: Any  # (atoms + 1,)
    partners: Any
    distances: Any
    harmonics: Any  # (edges, m2 of all orders)


@inlined
def _radial_weight(blocks: Blocks, block: int, distance: float) -> Any:
    """The weight and its derivative by t."""
    intervals, place = blocks.weights.shape[1], distance / blocks.interval
    interval = min(int(place), intervals - 1)
    t, first = filled(2 * (place - interval) - 1), (block * intervals + interval) * POWERS
    slope = load(blocks.weights, first)
    value = slope * t + load(blocks.weights, first + 1)
    for power in range(2, POWERS):
        slope = slope * t + value
        value = value * t + load(blocks.weights, first + power)
    return value, slope


@kernel
def convolve(blocks: Blocks, edges: Edges, features: Any, result: Any) -> None:
    """Fills `result`. That and `features` are (atoms, rows, WIDTH)."""
    sums = np.empty((blocks.couplings[0, 0].size, WIDTH), dtype=np.float32)
    for block in range(len(blocks.places)):
        first1, n1, first2, n2, first3, n3 = blocks.places[block]
        for atom in range(len(features)):
            sums[: n1 * n2] = 0
            for edge in range(edges.starts[atom], edges.starts[atom + 1]):
                weight, _ = _radial_weight(blocks, block, edges.distances[edge])
                row = edges.partners[edge] * features.shape[1] + first1
                for m1 in range(n1):
                    weighted = weight * load(features, row + m1)
                    for m2 in range(n2):
                        term = filled(edges.harmonics[edge, first2 + m2]) * weighted
                        store(sums, m1 * n2 + m2, load(sums, m1 * n2 + m2) + term)
            for m3 in range(n3):
                coupled = filled(0)
                for m2 in range(n2):
                    for m1 in range(n1):
                        coupling = blocks.couplings[block, m3, m2, m1]
                        if coupling != 0:
                            coupled += filled(coupling) * load(sums, m1 * n2 + m2)
                store(result, atom * result.shape[1] + first3 + m3, coupled)


@kernel
def add_gradients(
    blocks: Blocks, edges: Edges, features: Any, by_result: Any,
    by_features: Any, by_distances: Any, by_harmonics: Any,
) -> None:  # fmt: skip
    """Adds to the last three the gradients that follow from the one by the result."""
    by_sums = np.empty((blocks.couplings[0, 0].size, WIDTH), dtype=np.float32)
    for block in range(len(blocks.places)):
        first1, n1, first2, n2, first3, n3 = blocks.places[block]
        for atom in range(len(features)):
            for m2 in range(n2):
                for m1 in range(n1):
                    coupled = filled(0)
                    for m3 in range(n3):
                        coupling = blocks.couplings[block, m3, m2, m1]
                        if coupling != 0:
                            row = atom * by_result.shape[1] + first3 + m3
                            coupled += filled(coupling) * load(by_result, row)
                    store(by_sums, m1 * n2 + m2, coupled)
            for edge in range(edges.starts[atom], edges.starts[atom + 1]):
                weight, slope = _radial_weight(blocks, block, edges.distances[edge])
                row, by_weight = edges.partners[edge] * features.shape[1] + first1, filled(0)
                for m1 in range(n1):
                    pulled = filled(0)
                    for m2 in range(n2):
                        harmonic = filled(edges.harmonics[edge, first2 + m2])
                        pulled += harmonic * load(by_sums, m1 * n2 + m2)
                    store(by_features, row + m1, load(by_features, row + m1) + pulled * weight)
                    by_weight += pulled * load(features, row + m1)
                by_distances[edge] += total(by_weight * slope) * 2 / blocks.interval
                for m2 in range(n2):
                    pulled = filled(0)
                    for m1 in range(n1):
                        pulled += load(features, row + m1) * load(by_sums, m1 * n2 + m2)
                    by_harmonics[edge, first2 + m2] += total(pulled * weight)
