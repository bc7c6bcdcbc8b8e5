"""Takes out of a solution's shifted labels the repulsion that OPLS-AA exaggerates in a shell.

Its water has the large dipole of the liquid. Around a metal all the dipoles point one way, where
they repel more than the method's do. Labels that passed this on would cost Mg²⁺ two of its waters.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.structures.elements import covalent_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import Topology
from mcsmrff.units import COULOMB


@dataclass(frozen=True)
class Shell:
    """The solvent on one lone ion, and how its molecules act on each other in OPLS-AA."""

    frame: Frame
    element: str
    molecules: list[Ints]
    outward: Floats  # for each, the direction from the ion
    energy: float
    forces: Floats  # on the atoms of those molecules, in order

    @property
    def atoms(self) -> Ints:
        return np.concatenate(self.molecules)


def without_excess_repulsion(
    shifts: Mapping[Frame, Floats],
    solvents: Mapping[Frame, Ints],
    table: OplsTable,
    margin: float = 0.8,
) -> dict[Frame, Floats]:
    """Mends each frame's shift, which holds the energy, the flat forces and then the stress.

    The mean energy of a bound molecule and the stress are kept, as the solvent beyond offsets them.
    A molecule is bound if it comes within `margin` Å of the sum of the covalent radii.
    """
    mended = {frame: shift.copy() for frame, shift in shifts.items()}
    shells = [shell for frame in shifts for shell in _shells(frame, solvents[frame], table, margin)]
    for element in sorted({x.element for x in shells}):
        own = [x for x in shells if x.element == element]
        share = _excess_share(own, shifts)
        mean = sum(x.energy for x in own) / sum(len(x.molecules) for x in own)
        for shell in own:
            mended[shell.frame][0] -= share * (shell.energy - mean * len(shell.molecules))
            _forces(mended[shell.frame])[shell.atoms] -= share * shell.forces
    return mended


def _excess_share(shells: list[Shell], shifts: Mapping[Frame, Floats]) -> float:
    """How much of the shells' own forces the shifts repeat, but no more than pushes them out."""
    own = np.concatenate([_net(x, x.forces) for x in shells])
    shifted = np.concatenate([_net(x, _forces(shifts[x.frame])[x.atoms]) for x in shells])
    outward = np.concatenate([x.outward for x in shells])
    if np.sum(own * outward) <= 0:
        return 0.0
    return float(np.clip(min(np.sum(shifted * x) / np.sum(own * x) for x in (own, outward)), 0, 1))


def _forces(shift: Floats) -> Floats:
    return shift[1:-6].reshape(-1, 3)


def _net(shell: Shell, forces: Floats) -> Floats:
    return np.add.reduceat(forces, np.cumsum([0, *map(len, shell.molecules[:-1])]))


def _shells(frame: Frame, solvent: Ints, table: OplsTable, margin: float) -> Iterator[Shell]:
    units, radii = Makeup(frame).units, np.array(list(map(covalent_radius, frame.symbols)))
    unit_of = {atom: number for number, atoms in enumerate(units) for atom in atoms.tolist()}
    whole, pairs = Topology(frame).whole_positions(), find_pairs(frame, 2 * radii.max() + margin)
    partner = np.isin(pairs.j, solvent) & (np.array(frame.symbols)[pairs.j] != "H")
    pairs = pairs.select(partner & (pairs.distance < radii[pairs.i] + radii[pairs.j] + margin))
    for ion in (int(x[0]) for x in units if len(x) == 1):
        own = pairs.select(pairs.i == ion)
        places = {
            unit_of[atom]: whole[units[unit_of[atom]]] - whole[atom] + vector
            for atom, vector in zip(own.j.tolist(), own.vector, strict=True)
        }
        if molecules := [units[number] for number in places]:
            positions = np.concatenate(list(places.values()))
            energy, forces = _between(frame, molecules, positions, table)
            outward = np.array([x.mean(0) / np.linalg.norm(x.mean(0)) for x in places.values()])
            yield Shell(frame, frame.symbols[ion], molecules, outward, energy, forces)


def _between(
    frame: Frame, molecules: list[Ints], positions: Floats, table: OplsTable
) -> tuple[float, Floats]:
    """The energy and forces of Coulomb and Lennard-Jones between those molecules, uncut."""
    entries = [table.atom((frame.types or ())[n]) for n in np.concatenate(molecules)]
    charge, epsilon, sigma = np.array([(x.charge, x.epsilon, x.sigma) for x in entries]).T
    owner = np.repeat(np.arange(len(molecules)), list(map(len, molecules)))
    vectors = positions[:, None] - positions
    r = np.where(owner[:, None] == owner, np.inf, np.linalg.norm(vectors, axis=2))
    coulomb = COULOMB * np.outer(charge, charge) / r
    depth, sixth = 4 * np.sqrt(np.outer(epsilon, epsilon)), (np.outer(sigma, sigma) / r**2) ** 3
    pushes = (coulomb + depth * (12 * sixth**2 - 6 * sixth)) / r**2
    energy = np.sum(coulomb + depth * (sixth**2 - sixth)) / 2
    return float(energy), np.einsum("ij,ijx->ix", pushes, vectors)
