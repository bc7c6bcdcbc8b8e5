"""Elastic constants with the atoms relaxed, from the labels of seven frames near rest.

The frames are a crystal and its six strains, each relaxed by a force field. Another method has
forces there. Their work along the force field's relaxation enters that method's constants, which
then err only to second order in the difference between the two relaxations.
"""

from collections.abc import Sequence

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import is_at_rest, state_of, trajectory_of

STRAIN = 0.01
STRAINS = STRAIN * np.vstack([np.zeros(6), np.eye(6)])
SOFTEST_MODE = 0.05  # eV/Å²; a softer one is a translation, or too anharmonic to follow


def resting_sets(frames: Sequence[Frame]) -> dict[str, list[list[Frame]]]:
    """By state, the frames of each time that its crystal was labelled at rest, in order."""
    sets: dict[str, dict[str | None, list[Frame]]] = {}
    for frame in frames:
        if is_at_rest(frame) and all(frame.pbc) and frame.stress is not None:
            of_state = sets.setdefault(state_of(frame) or "", {})
            of_state.setdefault(trajectory_of(frame), []).append(frame)
    return {state: list(times.values()) for state, times in sets.items()}


def is_strain_set(frames: Sequence[Frame]) -> bool:
    """Whether these are the seven frames in their order, with forces. A label may have failed."""
    if len(frames) != len(STRAINS) or any(x.forces is None for x in frames):
        return False
    if any(x.symbols != frames[0].symbols for x in frames):
        return False
    changes = np.array([np.linalg.solve(frames[0].cell, x.cell) - np.eye(3) for x in frames])
    strains = changes[:, [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]] * [1, 1, 1, 2, 2, 2]
    return bool(np.allclose(strains, STRAINS, atol=0.01 * STRAIN))


def path_stiffness(frames: Sequence[Frame], virials: Floats, forces: Floats) -> Floats:
    """(6, 6, ...) in eV/Å³, with the atoms moving as they do in `frames`.

    It is linear in `virials` (7, 6, ...), which are stress times volume, and `forces` (7, 3N, ...).
    """
    rest = frames[0]
    scaled = np.array([x.positions @ np.linalg.inv(x.cell) for x in frames])
    moves = scaled[1:] - scaled[0]
    shifts = ((moves - np.rint(moves)) @ rest.cell).reshape(6, -1) / STRAIN
    work = np.einsum("ja,ka...->kj...", shifts, forces[1:] - forces[0])
    stiffness = (virials[1:] - virials[0] - work) / (STRAIN * rest.volume)
    return (stiffness + stiffness.swapaxes(0, 1)) / 2


def labelled_stiffness(frames: Sequence[Frame], hessian: Floats | None = None) -> Floats:
    """(6, 6) in eV/Å³. With a `hessian` at rest, the atoms also yield to the forces that remain."""
    virials = np.array([x.volume * np.asarray(x.stress) for x in frames])
    forces = np.array([np.ravel(np.asarray(x.forces)) for x in frames])
    stiffness = path_stiffness(frames, virials, forces)
    if hessian is None:
        return stiffness
    curvatures, modes = np.linalg.eigh(hessian)
    stiff = np.abs(curvatures) > SOFTEST_MODE
    left = (forces[1:] - forces[0]) @ modes[:, stiff] / STRAIN
    return stiffness - (left / curvatures[stiff]) @ left.T / frames[0].volume


def voigt_moduli(stiffness: Floats) -> tuple[float, float]:
    """The bulk and the shear modulus."""
    normal, shears = stiffness[:3, :3], np.trace(stiffness[3:, 3:])
    return float(normal.mean()), float(
        (1.5 * np.trace(normal) - normal.sum() / 2 + 3 * shears) / 15
    )
