"""The saddle of an atom's hop into a vacancy, from the top of ASE's nudged elastic band."""

from dataclasses import replace

import numpy as np
from ase import Atoms
from ase.geometry import find_mic
from ase.mep import NEB
from ase.optimize import FIRE

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.landscape import Landscape, LandscapeCalculator
from mcsmrff.properties.remaining_forces import NewtonSearch
from mcsmrff.structures.frame import Frame

SAME_SITE = 0.5  # Å; an atom that moves less has not left its site


def saddle_between(
    landscape: Landscape, first: Frame, last: Frame, atom: int, *, beads: int = 9,
    spring: float = 2.0, band_force: float = 0.05, band_steps: int = 200, unstable: float = -0.005,
    off_the_ridge: float = 0.2,
) -> tuple[Frame, float] | None:  # fmt: skip
    """Finds the saddle point between two minima, and its lowest curvature across the path.

    It is None if the atom falls back, or the band does not settle on a barrier.

    The band has `beads` images, as a shorter one cannot bend round its neighbours, on a `spring` in
    eV/Å². It relaxes to `band_force` eV/Å, in at most `band_steps`. A saddle whose curvature across
    the path is below `unstable` eV/Å² is searched again, from `off_the_ridge` Å away.
    """
    moves = find_mic(last.positions - first.positions, first.cell)[0]
    moves -= np.median(moves, axis=0)
    if np.linalg.norm(moves[atom]) < SAME_SITE:
        return None
    detour = _easiest_detour(landscape, first.positions + moves / 2, atom, moves[atom])
    images = []
    for share in np.linspace(0, 1, beads + 2):
        positions = first.positions + share * moves + np.sin(np.pi * share) * detour
        images.append(Atoms(first.symbols, positions, calculator=LandscapeCalculator(landscape)))
    FIRE(NEB(images, spring, method="improvedtangent"), logfile=None).run(band_force, band_steps)
    energies = [x.get_potential_energy() for x in images]
    top = 1 + int(np.argmax(energies[1:-1]))
    tangent = np.ravel(images[top + 1].positions - images[top - 1].positions)
    saddle = _climbed(landscape, replace(first, positions=images[top].positions), tangent)
    if saddle is None:
        return None
    curvature, mode = _softest_across(landscape, saddle)
    if curvature < unstable:  # symmetry has held it on a ridge
        moved = saddle.positions + off_the_ridge * mode / np.abs(mode).max()
        if lower := _climbed(landscape, replace(saddle, positions=moved), tangent):
            saddle, curvature = lower, _softest_across(landscape, lower)[0]
    energy = saddle.energy or 0.0
    on_the_band = abs(energy - energies[top]) < max(0.3 * (energies[top] - energies[0]), 0.05)
    return (saddle, curvature) if on_the_band and energy > max(energies[0], energies[-1]) else None


def _softest_across(landscape: Landscape, saddle: Frame) -> tuple[float, Floats]:
    """Returns the lowest curvature in eV/Å² beside that along the path, and its mode."""
    shifts = np.tile(np.eye(3), len(saddle))  # of the whole cell, which are lifted out of the way
    curvatures, modes = np.linalg.eigh(landscape.hessian(saddle.positions) + shifts.T @ shifts)
    return float(curvatures[1]), modes[:, 1].reshape(-1, 3)


def _climbed(
    landscape: Landscape, frame: Frame, tangent: Floats, force_left: float = 0.003,
    hessians: int = 4, steps_per_hessian: int = 25,
) -> Frame | None:  # fmt: skip
    """Climbs to the saddle by Newton steps, until no force exceeds `force_left` eV/Å.

    A climbing image runs away where a soft lattice gives the band kinks.
    """

    def labelled(frame: Frame) -> Frame:
        energy, forces = landscape.at(frame.positions)
        return replace(frame.unlabelled(), energy=energy, forces=forces)

    for _ in range(hessians):
        search = NewtonSearch(labelled(frame), landscape.hessian(frame.positions), tangent, 0.1)
        for _ in range(steps_per_hessian):
            search.add(frame := labelled(search.next_frame()))
            if np.abs(np.asarray(frame.forces)).max() < force_left:
                return frame
    return None


def _easiest_detour(
    landscape: Landscape, midway: Floats, atom: int, hop: Floats,
    widths: tuple[float, ...] = (0.1, 0.6, 1.2, 1.8), turns: int = 12,
) -> Floats:  # fmt: skip
    """Tries those `widths` in Å, to each of `turns` sides of the straight path.

    That path may run through another atom, or stay on a ridge by its symmetry.
    """
    sideways = np.linalg.svd(hop[None])[2][1:]
    angles = 2 * np.pi * (np.arange(turns) + 0.25) / turns
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ sideways
    detours = np.zeros((len(widths) * turns, *midway.shape))
    detours[:, atom] = np.multiply.outer(widths, directions).reshape(-1, 3)
    return min(detours, key=lambda x: round(landscape.at(midway + x)[0], 4))
