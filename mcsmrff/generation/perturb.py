"""Ways to make new structures from a seed."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology


def rattled(seed: Frame, amplitude: float, rng: np.random.Generator) -> Frame:
    """Turns each molecule a little about its centre, then moves every atom at random."""
    topology = Topology(seed)
    positions = topology.whole_positions()
    for molecule in topology.molecules:
        atoms = [site[0] for site in molecule]
        centre = positions[atoms].mean(axis=0)
        turn = Rotation.from_rotvec(rng.normal(0, amplitude, 3))
        positions[atoms] = centre + turn.apply(positions[atoms] - centre)
    return replace(seed, positions=positions + rng.normal(0, amplitude, positions.shape))


def pulled(seed: Frame, distance: float, rng: np.random.Generator) -> Frame:
    """Moves one molecule or lone atom away from the centre of the rest."""
    molecules = Topology(seed).molecules
    moved = np.zeros(len(seed), dtype=bool)
    moved[[site[0] for site in molecules[rng.integers(len(molecules))]]] = True
    if moved.all():
        return seed
    away = seed.positions[moved].mean(axis=0) - seed.positions[~moved].mean(axis=0)
    away = away + rng.normal(0, 0.1, 3)
    shift = distance * away / np.linalg.norm(away)
    return replace(seed, positions=seed.positions + moved[:, None] * shift)


def rotated(frame: Frame, rng: np.random.Generator) -> Frame:
    if frame.periodic:
        return frame
    return replace(frame, positions=Rotation.random(rng=rng).apply(frame.positions))
