"""Turns one side of a molecule about a bond that is in no ring."""

import networkx
import numpy as np
from scipy.spatial.transform import Rotation

from mcsmrff.arrays import Floats


def side_beyond(graph: networkx.Graph, first: int, second: int) -> list[int]:
    """Finds the atoms that stay with `second` when its bond to `first` is cut."""
    cut = networkx.restricted_view(graph, [], [(first, second)])
    return sorted(networkx.node_connected_component(cut, second))


def turned(positions: Floats, first: int, second: int, side: list[int], angle: float) -> Floats:
    """Returns the positions with that side turned about the bond, by an angle in radians."""
    axis, result = positions[second] - positions[first], positions.copy()
    turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis))
    result[side] = positions[first] + turn.apply(positions[side] - positions[first])
    return result
