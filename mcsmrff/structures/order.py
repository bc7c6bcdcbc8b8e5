"""Whether a cell's atoms lie on a lattice, by its Bragg peaks."""

import warnings
from collections.abc import Sequence

import numpy as np
import spglib

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology

PEAKS = ((3, 1.15), (10, 0.65))  # so many above that share of a liquid's peak. Heat makes them low
LOST_ORDER = 0.3  # of `remaining_order`


def is_crystalline(
    frame: Frame,
    *,
    fewest_units: int = 24,
    fewest_alike: int = 30,
    liquid_peak: float = 12.0,
    per_kind: float = 3.0,
    bragg_share: float = 0.2,
) -> bool:
    """Says whether it is small, has Bragg peaks in three directions, or has any symmetry.

    Args:
        fewest_units: A cell with fewer molecules or lone atoms may be a crystal by its repetition.
        fewest_alike: It is one if it also has fewer atoms than this of each kind.
        liquid_peak: A height in |Σ exp(ik·r)|² / N. The third of a liquid's highest peaks stays
            below about 10.
        per_kind: What each further kind of atom in the sum adds to that height by chance.
        bragg_share: The least share of N in a peak, since Bragg peaks grow with the cell.
    """
    indices, kinds = _miller_indices(frame), _atoms_by_kind(frame)
    if len(Topology(frame).molecules) < fewest_units and max(map(len, kinds)) < fewest_alike:
        return True
    heights = [np.abs(_amplitudes(frame, atoms, indices)) ** 2 * len(atoms) for atoms in kinds]
    together = (sum(heights), sum(map(len, kinds)), liquid_peak + per_kind * (len(kinds) - 1))
    alone = [(x, len(atoms), liquid_peak) for x, atoms in zip(heights, kinds, strict=True)]
    for height, count, chance in (*alone, together):
        for fewest, share in PEAKS:
            peaks = indices[height > max(share * chance, bragg_share * count)]
            if len(peaks) >= fewest and np.linalg.matrix_rank(peaks) == 3:
                return True
    return _has_symmetry(frame)


def remaining_order(start: Frame, later: Sequence[Frame]) -> float:
    """The share of the start's strongest Bragg amplitudes that the later frames keep on average.

    It is that of the kind of atom which keeps most, so a superionic crystal is still a crystal.
    """
    indices, inverse, kept = _miller_indices(start), np.linalg.inv(start.cell), []
    lengths = np.linalg.norm(indices @ inverse.T, axis=1)
    scaled = np.array([x.positions @ np.linalg.inv(x.cell) for x in later])
    moves = np.exp(2j * np.pi * (scaled - start.positions @ inverse))
    scaled -= np.angle(moves.mean(axis=1, keepdims=True)) / (2 * np.pi)  # a drift of the whole
    for atoms in _atoms_by_kind(start):
        before = _amplitudes(start, atoms, indices)
        strong = np.flatnonzero(np.abs(before) > 0.5 * np.abs(before).max())
        strong = strong[np.argsort(lengths[strong], kind="stable")[:8]]  # heat dims these least
        after = np.exp(2j * np.pi * scaled[:, atoms] @ indices[strong].T).mean(axis=(0, 1))
        kept.append(np.mean((after / before[strong]).real))
    return float(max(kept))


def order_across(start: Frame, later: Sequence[Frame]) -> float:
    """The mean amplitude of the start's strong Bragg peaks that lie across its first vector.

    So it grows with the crystal's share of that length, wherever the crystal lies.
    """
    indices, inverse = _miller_indices(start), np.linalg.inv(start.cell)
    indices = indices[indices[:, 0] == 0]
    lengths, kept = np.linalg.norm(indices @ inverse.T, axis=1), []
    for atoms in _atoms_by_kind(start):
        before = np.abs(_amplitudes(start, atoms, indices))
        strong = np.flatnonzero(before > 0.5 * before.max())
        strong = strong[np.argsort(lengths[strong], kind="stable")[:4]]
        kept.append(np.mean([np.abs(_amplitudes(x, atoms, indices)[strong]) for x in later]))
    return float(max(kept))


def _atoms_by_kind(frame: Frame, *, most_atoms: int = 2000) -> list[Ints]:
    """Lists the atoms of each element and type.

    Args:
        most_atoms: Of one kind. More would cost time and show no further peak.
    """
    names = np.char.add(frame.symbols, frame.types or frame.symbols)
    return [np.flatnonzero(names == name)[:most_atoms] for name in np.unique(names)]


def _miller_indices(frame: Frame, *, finest_spacing: float = 1.3) -> Ints:
    """Lists one of each pair of opposite reflections.

    Args:
        finest_spacing: In Å, between lattice planes. Heat blurs finer ones.
    """
    orders = np.clip(np.linalg.norm(frame.cell, axis=1) / finest_spacing, 1, 40).astype(int)
    every = np.indices(2 * orders + 1).reshape(3, -1).T - orders
    return every[len(every) // 2 + 1 :]


def _amplitudes(frame: Frame, atoms: Ints, indices: Ints) -> Floats:
    """Σ exp(ik·r) / N, from one table of phases for each axis."""
    scaled, orders = frame.positions[atoms] @ np.linalg.inv(frame.cell), abs(indices).max(axis=0)
    x, y, z = (
        np.exp(2j * np.pi * np.outer(np.arange(-n, n + 1), scaled[:, axis]))
        for axis, n in enumerate(orders)
    )
    return np.array([(row * y) @ z.T for row in x])[tuple((indices + orders).T)] / len(atoms)


def _has_symmetry(frame: Frame, *, tolerance: float = 0.02) -> bool:
    """Says whether any operation but the identity maps the cell onto itself.

    Args:
        tolerance: In Å. It forgives rounded coordinates, and no thermal motion.
    """
    numbers = np.unique(frame.symbols, return_inverse=True)[1]
    cell = (frame.cell, frame.positions @ np.linalg.inv(frame.cell), numbers)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # on how it will report failures
        try:
            found = spglib.get_symmetry(cell, symprec=tolerance)
        except spglib.SpglibError:
            return False
    return found is not None and len(found["rotations"]) > 1
