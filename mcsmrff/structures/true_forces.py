"""Signs that forces are not those of a frame's energy: zeros on fixed atoms, and a net torque."""

from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Mask
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.structures.frame import Frame

UNKNOWN_KEY = "unknown_forces"  # in a frame's info: the atoms, from 0, whose forces are no labels
NOISE = 0.03  # eV/Å; a coarse grid leaves about this on each atom
NET_SHARE = 0.1  # of the sum of the sizes


def unknown_atoms(frame: Frame) -> list[int]:
    atoms = np.ravel(frame.info.get(UNKNOWN_KEY, np.zeros(0, int)))
    if atoms.dtype.kind != "i" or not ((atoms >= 0) & (atoms < len(frame))).all():
        raise McsmrffError(f"{frame.source}: {UNKNOWN_KEY} must list atoms, counted from 0.")
    return list(atoms.tolist())


def zeroed_atoms(frame: Frame, fixed: Mask | None = None) -> list[int]:
    """Those with a component that was set to zero. `fixed` (atoms, 3) is what the file says.

    Symmetry gives zeros too, but then the other forces along that axis cancel.
    """
    if frame.forces is None or not np.isfinite(frame.forces).all():
        return []
    zero, sizes = frame.forces == 0, np.linalg.norm(frame.forces, axis=0)
    unbalanced = np.abs(frame.forces.sum(axis=0)) > NOISE + NET_SHARE / 2 * sizes
    # With a few decimals, one component in many is zero by chance, and a whole force is not.
    whole = zero.all(axis=1, keepdims=True) & unbalanced.any()
    found = whole | (zero & unbalanced & (zero.sum(axis=0) > 1 + len(frame) // 20))
    if fixed is not None and fixed.any() and zero[fixed].all() and frame.forces.any():
        found |= fixed
    return list(np.flatnonzero(found.any(axis=1)).tolist())


def with_unknown(frame: Frame, atoms: list[int]) -> Frame:
    return replace(frame, info=frame.info | {UNKNOWN_KEY: np.array(atoms)}) if atoms else frame


def zeroed_reason(atoms: list[int]) -> str:
    named = first_few([str(atom + 1) for atom in atoms], 6)
    return (
        f"the forces on its fixed atoms ({named}) are written as zero. Repeat it as a single "
        "point with no constraints"
    )


def imbalance(frame: Frame) -> str | None:
    """Why an isolated frame's forces cannot belong to its positions, or None."""
    if frame.periodic or frame.forces is None or UNKNOWN_KEY in frame.info:
        return None
    arms, sizes = (
        frame.positions - frame.positions.mean(axis=0),
        np.linalg.norm(frame.forces, axis=1),
    )
    lengths = np.linalg.norm(arms, axis=1)
    force = float(np.linalg.norm(frame.forces.sum(axis=0)))
    torque = float(np.linalg.norm(np.cross(arms, frame.forces).sum(axis=0)))
    if force > NOISE * np.sqrt(len(frame)) + NET_SHARE * sizes.sum():
        found = f"sum of {force:.2g} eV/Å"
    elif torque > NOISE * np.linalg.norm(lengths) + NET_SHARE / 2 * (lengths @ sizes):
        found = f"torque of {torque:.2g} eV"
    else:
        return None
    return (
        f"it is isolated, and yet its forces have a net {found}. They may belong to another "
        "orientation, to a constraint or a field, or to a cell that the file does not give"
    )
