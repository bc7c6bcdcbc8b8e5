"""Finds a structure again in the result of a code that may have turned or renumbered it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from ase.stress import voigt_6_to_full_3x3_stress
from scipy.linalg import orthogonal_procrustes

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.generation.codes.labeller import with_labels
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.neighbours import periodic_basis
from mcsmrff.structures.true_forces import imbalance


def labelled_by(structure: Frame, result: Frame, tolerance: float = 2e-3) -> Frame:
    """Gives a structure the result's labels, in its own orientation and order of atoms.

    The two must agree to `tolerance` in Å, which allows for codes that print only four decimals.
    """
    if result.formula != structure.formula:
        raise McsmrffError(f"the result is for {result.formula}, not {structure.formula}")
    for name, found, wanted in (
        ("charge", result.charge, total_charge(structure)),
        ("multiplicity", result.multiplicity, multiplicity(structure)),
    ):
        if found is not None and abs(found - wanted) > 1e-3:
            raise McsmrffError(f"the result has {name} {found:g}, not {wanted}")
    if result.charge is None and total_charge(structure):
        raise McsmrffError(
            f"the structure has charge {total_charge(structure):+d}, and the result is neutral or "
            "does not say. Pass the charge in your input, with @charge@ or VASP's @nelect@"
        )
    if reason := imbalance(result):
        raise McsmrffError(reason)
    for turn, shift in _placements(structure, result, tolerance):
        order = _order(structure, result, turn, shift, tolerance)
        if order is None:
            continue
        forces = None if result.forces is None else result.forces[order] @ turn
        return with_labels(structure, result.energy, forces, partial(_turned_stress, result, turn))
    raise McsmrffError("the result is for another geometry. Run a single point, not a relaxation")


def _turned_stress(result: Frame, turn: Floats) -> Floats | None:
    if result.stress is None:
        return None
    return np.asarray(turn.T @ voigt_6_to_full_3x3_stress(result.stress) @ turn)[VOIGT]


def _placements(
    structure: Frame, result: Frame, tolerance: float
) -> Iterator[tuple[Floats, Floats]]:
    """Each turn and shift that might lay the result over the structure, the plainest first."""
    turn: Floats = np.eye(3)
    if structure.periodic and result.periodic:
        periodic = list(structure.pbc)
        ours, theirs = structure.cell[periodic], result.cell[periodic]
        if not np.allclose(ours, theirs, rtol=0, atol=tolerance):
            turn = orthogonal_procrustes(theirs, ours)[0]
        if not np.allclose(ours, theirs @ turn, rtol=0, atol=tolerance):
            return
    for atom in _like(structure, 0, result):
        yield turn, structure.positions[0] - result.positions[atom] @ turn
    if not structure.periodic:
        centre, their_centre = structure.positions.mean(axis=0), result.positions.mean(axis=0)
        for turn in _turns(structure, result, tolerance):
            yield turn, centre - their_centre @ turn


def _turns(structure: Frame, result: Frame, tolerance: float) -> Iterator[Floats]:
    """Three atoms that span the cluster fix its orientation, so each like triple is tried."""
    ours, theirs = (x.positions - x.positions.mean(axis=0) for x in (structure, result))
    yield orthogonal_procrustes(theirs, ours)[0]
    first = np.linalg.norm(ours, axis=1).argmax()
    second = np.linalg.norm(np.cross(ours, ours[first]), axis=1).argmax()
    third = np.abs(ours @ np.cross(ours[first], ours[second])).argmax()
    anchors = [first, second, third]
    radii = np.linalg.norm(theirs, axis=1)
    choices = [
        [x for x in _like(structure, a, result) if abs(radii[x] - radius) < 2 * tolerance]
        for a, radius in zip(anchors, np.linalg.norm(ours[anchors], axis=1), strict=True)
    ]
    for triple in product(*choices):
        yield orthogonal_procrustes(theirs[list(triple)], ours[anchors])[0]


def _like(structure: Frame, atom: int | np.integer, result: Frame) -> Ints:
    return np.flatnonzero(np.array(result.symbols) == structure.symbols[atom])


def _order(
    structure: Frame, result: Frame, turn: Floats, shift: Floats, tolerance: float
) -> Ints | None:
    """The result's atom that lies on each of the structure's, if every one has its own."""
    placed = result.positions @ turn + shift
    # A plane-wave code puts even a cluster in a box, and may wrap its atoms.
    boxed = structure if structure.periodic else replace(result, cell=result.cell @ turn)
    basis = periodic_basis(boxed)
    fractions = (placed - structure.positions[:, None]) @ np.linalg.inv(basis)
    distances = np.linalg.norm((fractions - np.rint(fractions) * boxed.pbc) @ basis, axis=2)
    distances[np.array(structure.symbols)[:, None] != np.array(result.symbols)] = np.inf
    order = distances.argmin(axis=1)
    fits = distances.min(axis=1).max() < tolerance and len(set(order)) == len(order)
    return order if fits else None
