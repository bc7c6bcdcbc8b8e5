"""The smooth, long-ranged part of Coulomb's energy, for labels from a method that lacks it.

A neural potential sees only near neighbours. In a solution that does little harm, as the solvent
screens the ions. But the solvent alone is left polarised around their holes, and OPLS-AA charges
for that field. Unless the labels do too, dissolved ions cost too much, and they all pair up.
"""

from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.units import COULOMB

LARGEST_WAVE = 8.0  # a wave number times the width; the terms beyond are below 1e-7


def with_long_range(frame: Frame, charges: Floats, width: float) -> Frame:
    """Adds erf(r / width) / r between those charges to a cell's labels, as an Ewald sum."""
    if not all(frame.pbc):
        return frame
    most = np.linalg.norm(frame.cell, axis=1) * LARGEST_WAVE / width / (2 * np.pi)
    orders = np.ceil(most).astype(int)
    indices = np.indices(2 * orders + 1).reshape(3, -1).T - orders
    waves = 2 * np.pi * indices[len(indices) // 2 + 1 :] @ np.linalg.inv(frame.cell).T
    waves = waves[np.linalg.norm(waves, axis=1) * width < LARGEST_WAVE]
    squares = np.square(waves).sum(axis=1)
    weights = 4 * np.pi * COULOMB / frame.volume * np.exp(-squares * width**2 / 4) / squares
    phases = charges[:, None] * np.exp(1j * frame.positions @ waves.T)
    densities = phases.sum(axis=0)
    energies = weights * np.abs(densities) ** 2
    forces = 2 * (weights * (phases * densities.conj()).imag) @ waves
    strain = (waves.T * energies * (2 / squares + width**2 / 2)) @ waves - energies.sum() * np.eye(
        3
    )
    return replace(
        frame,
        energy=None if frame.energy is None else frame.energy + float(energies.sum()),
        forces=None if frame.forces is None else frame.forces + forces,
        stress=None if frame.stress is None else frame.stress + strain[VOIGT] / frame.volume,
    )
