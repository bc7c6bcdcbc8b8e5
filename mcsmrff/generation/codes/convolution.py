"""Runs a network's convolutions in our own kernels, which are several times as quick on a CPU.

The radial weights are a function of the distance alone, so they come from a table of polynomials.
The labels agree with the network's own to its single precision.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from e3nn import o3

from mcsmrff.engines.fast.equivariant_convolution import (
    POWERS,
    Blocks,
    Edges,
    add_gradients,
    convolve,
)
from mcsmrff.engines.fast.simd_single import WIDTH

INTERVAL = 0.05  # Å; a cutoff function's joints lie on multiples of this


def suits(product: Any) -> bool:
    """Says whether the kernels can do that tensor product of e3nn."""
    paths = product.instructions
    return (
        all(x.connection_mode == "uvu" and x.path_shape[1] == 1 for x in paths)
        and all(x.mul % WIDTH == 0 for x in product.irreps_in1)
        and sorted(x.i_out for x in paths) == list(range(len(product.irreps_out)))
    )


class Convolution:
    """Sums a tensor `product` over each atom's neighbours, and divides it by `denominator`.

    `weights` gives the product's weights at any distances up to the `cutoff`, in double precision.
    """

    def __init__(
        self, product: Any, weights: Callable[[Any], Any], cutoff: float, denominator: float
    ) -> None:
        places, couplings = zip(*_places_and_couplings(product), strict=True)
        shape = len(couplings), *np.max([x.shape for x in couplings], axis=0)
        padded = np.zeros(shape, np.float32)
        for target, x in zip(padded, couplings, strict=True):
            target[tuple(map(slice, x.shape))] = x / denominator
        self._blocks = Blocks(np.array(places), padded, _weight_table(weights, cutoff), INTERVAL)
        self._to_rows = _row_order(product.irreps_in1)
        self._from_rows = _row_order(product.irreps_out).argsort()

    def __call__(
        self, features: Any, centres: Any, partners: Any, distances: Any, harmonics: Any
    ) -> Any:
        """Returns the sums. All but the `features` have one entry for each edge."""
        order = torch.argsort(centres, stable=True)
        starts = torch.searchsorted(centres[order], torch.arange(len(features) + 1))
        rows = features.index_select(1, self._to_rows).view(len(features), -1, WIDTH)
        geometry = distances[order], harmonics[order]
        result = _Kernels.apply(rows, *geometry, starts, partners[order], self._blocks)
        return result.flatten(1).index_select(1, self._from_rows)


def _row_order(irreps: Any) -> Any:
    """The columns of e3nn's layout, as rows of WIDTH channels with one m each."""
    parts = zip(irreps, irreps.slices(), strict=True)
    columns = (torch.arange(y.start, y.stop).view(-1, WIDTH, x.ir.dim) for x, y in parts)
    return torch.cat([x.transpose(1, 2).ravel() for x in columns])


def _places_and_couplings(product: Any) -> Iterator[tuple[list[int], Any]]:
    sides = product.irreps_in1, product.irreps_in2, product.irreps_out
    starts = [[0, *accumulate(x.dim for x in side)] for side in sides]
    for path in product.instructions:
        indices = path.i_in1, path.i_in2, path.i_out
        irreps = [side[n].ir for side, n in zip(sides, indices, strict=True)]
        n1, n2, n3 = (x.dim for x in irreps)
        first1, first2, first3 = (side[n] for side, n in zip(starts, indices, strict=True))
        coupling = path.path_weight * o3.wigner_3j(*(x.l for x in irreps)).numpy().T
        for n in range(path.path_shape[0] // WIDTH):
            yield [first1 // WIDTH + n * n1, n1, first2, n2, first3 // WIDTH + n * n3, n3], coupling


def _weight_table(weights: Callable[[Any], Any], cutoff: float) -> Any:
    """Polynomials through the Chebyshev points of each interval."""
    points, intervals = np.polynomial.chebyshev.chebpts1(POWERS), round(cutoff / INTERVAL)
    distances = INTERVAL * (np.arange(intervals)[:, None] + (points + 1) / 2)
    with torch.no_grad():  # in single precision the slopes would be noise
        values = weights(torch.from_numpy(distances.ravel())).numpy()
    table = np.linalg.inv(np.vander(points)) @ values.reshape(intervals, POWERS, -1)
    # PyTorch aligns its memory to cache lines, and NumPy does not.
    blocks = torch.from_numpy(table.reshape(intervals, POWERS, -1, WIDTH))
    return blocks.permute(2, 0, 1, 3).contiguous().float().numpy()


def _arrays(*tensors: Any) -> list[Any]:
    return [x.detach().contiguous().numpy() for x in tensors]


class _Kernels(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, features: Any, distances: Any, harmonics: Any, starts: Any, partners: Any,
        blocks: Blocks,
    ) -> Any:  # fmt: skip
        edges = Edges(*_arrays(starts, partners, distances, harmonics))
        context.inputs = blocks, edges, *_arrays(features)
        result = torch.empty(len(features), blocks.places[:, -1].sum(), WIDTH)
        convolve(*context.inputs, result.numpy())
        return result

    @staticmethod
    def backward(context: Any, by_result: Any) -> tuple[Any, ...]:
        _, edges, features = context.inputs
        gradients = [torch.zeros(x.shape) for x in (features, edges.distances, edges.harmonics)]
        add_gradients(*context.inputs, *_arrays(by_result, *gradients))
        return *gradients, None, None, None
