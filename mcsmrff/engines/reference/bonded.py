"""Harmonic bonds and angles, OPLS dihedrals, and impropers."""

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.reference.tally import Tally, cosine
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.bonded import Angles, Bonds, Dihedrals, Impropers
from mcsmrff.structures.neighbours import Pairs
from mcsmrff.structures.topology import Chains

SMALLEST_SINE = 1e-3  # LAMMPS's floor, which keeps the force of a straight angle finite
FLAT = 1e-5  # LAMMPS's opls divides by this in place of a smaller sin φ, whatever its sign


def add_bonds(term: Bonds, system: System, tally: Tally) -> None:
    chains, rows = term.locate(system.topology, system.type_names)
    k, r0 = term.values[rows].T
    bond = _arm(chains, 0, 1)
    tally.energy(k * (bond.distance - r0) ** 2, *chains.atoms.T)
    tally.stretch(bond, 2 * k * (bond.distance - r0))


def add_angles(term: Angles, system: System, tally: Tally) -> None:
    chains, rows = term.locate(system.topology, system.type_names)
    k, theta0 = term.values[rows].T
    first, second = _arm(chains, 1, 0), _arm(chains, 1, 2)
    theta = np.arccos(np.clip(cosine(first, second), -1, 1))
    bend = theta - np.radians(theta0)
    tally.energy(k * bend**2, *chains.atoms.T)
    tally.bend(first, second, -2 * k * bend / np.maximum(np.sin(theta), SMALLEST_SINE))


def add_dihedrals(term: Dihedrals, system: System, tally: Tally) -> None:
    chains, rows = term.locate(system.topology, system.type_names)
    _add_torsions(chains, term.values[rows] / 2, tally, FLAT)


def add_impropers(term: Impropers, system: System, tally: Tally) -> None:
    chains, rows = term.locate(system.topology, system.type_names)
    _add_torsions(chains, term.values[rows] * [0, 1, 0, 0], tally)


def _add_torsions(chains: Chains, amplitudes: Floats, tally: Tally, flat: float = 0.0) -> None:
    """E = Σ_n amplitude_n (1 ± cos nφ)"""
    arms = [_arm(chains, start, start + 1) for start in range(3)]
    before, axis, after = (arm.vector for arm in arms)
    normal1, normal2 = np.cross(before, axis), np.cross(axis, after)
    length = arms[1].distance
    phi = np.arctan2(length * np.vecdot(before, normal2), np.vecdot(normal1, normal2))
    # Three atoms in a line leave φ undefined: LAMMPS then counts it as 90°, with no force.
    defined = np.minimum(np.vecdot(normal1, normal1), np.vecdot(normal2, normal2)) > 1e-20
    phi = np.where(defined, phi, np.pi / 2)[:, None]

    n, sign = np.arange(1, 5), np.array([1, -1, 1, -1])
    tally.energy((amplitudes * (1 + sign * np.cos(n * phi))).sum(axis=1), *chains.atoms.T)
    floored = np.where((np.abs(np.sin(phi)) < flat) & (n > 1), -np.sin(phi) / FLAT, 1.0)
    torque = -(amplitudes * sign * n * np.sin(n * phi) * floored).sum(axis=1) * defined

    on_before, on_after = (
        normal * (torque * length / np.where(defined, np.vecdot(normal, normal), 1.0))[:, None]
        for normal in (normal1, normal2)
    )
    on_axis = (
        -(on_before * np.vecdot(before, axis)[:, None] + on_after * np.vecdot(after, axis)[:, None])
        / (length**2)[:, None]
    )
    for arm, gradient in zip(arms, (on_before, on_axis, on_after), strict=True):
        tally.gradient(arm.i, arm.j, arm.vector, gradient)


def _arm(chains: Chains, start: int, end: int) -> Pairs:
    vector = chains.positions[:, end] - chains.positions[:, start]
    i, j = chains.atoms[:, start], chains.atoms[:, end]
    return Pairs(i, j, vector, np.linalg.norm(vector, axis=1), np.zeros_like(i))
