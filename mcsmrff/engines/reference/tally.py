"""Turns a term's energies and gradients into per-atom energies, forces and stress."""

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.prediction import Prediction
from mcsmrff.structures.frame import VOIGT
from mcsmrff.structures.neighbours import Pairs


class Tally:
    def __init__(self, atom_count: int) -> None:
        self._energies = np.zeros(atom_count)
        self._forces = np.zeros((atom_count, 3))
        self._strain_derivative = np.zeros((3, 3))

    def energy(self, energy: Floats, *atoms: Ints) -> None:
        """Shares each energy equally among its atoms, as LAMMPS does."""
        for atom in atoms:
            np.add.at(self._energies, atom, energy / len(atoms))

    def inverse_volume(self, energy: Floats, atoms: Ints) -> None:
        """Adds an energy that is proportional to 1/V, and so gives a pressure and no force."""
        self.energy(energy, atoms)
        self._strain_derivative -= energy.sum() * np.eye(3)

    def gradient(self, i: Ints, j: Ints, vector: Floats, gradient: Floats) -> None:
        """Adds the forces and virial of dE/d(vector), for vectors from atom i to atom j."""
        np.add.at(self._forces, i, gradient)
        np.add.at(self._forces, j, -gradient)
        self._strain_derivative += vector.T @ gradient

    def stretch(self, pairs: Pairs, slope: Floats) -> None:
        """Adds the forces and virial of `slope`, which is dE/dr for each pair."""
        along = pairs.vector * (slope / pairs.distance)[:, None]
        self.gradient(pairs.i, pairs.j, pairs.vector, along)

    def bend(self, first: Pairs, second: Pairs, slope: Floats) -> None:
        """Adds the forces and virial of dE/d(cos θ), for the angle between two pairs."""
        for arm, other in ((first, second), (second, first)):
            across = unit(other) - cosine(first, second)[:, None] * unit(arm)
            self.gradient(arm.i, arm.j, arm.vector, across * (slope / arm.distance)[:, None])

    def prediction(self) -> Prediction:
        return Prediction(self._energies, self._forces, self._strain_derivative[VOIGT])


def unit(pairs: Pairs) -> Floats:
    return pairs.vector / pairs.distance[:, None]


def cosine(first: Pairs, second: Pairs) -> Floats:
    return np.einsum("ta,ta->t", unit(first), unit(second))
