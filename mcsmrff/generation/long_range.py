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
from mcsmrff.structures.makeup import Makeup
from mcsmrff.units import COULOMB


def coulomb_width(settings: Nonbonded) -> float:
    """Returns the width in Å of the erfc(r / width) / r with the integral of that Coulomb term."""
    r = (np.arange(1000) + 0.5) / 1000 * settings.r_outer
    parts = Coulomb.of({("X",): [1.0]}).table_parts("X", "X", r, settings)
    potential = sum(energy for _, energy in parts) / COULOMB
    return float(np.sqrt(4 * settings.r_outer * np.mean(potential * r**2)))


def with_long_range(
    frame: Frame, charges: Floats, wanted: float, width: float = 3.0, largest_wave: float = 8.0
) -> Frame:
    """Widens erfc(r / width) / r between those charges in a cell's labels, by an Ewald sum.

    Args:
        frame: A cell with a network's labels.
        charges: Of its atoms.
        wanted: The force field's own width in Å, as that could not follow the rest.
        width: The one that a network knows. Such charges best follow SevenNet's labels of water.
        largest_wave: The sum ends at this wave number times the width, at terms of 1e-7.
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


def far_dipoles(solvent: Frame, charges: Floats, gap: float = 9.0) -> list[Frame]:
    """Returns two cells with two of the solvent's most polar molecules, which lie `gap` Å apart.

    No network sees so far. The second molecule points toward the first, and then away from it.
    """
    whole = Makeup(solvent)
    shapes = [whole.frame.positions[x] - whole.frame.positions[x].mean(axis=0) for x in whole.units]
    dipoles = [charges[x] @ shape for x, shape in zip(whole.units, shapes, strict=True)]
    number = int(np.argmax(np.linalg.norm(dipoles, axis=1)))
    shape = shapes[number] @ np.linalg.svd(dipoles[number][None])[2].T  # with its dipole along x
    edge = 2 * np.linalg.norm(shape, axis=1).max() + gap
    symbols = 2 * tuple(solvent.symbols[n] for n in whole.units[number])
    cell = edge * np.diag([2.5, 1.0, 1.0])
    return [
        Frame(symbols, np.vstack([shape, sign * shape + [edge, 0, 0]]), cell, (True,) * 3)
        for sign in (1, -1)
    ]


def feels_the_other(toward: Frame, away: Frame, least_force: float = 4e-4) -> bool:
    """Says whether the first of those molecules notices that the second has turned.

    Two waters differ by ten times the `least_force` in eV/Å, and by dispersion alone far less.
    """
    change = np.subtract(toward.forces, away.forces)[: len(toward) // 2]  # type: ignore[arg-type]
    return bool(np.abs(change).max() > least_force)
