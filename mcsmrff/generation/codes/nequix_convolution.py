"""Puts our kernels into Nequix's layers.

Its layers can hand their convolution to a kernel, which gets what their radial network returns. So
that network is skipped, and the distances take its place.
"""

from functools import partial
from typing import Any

import torch
from nequix.torch_impl.model import bessel_basis, polynomial_cutoff

from mcsmrff.generation.codes.convolution import Convolution, suits


class _Distances(torch.nn.Module):
    """Stands in for a radial network, and returns the lengths of the latest edges."""

    def forward(self, basis: Any) -> Any:
        return self.lengths


def replace_convolutions(network: Any) -> None:
    """Changes each layer that has the expected layout, and leaves any other as it is."""
    distances, node_energies = _Distances(), network.node_energies
    for layer in (x for x in network.layers if suits(x.tp)):
        weights = partial(_weights, network, layer.radial_mlp.double())
        layer.tp_conv = partial(_convolved, Convolution(layer.tp, weights, network.cutoff, 1.0))
        layer.kernel, layer.radial_mlp = True, distances

    def with_distances(vectors: Any, *others: Any) -> Any:
        distances.lengths = vectors.norm(dim=-1)
        return node_energies(vectors, *others)

    network.node_energies = with_distances


def _weights(network: Any, radial: Any, r: Any) -> Any:
    fade = polynomial_cutoff(r, network.cutoff, network.radial_polynomial_p)
    return radial(bessel_basis(r, network.radial_basis_size, network.cutoff) * fade[:, None])


def _convolved(
    convolution: Convolution, features: Any, harmonics: Any, distances: Any, centres: Any,
    partners: Any,
) -> Any:  # fmt: skip
    return convolution(features, centres, partners, distances, harmonics)
