"""Runs SevenNet's convolutions in our own kernels, which are several times as quick on a CPU.

The radial weights are a function of the distance alone, so they come from a table of polynomials.
The labels agree with SevenNet's own to its single precision.
"""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from e3nn import o3
from sevenn._keys import EDGE_LENGTH
from sevenn.nn.convolution import IrrepsConvolution

from mcsmrff.engines.fast.equivariant_convolution import (
    POWERS,
    Blocks,
    Edges,
    add_gradients,
    convolve,
)
from mcsmrff.engines.fast.simd_single import WIDTH

INTERVAL = 0.05  # Å; a cutoff function's joints lie on multiples of this


def replace_convolutions(network: Any) -> None:
    """Changes each layer that has the expected layout, and leaves any other as it is."""
    for layer in network.modules():
        if type(layer) is IrrepsConvolution and not layer.is_parallel:
            product = layer.convolution
            paths = product.instructions
            plain = all(x.connection_mode == "uvu" and x.path_shape[1] == 1 for x in paths)
            plain &= all(x.mul % WIDTH == 0 for x in product.irreps_in1)
            if plain and [x.i_out for x in paths] == list(range(len(product.irreps_out))):
                orders = _row_order(product.irreps_in1), _row_order(product.irreps_out).argsort()
                layer.forward = partial(_forward, layer, _blocks(network, layer), *orders)


def _row_order(irreps: Any) -> Any:
    """The columns of e3nn's layout, as rows of WIDTH channels with one m each."""
    parts = zip(irreps, irreps.slices(), strict=True)
    columns = (torch.arange(y.start, y.stop).view(-1, WIDTH, x.ir.dim) for x, y in parts)
    return torch.cat([x.transpose(1, 2).ravel() for x in columns])


def _blocks(network: Any, layer: Any) -> Blocks:
    places, couplings = zip(*_places_and_couplings(layer.convolution), strict=True)
    padded = np.zeros((len(couplings), *np.max([x.shape for x in couplings], axis=0)), np.float32)
    for target, x in zip(padded, couplings, strict=True):
        target[tuple(map(slice, x.shape))] = x / layer.denominator.item()
    return Blocks(np.array(places), padded, _weight_table(network, layer), INTERVAL)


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


def _weight_table(network: Any, layer: Any) -> Any:
    """Polynomials through the Chebyshev points of each interval."""
    embedding, points = network.edge_embedding, np.polynomial.chebyshev.chebpts1(POWERS)
    intervals = round(network.cutoff / INTERVAL)
    distances = INTERVAL * (np.arange(intervals)[:, None] + (points + 1) / 2)
    # In single precision the slopes would be noise.
    with torch.no_grad():
        r = torch.from_numpy(distances.ravel())
        basis = embedding.basis_function(r) * embedding.cutoff_function(r)[:, None]
        values = layer.weight_nn.double()(basis).numpy().reshape(intervals, POWERS, -1)
    table = (np.linalg.inv(np.vander(points)) @ values).reshape(intervals, POWERS, -1, WIDTH)
    # PyTorch aligns its memory to cache lines, and NumPy does not.
    return torch.from_numpy(table).permute(2, 0, 1, 3).contiguous().float().numpy()


def _forward(layer: Any, blocks: Blocks, to_rows: Any, from_rows: Any, data: Any) -> Any:
    centres, partners = data[layer.key_edge_idx]
    features, order = data[layer.key_x], torch.argsort(centres, stable=True)
    starts = torch.searchsorted(centres[order], torch.arange(len(features) + 1))
    rows = features.index_select(1, to_rows).view(len(features), -1, WIDTH)
    geometry = data[EDGE_LENGTH][order], data[layer.key_filter][order]
    result = _Convolution.apply(rows, *geometry, starts, partners[order], blocks)
    data[layer.key_x] = result.flatten(1).index_select(1, from_rows)
    return data


def _arrays(*tensors: Any) -> list[Any]:
    return [x.detach().contiguous().numpy() for x in tensors]


class _Convolution(torch.autograd.Function):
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
