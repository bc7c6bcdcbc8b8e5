"""Coils a chain molecule that is too long for its box."""

from dataclasses import replace

import networkx
import numpy as np
from scipy.spatial.distance import cdist

from mcsmrff.structures.elements import contact_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology
from mcsmrff.structures.torsions import side_beyond, turned


def width_of(frame: Frame) -> float:
    """Returns a molecule's length along its widest axis, in Å."""
    return float(np.ptp(Topology(frame).whole_positions(), axis=0).max())


def coiled(
    frame: Frame, width: float, *, turns_per_bond: int = 100, contact: float = 0.85
) -> Frame:
    """Turns single bonds by thirds, until it is that narrow or as compact as was found.

    Args:
        turns_per_bond: The random turns that are tried, before it is left as it is.
        contact: The share of two van der Waals radii that keeps atoms over three bonds apart from
            clashing.
    """
    if width_of(frame) <= width:
        return frame
    graph, rng = networkx.Graph(frame.bonds.tolist()), np.random.default_rng(0)
    radii = np.array([contact_radius(x) for x in frame.symbols])
    nearest = contact * np.add.outer(radii, radii) * (1 - np.eye(len(frame)))
    for i, j, *_ in Topology(frame).separations:
        nearest[i, j] = 0
    positions = frame.positions
    nearest = np.minimum(nearest, cdist(positions, positions) - 1e-6)
    sides = [
        (i, j, side_beyond(graph, i, j))
        for i, j in networkx.bridges(graph)
        if min(graph.degree[i], graph.degree[j]) > 1 and max(graph.degree[i], graph.degree[j]) == 4
    ]
    for _ in range(turns_per_bond * len(sides)):
        i, j, side = sides[rng.integers(len(sides))]
        tried = turned(positions, i, j, side, rng.choice([-2, 2]) * np.pi / 3)
        smaller = tried.var(axis=0).sum() < positions.var(axis=0).sum() * rng.uniform(1, 1.05)
        if smaller and (cdist(tried, tried) >= nearest).all():
            positions = tried
            if cdist(positions, positions).max() <= width:
                break
    return replace(frame, positions=positions)
