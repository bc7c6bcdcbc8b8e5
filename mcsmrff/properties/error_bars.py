"""How a relaxed crystal's lattice and moduli move with the parameters, to first order."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from ase.stress import voigt_6_to_full_3x3_strain

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.properties.elastic import ElasticTensor, named_moduli
from mcsmrff.structures.crystals import strained
from mcsmrff.structures.frame import Frame

if TYPE_CHECKING:
    from mcsmrff.fitting.covariance import Covariance


def crystal_changes(
    model: ForceField,
    covariance: "Covariance",
    crystal: Frame,
    probed: int = 2,
    probe: float = 2e-3,
) -> dict[str, Floats]:
    """Returns how each independent change of the parameters moves a crystal's properties.

    That is relative for a, b and c, and else in GPa.

    The crystal moves until its gradient g vanishes again, by −H⁻¹ dg. Its moduli change with the
    parameters themselves, and with that move. For that they are taken anew along the `probed`
    largest changes of shape, a strain of `probe` away.
    """
    tensor = ElasticTensor.displaced(crystal)
    results = covariance.results(model, tensor.frames)
    curvatures, modes = np.linalg.eigh(tensor.curvature(results)[..., 0])
    stiff = np.abs(curvatures) > 10 * tensor.softest_mode
    push = results.gradients[0, :, 1:]
    moves = -(modes[:, stiff] / curvatures[stiff]) @ modes[:, stiff].T @ push

    strains = np.array([voigt_6_to_full_3x3_strain(x) - np.eye(3) for x in moves[:6].T]).reshape(
        -1, 3, 3
    )
    axes = crystal.cell / np.linalg.norm(crystal.cell, axis=1, keepdims=True)
    changes = dict(zip("abc", np.einsum("va,kab,vb->vk", axes, strains, axes), strict=True))

    moduli = tensor.stiffness(results)
    total = moduli[..., 1:].copy()
    lengths = np.concatenate([np.ones(6), np.full(3 * len(crystal), 0.1 / np.sqrt(len(crystal)))])
    directions, sizes, shares = np.linalg.svd(lengths[:, None] * moves, full_matrices=False)
    for direction, size, share in list(zip(directions.T, sizes, shares, strict=True))[:probed]:
        slope = (_moduli(model, crystal, probe * direction / lengths) - moduli[..., 0]) / probe
        total += slope[..., None] * size * share
    return changes | named_moduli(total)


def _moduli(model: ForceField, crystal: Frame, move: Floats) -> Floats:
    frame = strained(
        replace(crystal, positions=crystal.positions + move[6:].reshape(-1, 3)), move[:6]
    )
    tensor = ElasticTensor.displaced(frame)
    return tensor.with_frames(predict(model, tensor.frames)).value()
