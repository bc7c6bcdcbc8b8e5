"""The elastic tensor with the atoms relaxed, from the labels of frames near rest.

Each frame is one step from rest: a strain, along which the atoms may move too, or a move of atoms
alone. The gradients give the energy's curvature within those steps, and the tensor is its lowest
at each strain. If one method has relaxed the atoms and another labels them, the work of the forces
that remain is in that curvature, which then errs only to second order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from ase.constraints import FixSymmetry
from scipy import sparse

from mcsmrff.arrays import Floats
from mcsmrff.properties.formula import Formula, Misses
from mcsmrff.properties.results import Results, minus
from mcsmrff.structures.crystals import strained
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.origins import is_at_rest, state_of, trajectory_of
from mcsmrff.units import GPA_PER_EV_A3

NAME = "elastic tensor"
VOIGT_MODULI = ("bulk modulus", "shear modulus")
# A strain, and a displacement in Å. Smaller ones would let a fit hide a cutoff's kink beside them.
STEP = 5e-3
STRAINS = STEP * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])
ONE_SIDED = 7  # frames, without the steps backward. Such constants err by a few percent
LIMIT = 0.1  # the allowed error of a modulus
SYMMETRY_TOLERANCE = 0.005  # Å

Relax = Callable[[Frame], Frame]


@dataclass(frozen=True)
class ElasticTensor(Formula):
    """The elastic tensor, from the crystal, six strains, any moves of atoms, and those backward.

    Attributes:
        softest_mode: In eV/Å². A softer mode among the steps is a translation.
        lattice_limit: The allowed error of a length, as a share.
        largest_strain: No step toward the labels' own rest is longer, as it is only linear.
        largest_move: The same for an atom, in Å.
    """

    softest_mode: float = 1e-3
    lattice_limit: float = 0.002
    largest_strain: float = 0.04
    largest_move: float = 0.2

    @classmethod
    def relaxed(cls, crystal: Frame, relax: Relax) -> Self:
        """Makes the frames for central differences, with a relaxation at each strain."""
        return cls(NAME, [crystal, *(relax(strained(crystal, x)) for x in STRAINS[1:])])

    @classmethod
    def displaced(cls, crystal: Frame) -> Self:
        """Makes frames with a step along every coordinate, for a force field that still changes."""
        frames, shifts = [crystal], np.eye(3 * len(crystal)).reshape(-1, len(crystal), 3)
        for step in (STEP, -STEP):
            frames += [strained(crystal, strain) for strain in step * np.eye(6)]
            frames += [replace(crystal, positions=crystal.positions + step * x) for x in shifts]
        return cls(NAME, frames)

    @property
    def is_linear(self) -> bool:
        """Says whether no strain has taken the atoms to another minimum."""
        return bool(np.abs(self._coordinates[:, 6:]).max() <= self.largest_move)

    def curvature(self, results: Results) -> Floats:
        """Returns the energy's second derivatives, as (steps, steps, 1 + columns).

        They are in eV, for a strain of 1 and for a move of 1 Å.
        """
        slopes = self._slopes(results.gradients)
        steps, size, width = slopes.shape
        flat = slopes.transpose(1, 0, 2).reshape(size, -1)
        second = (sparse.csr_array(self._steps) @ flat).reshape(steps, steps, width)
        return (second + second.transpose(1, 0, 2)) / 2

    def stiffness(self, results: Results) -> Floats:
        """Returns the elastic tensor and its derivatives, as (6, 6, 1 + columns) in GPa.

        As the atoms are at a minimum, their response to a parameter does not enter its derivative.
        """
        second = self.curvature(results)
        curvatures, modes = np.linalg.eigh(second[6:, 6:, 0])
        compliance = (curvatures > self.softest_mode) / np.maximum(curvatures, self.softest_mode)
        paths = np.vstack([np.eye(6), -(modes * compliance) @ modes.T @ second[6:, :6, 0]])
        relaxed = np.einsum("zaw,zb->abw", np.einsum("ya,yzw->zaw", paths, second), paths)
        return relaxed * GPA_PER_EV_A3 / self.frames[0].volume

    def value(self, hessian: Floats | None = None) -> Floats:
        """Returns the (6, 6) tensor in GPa.

        With a `hessian` at rest, the atoms also yield to the remaining forces.
        """
        results = Results.of_labels(self.frames)
        stiffness = self.stiffness(results)[..., 0]
        if hessian is None:
            return stiffness
        left = self._slopes(results.gradients)[:6, 6:, 0]
        work = left @ _inverse(hessian) @ left.T
        return stiffness - work * GPA_PER_EV_A3 / self.frames[0].volume

    def at_rest(self, hessian: Floats) -> Frame:
        """Returns the crystal as these labels would relax it, by one symmetric Newton step."""
        crystal, gradient = self.frames[0], Results.of_labels(self.frames).gradients[0, :, 0]
        strain = _at_most(self._yielding() @ gradient, self.largest_strain)
        move = strain @ self._steps[:6, 6:] - _inverse(hessian) @ gradient[6:]
        positions = crystal.positions + _at_most(move, self.largest_move).reshape(-1, 3)
        wanted = strained(replace(crystal, positions=positions), strain)
        atoms = crystal.unlabelled().to_atoms()
        atoms.set_constraint(FixSymmetry(atoms, SYMMETRY_TOLERANCE))
        atoms.set_cell(wanted.cell, scale_atoms=True)
        atoms.set_positions(wanted.positions)
        return replace(wanted, positions=atoms.get_positions(), cell=atoms.cell.array.copy())

    def moved_to(self, crystal: Frame) -> Self:
        """Returns the frames of `relaxed`, as the same steps from another cell of these atoms."""
        frames = []
        for strain, shifts in zip(STRAINS, self._coordinates[:, 6:], strict=False):
            positions = crystal.positions + shifts.reshape(-1, 3)
            frames.append(strained(replace(crystal, positions=positions), strain))
        return self.with_frames(frames)

    def misses(self) -> Misses:
        """Returns a function for the errors of the constants and of the lattice at rest."""
        yielding = self._yielding() / self.lattice_limit
        strain = yielding @ Results.of_labels(self.frames).gradients[0, :, 0]
        return partial(_misses, self, self.value(), yielding, strain)

    def _yielding(self) -> Floats:
        """Returns the strain by which the crystal gives way to a gradient, as (6, 6 + 3 atoms)."""
        moduli, axes = np.linalg.eigh(self.value() * self.frames[0].volume / GPA_PER_EV_A3)
        compliance = axes / np.maximum(np.abs(moduli), 0.02 * np.abs(moduli).max()) @ axes.T
        return -compliance @ self._steps[:6]

    def _slopes(self, values: Floats) -> Floats:
        """The change of each frame's `values` along each step, for a step of size 1."""
        return (self._differences(values).T / self._sizes).T

    def _differences(self, values: Floats) -> Floats:
        if len(values) == ONE_SIDED:
            return values[1:] - values[0]
        ahead, behind = np.split(values[1:], 2)
        return ahead - behind

    @cached_property
    def _coordinates(self) -> Floats:
        """Each frame's strain, and how far its atoms have moved besides: (frames, 6 + 3 atoms)."""
        rest = self.frames[0]
        moves = np.array([x.positions @ np.linalg.inv(x.cell) for x in self.frames])
        moves -= moves[0].copy()
        shifts = ((moves - np.rint(moves)) @ rest.cell).reshape(len(moves), -1)
        return np.hstack([[strain_between(rest, x) for x in self.frames], shifts])

    @cached_property
    def _sizes(self) -> Floats:
        steps = self._differences(self._coordinates)
        return np.concatenate([np.diag(steps[:6]), np.linalg.norm(steps[6:], axis=1)])

    @cached_property
    def _steps(self) -> Floats:
        return self._slopes(self._coordinates).round(10)


