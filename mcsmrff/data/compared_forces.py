"""The part of a frame's forces and stress that a fit and its errors count.

Fixed atoms' forces are dropped. A molecule with shifted labels counts as a rigid body: an ion
polarises it and so strains its bonds, which fixed bonded terms cannot follow.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.sources import Source, classical_atoms, with_source
from mcsmrff.structures.topology import Topology
from mcsmrff.structures.true_forces import unknown_atoms

Bodies = list[tuple[Ints, Floats]]  # by size: atoms (molecules, size), and arms from their centres

_BODIES: WeakKeyDictionary[Frame, Bodies] = WeakKeyDictionary()


def independent_forces(frame: Frame, linear: float = 1e-3) -> sparse.csr_array | None:
    """Returns orthonormal rows for each rigid body's net force and torque, and each other force.

    It is None if all forces count. A turn that moves a molecule's atoms by less than `linear`
    times its other moves is none, as about the axis of a linear molecule.
    """
    unknown, bodies = unknown_atoms(frame), _rigid_bodies(frame)
    if not (unknown or bodies):
        return None
    free, parts, size = ~np.isin(np.arange(len(frame)), unknown), [], 3 * len(frame)
    for atoms, arms in bodies:
        free[atoms] = False
        moves = [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)]
        moves += [np.cross(axis, arms) for axis in np.eye(3)]
        by_move = np.stack(moves, axis=-1).reshape(len(atoms), -1, 6)
        directions, sizes, _ = np.linalg.svd(by_move, full_matrices=False)
        body, move = np.nonzero(sizes > linear * sizes[:, :1])
        columns = (3 * atoms[..., None] + np.arange(3)).reshape(len(atoms), -1)[body]
        places = np.indices(columns.shape)[0].ravel(), columns.ravel()
        values = directions[body, :, move].ravel()
        parts.append(sparse.csr_array((values, places), (len(body), size)))
    parts.append(sparse.eye_array(size, format="csr")[np.repeat(free, 3)])
    return sparse.vstack(parts, "csr")


def compared_forces(frame: Frame) -> sparse.csr_array | None:
    """Returns the matrix that keeps each rigid body's net force and torque. None keeps all."""
    rows = independent_forces(frame)
    return None if rows is None else sparse.csr_array(rows.T @ rows)


def forces_between_molecules(frame: Frame, deforming: float = 0.1) -> sparse.csr_array | None:
    """Weighs the rows of `independent_forces` for terms that cannot act within a molecule.

    Such terms must not chase the errors of its bonded terms, which are about ten times the
    others'. So what would deform it gets the factor `deforming`, and its net force counts once
    more, as an atom's does.
    """
    rows, shifted = independent_forces(frame), classical_atoms(frame)
    if not len(frame.bonds):
        return rows
    molecules = [[site[0] for site in x] for x in Topology(frame).molecules if len(x) > 1]
    if not (molecules := [x for x in molecules if not shifted[x].any()]):
        return rows
    members, one = np.zeros((len(molecules), len(frame))), sparse.eye_array(3 * len(frame))
    for row, atoms in zip(members, molecules, strict=True):
        row[atoms] = 1
    as_rigid = Source(classical_atoms=tuple(np.flatnonzero(members.any(axis=0)).tolist()))
    rigid = compared_forces(with_source(replace(frame, info={}), as_rigid))
    assert rigid is not None
    weighted = (one if rows is None else rows) @ (deforming * one + (1 - deforming) * rigid)
    net = sparse.kron(members, sparse.eye_array(3)) @ (one if rows is None else rows.T @ rows)
    return sparse.vstack([weighted, net], "csr")


def as_compared(frame: Frame, forces: Floats) -> Floats:
    """Returns the forces flattened, with zeros for what does not count."""
    matrix = compared_forces(frame)
    return forces.ravel() if matrix is None else matrix @ forces.ravel()


def internal_virial(frame: Frame) -> sparse.csr_array:
    """Returns the matrix from flat forces to the part of dE/d(strain) that deforms rigid bodies.

    The rest moves only their centres, and that is what sets a liquid's density.
    """
    matrix = np.zeros((3, 3, len(frame), 3))
    for atoms, arms in _rigid_bodies(frame):
        matrix[:, :, atoms] = -np.einsum("ac,mnb->abmnc", np.eye(3), arms)
    return sparse.csr_array((matrix + matrix.swapaxes(0, 1))[VOIGT].reshape(6, -1) / 2)


def _rigid_bodies(frame: Frame) -> Bodies:
    if frame not in _BODIES:
        if not (shifted := classical_atoms(frame)).any():
            return []
        topology, by_size = Topology(frame), dict[int, list[Ints]]()
        for molecule in topology.molecules:
            atoms = np.array([site[0] for site in molecule])
            if len(atoms) > 1 and shifted[atoms].any():
                by_size.setdefault(len(atoms), []).append(atoms)
        whole = topology.whole_positions()
        _BODIES[frame] = [
            (x, whole[x] - whole[x].mean(axis=1, keepdims=True))
            for x in map(np.array, by_size.values())
        ]
    return _BODIES[frame]
