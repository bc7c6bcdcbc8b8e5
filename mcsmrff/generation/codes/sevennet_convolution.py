"""Puts our kernels into SevenNet's layers."""

from functools import partial
from typing import Any

from sevenn._keys import EDGE_LENGTH
from sevenn.nn.convolution import IrrepsConvolution

from mcsmrff.generation.codes.convolution import Convolution, suits


def replace_convolutions(network: Any) -> None:
    """Changes each layer that has the expected layout, and leaves any other as it is."""
    for layer in network.modules():
        if type(layer) is IrrepsConvolution and not layer.is_parallel and suits(layer.convolution):
            weights = partial(_weights, network.edge_embedding, layer.weight_nn.double())
            own = Convolution(layer.convolution, weights, network.cutoff, layer.denominator.item())
            layer.forward = partial(_forward, layer, own)


def _weights(embedding: Any, radial: Any, r: Any) -> Any:
    return radial(embedding.basis_function(r) * embedding.cutoff_function(r)[:, None])


def _forward(layer: Any, convolution: Convolution, data: Any) -> Any:
    centres, partners = data[layer.key_edge_idx]
    geometry = data[EDGE_LENGTH], data[layer.key_filter]
    data[layer.key_x] = convolution(data[layer.key_x], centres, partners, *geometry)
    return data
