"""Harmonic phonons from finite displacements, by phonopy.

Phonopy's threads do not survive a fork, so nothing here is called in a worker.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from ase import units
from ase.spacegroup.symmetrize import refine_symmetry

from mcsmrff.arrays import Floats
from mcsmrff.properties.elastic import SYMMETRY_TOLERANCE
from mcsmrff.properties.formula import Formula, Misses
from mcsmrff.properties.results import Results, minus
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.stated_species import masses_of

NAME = "phonons"
LIMIT = 0.03  # the allowed RMS error, as a share of the highest frequency
WAVENUMBER = 1e10 * np.sqrt(units._e / units._amu) / (2 * np.pi * 100 * units._c)  # of 1 eV/Å²/u
WAVENUMBERS_PER_THZ = 1e10 / units._c
GREEK = {"GAMMA": "Γ", "SIGMA": "Σ", "DELTA": "Δ", "LAMBDA": "Λ"}


@dataclass(frozen=True)
class Spectrum:
    """Frequencies in 1/cm, negative where they are imaginary.

    `bands` (points, modes) follows the path, and has a row of NaN where that jumps.
    """

    distances: Floats
    bands: Floats
    ticks: dict[float, str]
    mesh: Floats  # (points, modes)
    weights: Floats  # of the mesh's points; they add up to 1

    @property
    def highest(self) -> float:
        """Returns the highest frequency."""
        return float(max(self.mesh.max(), np.nanmax(self.bands)))

    @property
    def lowest(self) -> float:
        """Returns the lowest frequency."""
        return float(min(self.mesh.min(), np.nanmin(self.bands)))

    def error_from(self, reference: "Spectrum") -> float:
        """Returns the RMS error over the Brillouin zone, as a share of the highest frequency."""
        squares = np.square(self.mesh - reference.mesh).mean(axis=1)
        return float(np.sqrt(self.weights @ squares)) / reference.highest

    def density(self, frequencies: Floats, width: float) -> Floats:
        """Returns the density of states for each 1/cm, smeared by a Gaussian. Its integral is 1."""
        weights = np.repeat(self.weights, self.mesh.shape[1]) / self.mesh.shape[1]
        gaps = np.subtract.outer(frequencies, self.mesh.ravel()) / width
        return np.exp(-(gaps**2) / 2) @ weights / (width * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class Phonons(Formula):
    """The force constants, from a supercell at rest and the same with one atom displaced in each.

    `masses` are the atoms' in u. Without them, each has its element's or its frame's isotope's.
    The mesh has `mesh_length` Å over the cell's width in points, and each line of the path has
    `path_points`. A fit counts a mode below the share `soft` of the highest as if it were that
    high, and takes eigenvalues within the share `degenerate` of the highest for one.
    """

    masses: list[float] | None = None
    mesh_length: float = 40.0
    path_points: int = 31
    soft: float = 0.1
    degenerate: float = 1e-7

    @classmethod
    def displaced(cls, supercell: Frame, displacement: float = 0.02) -> Self:
        """Makes as few frames as the symmetry allows, with moves of that many Å and no labels."""
        atoms = supercell.unlabelled().to_atoms()
        with _quietly():
            refine_symmetry(atoms, SYMMETRY_TOLERANCE)
        rest = replace(supercell.unlabelled(), positions=atoms.positions, cell=atoms.cell.array)
        phonopy, frames = _phonopy_for(rest), [rest]
        phonopy.generate_displacements(distance=displacement)
        for step in phonopy.dataset["first_atoms"]:
            positions = rest.positions.copy()
            positions[step["number"]] += step["displacement"]
            frames.append(replace(rest, positions=positions))
        return cls(NAME, frames)

    def spectrum(self, like: "Phonons | None" = None) -> Spectrum | None:
        """Returns the spectrum at the wave vectors of `like`.

        It is None if that has another primitive cell.
        """
        own, other = self._phonopy, (like or self)._phonopy
        if not np.allclose(own.primitive_matrix, other.primitive_matrix):
            try:
                own = self._with_force_constants(other.primitive_matrix)
            except RuntimeError:
                return None
        points, distances, ticks = (like or self)._path
        with _quietly():
            mesh = other.run_mesh(self.mesh_length)
        bands = np.full((len(points), 3 * len(own.primitive)), np.nan)
        on_path = np.isfinite(points).all(axis=1)
        bands[on_path], on_mesh = (
            WAVENUMBERS_PER_THZ * own.run_qpoints(x).frequencies
            for x in (points[on_path], mesh.qpoints)
        )
        return Spectrum(distances, bands, ticks, on_mesh, mesh.weights / mesh.weights.sum())

    def misses(self) -> Misses:
        """Returns a function for the first-order shift of each frequency that the cell holds."""
        rest, phonopy = self.frames[0], self._phonopy
        roots = np.repeat(np.sqrt(phonopy.supercell.masses), 3)
        hessian = phonopy.force_constants.transpose(0, 2, 1, 3).reshape(len(roots), -1)
        squares, modes = np.linalg.eigh(hessian / np.outer(roots, roots))
        modes = (modes / roots[:, None]).reshape(len(rest), 3, -1)
        # Summed over degenerate modes, a shift is the same seen from each equivalent atom.
        amplitudes = np.array([y @ modes[atom] for atom, y in self._symmetry_weights()])
        rates = -np.einsum("fm,iam->mfia", amplitudes, modes).reshape(len(roots), -1)
        firsts = np.flatnonzero(np.diff(squares, prepend=-np.inf) > self.degenerate * squares.max())
        counts, highest = np.diff(firsts, append=len(squares)), np.sqrt(squares.max())
        frequencies = np.maximum(np.sqrt(np.abs(squares[firsts])), self.soft * highest)
        scales = 2 * frequencies * LIMIT * highest * np.sqrt(counts * len(squares))
        rates = np.add.reduceat(rates, firsts) / scales[:, None]
        wanted = _shifts(rates, len(self.frames), Results.of_labels(self.frames))[:, 0]
        return partial(_misses, rates, len(self.frames), wanted)

    def _symmetry_weights(self) -> Iterator[tuple[int, Floats]]:
        """Returns each frame's atom, and its forces' weights in the Hessian's trace."""
        symmetry, cell, steps = self._phonopy.symmetry, self.frames[0].cell, self._steps
        for atom, step in steps:
            turns = cell.T @ symmetry.get_site_symmetry(atom) @ np.linalg.inv(cell.T)
            images = np.concatenate([turns @ x for other, x in steps if other == atom])
            copies = len(turns) * np.count_nonzero(symmetry.get_map_atoms() == atom)
            yield atom, copies * np.linalg.solve(images.T @ images, step)

    @property
    def _steps(self) -> list[tuple[int, Floats]]:
        moves = [x.positions - self.frames[0].positions for x in self.frames[1:]]
        return [(atom := int(np.abs(x).sum(axis=1).argmax()), x[atom]) for x in moves]

    @cached_property
    def _phonopy(self) -> Any:
        return self._with_force_constants("auto")

    def _with_force_constants(self, primitive: Any) -> Any:
        phonopy = _phonopy_for(self.frames[0], primitive, self.masses)
        forces = np.array([np.asarray(x.forces) for x in self.frames])
        steps = [
            {"number": atom, "displacement": step, "forces": x - forces[0]}
            for (atom, step), x in zip(self._steps, forces[1:], strict=True)
        ]
        phonopy.dataset = {"natom": len(self.frames[0]), "first_atoms": steps}
        phonopy.produce_force_constants(show_drift=False)
        phonopy.symmetrize_force_constants(show_drift=False)
        return phonopy

    @cached_property
    def _path(self) -> tuple[Floats, Floats, dict[float, str]]:
        """Wave vectors through the points of high symmetry, their distances, and those names."""
        from seekpath import get_path_orig_cell

        primitive = self._phonopy.primitive
        with _quietly():
            found = get_path_orig_cell(primitive.totuple())
        points, distances, ticks = [], [np.zeros(1)], dict[float, str]()
        across = np.linalg.inv(primitive.cell)[2] * (
            not is_bulk(self.frames[0])
        )  # a sheet's normal
        flat = {name for name, x in found["point_coords"].items() if abs(across @ x) < 1e-6}
        for ends in (x for x in found["path"] if flat.issuperset(x)):
            first, last = (np.array(found["point_coords"][x]) for x in ends)
            start = float(distances[-1][-1])
            end = start + float(np.linalg.norm(np.linalg.solve(primitive.cell, last - first)))
            points += [np.linspace(first, last, self.path_points), np.full((1, 3), np.nan)]
            distances += [np.linspace(start, end, self.path_points), np.array([end])]
            before, after = (GREEK.get(x := re.sub(r"_\d+", "", y), x) for y in ends)
            known = ticks.get(start, before)
            ticks |= {start: before if known == before else f"{known}|{before}", end: after}
        return np.concatenate(points), np.concatenate(distances[1:]), ticks


def _shifts(rates: Floats, count: int, results: Results) -> Floats:
    forces = results.forces.reshape(count, -1, results.forces.shape[1])
    return rates @ (forces[1:] - forces[0]).reshape(rates.shape[1], -1)


def _misses(rates: Floats, count: int, wanted: Floats, results: Results) -> Floats:
    return minus(_shifts(rates, count, results), wanted)


def _phonopy_for(
    supercell: Frame, primitive: Any = "auto", masses: list[float] | None = None
) -> Any:
    from phonopy import Phonopy
    from phonopy.structure.atoms import PhonopyAtoms

    symbols, scaled = supercell.symbols, supercell.positions @ np.linalg.inv(supercell.cell)
    atoms = PhonopyAtoms(
        symbols=symbols, masses=masses or masses_of(supercell), cell=supercell.cell,
        scaled_positions=scaled,
    )  # fmt: skip
    with _quietly():
        return Phonopy(atoms, np.eye(3, dtype=int), primitive)


@contextmanager
def _quietly() -> Iterator[None]:
    """Silences these libraries' warnings of their own future, and of how they suit a cell."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