def _misses(
    tensor: ElasticTensor, wanted: Floats, yielding: Floats, strain: Floats, results: Results
) -> Floats:
    diagonal, upper = np.abs(np.diag(wanted)), np.triu_indices(6)
    scales = np.sqrt(diagonal + diagonal.mean() / 2)  # so that a soft shear counts too
    limits = LIMIT * np.outer(scales, scales)[upper]
    constants = minus(tensor.stiffness(results)[upper], wanted[upper]) / limits[:, None]
    return np.vstack([constants, minus(yielding @ results.gradients[0], strain)])


def _inverse(hessian: Floats, softest_mode: float = 0.05) -> Floats:
    """Inverts a Hessian from elsewhere. A mode below those eV/Å² is too anharmonic to follow."""
    curvatures, modes = np.linalg.eigh(hessian)
    stiff = np.abs(curvatures) > softest_mode
    return modes[:, stiff] / curvatures[stiff] @ modes[:, stiff].T


def _at_most(step: Floats, largest: float) -> Floats:
    return step * largest / max(np.abs(step).max(), largest)


def strain_between(first: Frame, second: Frame) -> Floats:
    """Returns the strain from the first cell to the second, in Voigt order.

    Its shears are the engineering ones.
    """
    return (np.linalg.solve(first.cell, second.cell) - np.eye(3))[VOIGT] * [1, 1, 1, 2, 2, 2]


def resting_sets(frames: Sequence[Frame]) -> dict[str, list[list[Frame]]]:
    """Groups the frames at rest by state, and then by each time that they were labelled."""
    sets: dict[str, dict[str | None, list[Frame]]] = {}
    for frame in frames:
        if is_at_rest(frame) and all(frame.pbc) and frame.stress is not None:
            of_state = sets.setdefault(state_of(frame) or "", {})
            of_state.setdefault(trajectory_of(frame), []).append(frame)
    return {state: list(times.values()) for state, times in sets.items()}


def labelled_tensor(frames: Sequence[Frame]) -> ElasticTensor | None:
    """Returns the frames' tensor, if they begin with a crystal's strains in order, with forces."""
    frames = frames[: len(STRAINS) if len(frames) >= len(STRAINS) else ONE_SIDED]
    if len(frames) < ONE_SIDED or any(x.forces is None for x in frames):
        return None
    if any(x.symbols != frames[0].symbols for x in frames):
        return None
    strains = np.array([strain_between(frames[0], x) for x in frames])
    size = strains[1, 0] / STEP  # earlier releases took twice the step
    whole = size > 0.5 and np.allclose(strains, size * STRAINS[: len(frames)], atol=0.01 * STEP)
    tensor = ElasticTensor(NAME, list(frames))
    return tensor if whole and tensor.is_linear else None


def voigt_moduli(stiffness: Floats) -> tuple[Floats, Floats]:
    """Returns the bulk and the shear modulus of (6, 6, ...)."""
    normal, shears = stiffness[:3, :3], np.trace(stiffness[3:, 3:])
    total = normal.sum(axis=(0, 1))
    return total / 9, (1.5 * np.trace(normal) - total / 2 + 3 * shears) / 15


def named_moduli(stiffness: Floats) -> dict[str, Floats]:
    """Returns the two moduli, and C11 to C66."""
    moduli = dict(zip(VOIGT_MODULI, voigt_moduli(stiffness), strict=True))
    return moduli | {f"C{i + 1}{j + 1}": stiffness[i, j] for i in range(6) for j in range(i, 6)}
