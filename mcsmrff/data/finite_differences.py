"""Small steps between similar frames, over which forces must explain the change in energy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.neighbours import periodic_basis


@dataclass(frozen=True)
class Difference:
    """From one frame to another, with the second turned and wrapped onto the first."""

    first: Frame
    second: Frame
    moves: Floats  # (atoms, 3), beyond what the strain does
    strain: Floats  # (3, 3)
    rotation: Floats  # (3, 3), for the second frame's vectors

    @property
    def size(self) -> float:
        return float((self.moves**2).mean() + (self.strain**2).sum())

    @property
    def strained(self) -> bool:
        return bool(np.abs(self.strain).max() > 1e-5)

    @property
    def energy_change(self) -> float:
        energies = np.array([self.first.energy, self.second.energy], dtype=float)
        return float(energies[1] - energies[0])

    @property
    def forces(self) -> Floats:
        """(2, atoms, 3), and NaN where a frame has none."""
        if self.first.forces is None or self.second.forces is None:
            return np.full((2, *self.moves.shape), np.nan)
        return np.array([self.first.forces, self.second.forces @ self.rotation])

    @property
    def force_work(self) -> float:
        """The change in energy by the trapezoid rule, which is exact for harmonic forces."""
        return -float((self.forces.mean(axis=0) * self.moves).sum())

    @property
    def stress_work(self) -> float:
        first, second = self.first, self.second
        if first.stress is None or second.stress is None:
            return np.nan
        virial = (first.stress * first.volume + second.stress * second.volume) / 2
        strain = (self.strain + self.strain.T)[VOIGT] * [0.5, 0.5, 0.5, 1, 1, 1]
        return float(virial @ strain)


def nearest_differences(
    frames: Sequence[Frame],
    starts: Sequence[Frame],
    candidates: int = 12,
    longest_move: float = 1.2,
    largest_strain: float = 0.12,
) -> list[Difference]:
    """Finds the step from each of `starts` to a similar one of `frames`, if there is any.

    Args:
        candidates: The frames before and after, among which the most similar is sought.
        longest_move: In Å, of any one atom. Over a longer step the trapezoid rule says little.
        largest_strain: The same limit for the cell.
    """
    alike = defaultdict(list)
    for frame in frames:
        alike[frame.symbols, frame.charge or 0, frame.multiplicity, frame.pbc].append(frame)
    wanted, found = set(starts), {}
    for members in alike.values():
        for index in (index for index, frame in enumerate(members) if frame in wanted):
            around = members[max(index - candidates, 0) : index + candidates + 1]
            steps = _steps(members[index], around, longest_move, largest_strain)
            if best := min(steps, key=lambda x: x.size, default=None):
                found[frozenset((best.first, best.second))] = best
    return list(found.values())


def _steps(
    first: Frame, others: Sequence[Frame], longest_move: float, largest_strain: float
) -> Iterator[Difference]:
    steps = _in_cell(first, others) if first.periodic else [_superposed(first, x) for x in others]
    for step in steps:
        small = np.square(step.moves).sum(axis=1).max() < longest_move**2
        if small and np.abs(step.strain).max() < largest_strain and step.size > 1e-8:
            yield step


def _in_cell(first: Frame, others: Sequence[Frame]) -> list[Difference]:
    before, after = periodic_basis(first), np.array([periodic_basis(other) for other in others])
    middle = (before + after) / 2
    positions = np.array([other.positions for other in others])
    scaled = positions @ np.linalg.inv(after) - first.positions @ np.linalg.inv(before)
    scaled -= np.rint(scaled) * first.pbc
    steps = zip(others, scaled @ middle, np.linalg.pinv(middle) @ (after - before), strict=True)
    return [Difference(first, second, moves, strain, np.eye(3)) for second, moves, strain in steps]


def _superposed(first: Frame, second: Frame) -> Difference:
    """Kabsch's best rotation. A mirror image has the same energy, so one may be used."""
    before, after = (frame.positions - frame.positions.mean(axis=0) for frame in (first, second))
    left, _, right = np.linalg.svd(after.T @ before)
    return Difference(first, second, after @ left @ right - before, np.zeros((3, 3)), left @ right)
