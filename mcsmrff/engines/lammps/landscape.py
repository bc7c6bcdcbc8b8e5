"""Energies and forces of one structure at many positions, with LAMMPS set up only once."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.frame import Frame

STEP = 1e-3  # Å, well above the noise of pair tables


class Landscape:
    """`frame` is periodic and large enough for its molecules. It holds the session meanwhile."""

    def __init__(self, session: Session, frame: Frame) -> None:
        self._session = session
        session.load(build_system(session.model, frame))
        session.run("neigh_modify delay 0 every 1 check yes", "run 0 post no")

    def at(self, positions: Floats) -> tuple[float, Floats]:
        """Returns the energy in eV, without any constant of the export, and the forces in eV/Å."""
        self._session.place(positions)
        self._session.run("run 1 pre no post no")
        return self._session.energy(), self._session.forces()

    def hessian(self, rest: Floats) -> Floats:
        """Returns the (3 atoms, 3 atoms) Hessian in eV/Å², at those positions."""
        shifts = STEP * np.eye(rest.size).reshape(-1, *rest.shape)
        rows = np.array([(self.at(rest - x)[1] - self.at(rest + x)[1]).ravel() for x in shifts])
        return (rows + rows.T) / (4 * STEP)


class LandscapeCalculator(Calculator):
    implemented_properties = ("energy", "forces")

    def __init__(self, landscape: Landscape) -> None:
        super().__init__()
        self._landscape = landscape

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """Compares the positions alone, as ASE's own comparison takes longer than LAMMPS."""
        same = self.atoms is not None and np.array_equal(self.atoms.positions, atoms.positions)
        return [] if same else ["positions"]

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        energy, forces = self._landscape.at(self.atoms.positions)
        self.results = {"energy": energy, "forces": forces}
