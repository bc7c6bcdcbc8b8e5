"""The part of a frame's forces that a fit and its errors count."""

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from mcsmrff.arrays import Floats
from mcsmrff.data.opls_shift import APPLIED_KEY
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import units_of
from mcsmrff.structures.true_forces import unknown_atoms


def compared_forces(frame: Frame) -> sparse.csr_array | None:
    """The matrix that keeps it, or None to keep all.

    Fixed atoms' forces are dropped. A molecule with shifted labels keeps its net force and torque:
    an ion polarises it and so strains its bonds, which fixed bonded terms cannot follow.
    """
    unknown, shifted = unknown_atoms(frame), set(np.ravel(frame.info.get(APPLIED_KEY, ())).tolist())
    if not (unknown or shifted):
        return None
    known = np.repeat(~np.isin(np.arange(len(frame)), unknown), 3).astype(float)
    if not shifted:
        return sparse.diags_array(known).tocsr()
    matrix = np.diag(known)
    for atoms in (x for x in units_of(frame) if len(x) > 1 and shifted & set(x)):
        arms = frame.positions[atoms] - frame.positions[atoms].mean(axis=0)
        moves = [np.tile(axis, len(atoms)) for axis in np.eye(3)]
        basis = orth(np.transpose(moves + [np.cross(x, arms).ravel() for x in np.eye(3)]), 1e-3)
        rows = (3 * atoms[:, None] + np.arange(3)).ravel()
        matrix[np.ix_(rows, rows)] = basis @ basis.T
    return sparse.csr_array(matrix)


def as_compared(frame: Frame, forces: Floats) -> Floats:
    """Flat, with zeros for what does not count."""
    matrix = compared_forces(frame)
    return forces.ravel() if matrix is None else matrix @ forces.ravel()
