"""The smooth, long-ranged part of Coulomb's energy, for labels from a method that lacks it.

A neural potential sees only near neighbours. In a solution that does little harm, as the solvent
screens the ions, and in a crystal it has learnt the sum. But the solvent alone is left polarised
around their holes, and OPLS-AA charges for that field. Unless its labels do too, dissolved ions
cost too much, and they all pair up.
"""

from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.nonbonded import Coulomb
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.units import COULOMB


def coulomb_width(settings: Nonbonded) -> float:
    """Returns the width in Å of the erfc(r / width) / r with the integral of that Coulomb term."""
    r = (np.arange(1000) + 0.5) / 1000 * settings.r_outer
    parts = Coulomb.of({("X",): [1.0]}).table_parts("X", "X", r, settings)
    potential = sum(energy for _, energy in parts) / COULOMB
    return float(np.sqrt(4 * settings.r_outer * np.mean(potential * r**2)))


def with_long_range(
    frame: Frame, charges: Floats, width: float, wanted: float, largest_wave: float = 8.0
) -> Frame:
    """Widens erfc(r / width) / r between those charges in a cell's labels, by an Ewald sum.

    It goes no further than the force field's own width, as that could not follow the rest. The sum
    ends where a wave number times the width is `largest_wave`, by default at terms of 1e-7.
    """
    if not all(frame.pbc) or wanted <= width:
        return frame
    most = np.linalg.norm(frame.cell, axis=1) * largest_wave / width / (2 * np.pi)
    orders = np.ceil(most).astype(int)
    indices = np.indices(2 * orders + 1).reshape(3, -1).T - orders
    waves = 2 * np.pi * indices[len(indices) // 2 + 1 :] @ np.linalg.inv(frame.cell).T
    waves = waves[np.linalg.norm(waves, axis=1) * width < largest_wave]
    squares = np.square(waves).sum(axis=1)
    widths = np.array([[width], [wanted]])
    of_each = 4 * np.pi * COULOMB / frame.volume * np.exp(-squares * widths**2 / 4) / squares
    weights, slopes = (x[0] - x[1] for x in (of_each, of_each * (2 / squares + widths**2 / 2)))
    phases = charges[:, None] * np.exp(1j * frame.positions @ waves.T)
    densities = phases.sum(axis=0)
    powers = np.abs(densities) ** 2
    energy = float(weights @ powers)
    forces = 2 * (weights * (phases * densities.conj()).imag) @ waves
    strain = (waves.T * slopes * powers) @ waves - energy * np.eye(3)
    return replace(
        frame,
        energy=None if frame.energy is None else frame.energy + energy,
        forces=None if frame.forces is None else frame.forces + forces,
        stress=None if frame.stress is None else frame.stress + strain[VOIGT] / frame.volume,
    )
