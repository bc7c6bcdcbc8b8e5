"""Second derivatives, as central differences of the analytic forces."""

from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predictions
from mcsmrff.forcefield.model import ForceField
from mcsmrff.structures.frame import Frame

STEP = 1e-5  # Å; truncation and rounding both stay near 1e-8 eV/Å²


def hessian(model: ForceField, frame: Frame, engine: str = "fast") -> Floats:
    """(3 atoms, 3 atoms) in eV/Å². In a cell, each atom moves together with its images."""
    rows = []
    for atom in range(len(frame)):
        shifts = np.zeros((6, len(frame), 3))
        shifts[:, atom] = STEP * np.vstack([np.eye(3), -np.eye(3)])
        moved = [replace(frame, positions=frame.positions + shift) for shift in shifts]
        forces = np.array([result.forces.ravel() for result in predictions(model, moved, engine)])
        rows.append((forces[3:] - forces[:3]) / (2 * STEP))
    matrix = np.concatenate(rows)
    return (matrix + matrix.T) / 2
