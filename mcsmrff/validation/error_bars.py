"""How a relaxed crystal's lattice and moduli move with the parameters, to first order."""

from dataclasses import replace

import numpy as np
from ase.stress import voigt_6_to_full_3x3_strain

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.engine import Evaluator
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.fitting.response import (
    SOFTEST_MODE,
    Results,
    displaced,
    relaxed_stiffness,
    second_derivatives,
)
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.crystals import strained
from mcsmrff.structures.frame import Frame
from mcsmrff.units import GPA_PER_EV_A3

MOST_ATOMS = 64
DIRECTIONS, PROBE = (
    2,
    2e-3,
)  # of the largest changes of shape, along which the moduli are taken anew


def crystal_changes(model: ForceField, covariance: Covariance, crystal: Frame) -> dict[str, Floats]:
    """For each independent change of the parameters: relative for a, b and c, and else in GPa.

    The crystal moves until its gradient g vanishes again, by −H⁻¹ dg. Its moduli change with the
    parameters themselves, and with that move.
    """
    second = second_derivatives(covariance.results(model, displaced(crystal)))
    curvatures, modes = np.linalg.eigh(second[..., 0])
    stiff = np.abs(curvatures) > 10 * SOFTEST_MODE
    push = covariance.results(model, [crystal]).gradients[0, :, 1:]
    moves = -(modes[:, stiff] / curvatures[stiff]) @ modes[:, stiff].T @ push

    strains = np.array([voigt_6_to_full_3x3_strain(x) - np.eye(3) for x in moves[:6].T]).reshape(
        -1, 3, 3
    )
    axes = crystal.cell / np.linalg.norm(crystal.cell, axis=1, keepdims=True)
    changes = dict(zip("abc", np.einsum("va,kab,vb->vk", axes, strains, axes), strict=True))

    moduli = relaxed_stiffness(second) * GPA_PER_EV_A3 / crystal.volume
    total = moduli[..., 1:].copy()
    lengths = np.concatenate([np.ones(6), np.full(3 * len(crystal), 0.1 / np.sqrt(len(crystal)))])
    directions, sizes, shares = np.linalg.svd(lengths[:, None] * moves, full_matrices=False)
    for direction, size, share in list(zip(directions.T, sizes, shares, strict=True))[:DIRECTIONS]:
        slope = (_moduli(model, crystal, PROBE * direction / lengths) - moduli[..., 0]) / PROBE
        total += slope[..., None] * size * share
    changes["bulk modulus"] = total[:3, :3].mean(axis=(0, 1))
    return changes | {f"C{i + 1}{j + 1}": total[i, j] for i in range(6) for j in range(i, 6)}


def _moduli(model: ForceField, crystal: Frame, move: Floats) -> Floats:
    frame = strained(
        replace(crystal, positions=crystal.positions + move[6:].reshape(-1, 3)), move[:6]
    )
    evaluator = Evaluator(model, [build_system(model, x) for x in displaced(frame)])
    results = Results.of(evaluator, [term.values for term in model.terms], None)
    return relaxed_stiffness(second_derivatives(results))[..., 0] * GPA_PER_EV_A3 / frame.volume
