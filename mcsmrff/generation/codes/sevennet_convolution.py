"""SevenNet's convolution in an order of sums that is quicker on a CPU, with the same result.

SevenNet couples two irreps on every edge and then sums over neighbours. Here the sum comes first,
as a matrix product, so that the coupling is done once for each atom.
"""

from functools import partial
from typing import Any

import torch
from e3nn import o3
from sevenn.nn.convolution import IrrepsConvolution


def reorder_convolutions(network: Any) -> None:
    """Changes each layer that has the expected layout, and leaves any other as it is."""
    for layer in network.modules():
        if type(layer) is IrrepsConvolution and not layer.is_parallel:
            product = layer.convolution
            paths = product.instructions
            plain = all(x.connection_mode == "uvu" and x.path_shape[1] == 1 for x in paths)
            if plain and [x.i_out for x in paths] == list(range(len(product.irreps_out))):
                layer.forward = partial(_forward, layer, [_coupling(product, x) for x in paths])


def _coupling(product: Any, path: Any) -> Any:
    """(m of the result, m of the edge × m of the neighbour)"""
    irreps = product.irreps_in1[path.i_in1], product.irreps_in2[path.i_in2]
    symbols = o3.wigner_3j(*(x.ir.l for x in irreps), product.irreps_out[path.i_out].ir.l)
    return path.path_weight * symbols.permute(2, 1, 0).flatten(1)


def _forward(layer: Any, couplings: list[Any], data: Any) -> Any:
    product, features = layer.convolution, data[layer.key_x]
    centres, partners = data[layer.key_edge_idx]
    edges, real = _edges_by_atom(centres, len(features))
    harmonics = data[layer.key_filter][edges] * real[..., None]
    by_order = [harmonics[..., part].transpose(1, 2) for part in product.irreps_in2.slices()]
    neighbours = [
        features[:, part].unflatten(1, (x.mul, x.ir.dim)).transpose(1, 2).contiguous()
        for x, part in zip(product.irreps_in1, product.irreps_in1.slices(), strict=True)
    ]
    neighbours = [
        x.index_select(0, partners[edges].ravel()).unflatten(0, edges.shape) for x in neighbours
    ]
    weights = layer.weight_nn(data[layer.key_weight_input][edges.ravel()]).unflatten(0, edges.shape)
    by_path = weights.split([path.path_shape[0] for path in product.instructions], dim=2)
    results = []
    for path, weight, coupling in zip(product.instructions, by_path, couplings, strict=True):
        weighted = (neighbours[path.i_in1] * weight[:, :, None]).flatten(2)
        sums = torch.bmm(by_order[path.i_in2], weighted).view(len(features), -1, weight.shape[2])
        results.append((sums.transpose(1, 2) @ coupling.T).flatten(1))
    data[layer.key_x] = torch.cat(results, dim=1) / layer.denominator
    return data


def _edges_by_atom(centres: Any, atoms: int) -> tuple[Any, Any]:
    """(atoms, most neighbours): each atom's edges, and whether each is real or only padding."""
    counts = torch.bincount(centres, minlength=atoms)
    places = torch.arange(int(counts.max()))
    real = places < counts[:, None]
    first = (counts.cumsum(0) - counts)[:, None]
    return torch.argsort(centres, stable=True)[(first + places) * real], real
