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

IMAGES, SPRING = 9, 2.0  # the second in eV/Å²; a shorter band cannot bend round its neighbours
BAND_FORCE, FORCE_LEFT = 0.05, 0.003  # eV/Å
BAND_STEPS, HESSIANS, STEPS_PER_HESSIAN = 200, 4, 25
DETOURS, DIRECTIONS = (0.1, 0.6, 1.2, 1.8), 12  # Å, to the side of the straight path
SAME_SITE, OFF_THE_RIDGE = 0.5, 0.2  # Å
UNSTABLE = -0.005  # eV/Å²


def saddle_between(
    landscape: Landscape, first: Frame, last: Frame, atom: int
) -> tuple[Frame, float] | None:
    """Finds the saddle point between two minima, and its lowest curvature across the path.

    It is None if the atom falls back, or the band does not settle on a barrier.
    """
    moves = find_mic(last.positions - first.positions, first.cell)[0]
    moves -= np.median(moves, axis=0)
    if np.linalg.norm(moves[atom]) < SAME_SITE:
        return None
    detour = _easiest_detour(landscape, first.positions + moves / 2, atom, moves[atom])
    images = []
    for share in np.linspace(0, 1, IMAGES + 2):
        positions = first.positions + share * moves + np.sin(np.pi * share) * detour
        images.append(Atoms(first.symbols, positions, calculator=LandscapeCalculator(landscape)))
    FIRE(NEB(images, SPRING, method="improvedtangent"), logfile=None).run(BAND_FORCE, BAND_STEPS)
    energies = [x.get_potential_energy() for x in images]
    top = 1 + int(np.argmax(energies[1:-1]))
    tangent = np.ravel(images[top + 1].positions - images[top - 1].positions)
    saddle = _climbed(landscape, replace(first, positions=images[top].positions), tangent)
    if saddle is None:
        return None
    curvature, mode = _softest_across(landscape, saddle)
    if curvature < UNSTABLE:  # symmetry has held it on a ridge
        moved = saddle.positions + OFF_THE_RIDGE * mode / np.abs(mode).max()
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


def _climbed(landscape: Landscape, frame: Frame, tangent: Floats) -> Frame | None:
    """Climbs to the saddle by Newton steps.

    A climbing image runs away where a soft lattice gives the band kinks.
    """

    def labelled(frame: Frame) -> Frame:
        energy, forces = landscape.at(frame.positions)
        return replace(frame.unlabelled(), energy=energy, forces=forces)

    for _ in range(HESSIANS):
        search = NewtonSearch(labelled(frame), landscape.hessian(frame.positions), tangent, 0.1)
        for _ in range(STEPS_PER_HESSIAN):
            search.add(frame := labelled(search.next_frame()))
            if np.abs(np.asarray(frame.forces)).max() < FORCE_LEFT:
                return frame
    return None


def _easiest_detour(landscape: Landscape, midway: Floats, atom: int, hop: Floats) -> Floats:
    """A straight path may run through another atom, or stay on a ridge by its symmetry."""
    sideways = np.linalg.svd(hop[None])[2][1:]
    angles = 2 * np.pi * (np.arange(DIRECTIONS) + 0.25) / DIRECTIONS
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ sideways
    detours = np.zeros((len(DETOURS) * DIRECTIONS, *midway.shape))
    detours[:, atom] = np.multiply.outer(DETOURS, directions).reshape(-1, 3)
    return min(detours, key=lambda x: round(landscape.at(midway + x)[0], 4))
