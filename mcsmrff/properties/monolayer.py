"""A monolayer at rest: its lattice constants, and its elastic constants in the plane."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import Session
from mcsmrff.properties.elastic import STEP
from mcsmrff.properties.property import Bench, PropertyAtRest, Rest, Subject
from mcsmrff.properties.relaxation import Relaxation, Relaxed
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.crystals import strained, unwrapped_to
from mcsmrff.structures.frame import Frame
from mcsmrff.units import GPA_PER_EV_A3

IN_PLANE = [0, 1, 5]  # xx, yy and xy in Voigt order


@dataclass(frozen=True)
class SheetRelaxation(Relaxation):
    """Relaxes a sheet that lies in xy, with its cell in that plane, by so many Newton `steps`."""

    most_atoms: int = 300
    steps: int = 4
    largest_strain: float = 0.02

    def advance(self, session: Session, so_far: Relaxed | None) -> Relaxed:
        """Returns it, with the stiffness of its cell in GPa."""
        given, relax = self.specimen.runnable(), partial(relaxed, session)
        rest = relax(given)

        def stress(frame: Frame, strain: Floats) -> Floats:
            return np.asarray(relax(strained(frame, strain @ np.eye(6)[IN_PLANE])).stress)[IN_PLANE]

        for _ in range(self.steps):
            rows = [stress(rest, x) - stress(rest, -x) for x in STEP * np.eye(3)]
            stiffness = (np.array(rows) + np.transpose(rows)) / (4 * STEP)
            strain = -np.linalg.lstsq(stiffness, np.asarray(rest.stress)[IN_PLANE])[0]
            strain = strain.clip(-self.largest_strain, self.largest_strain)
            rest = relax(strained(rest, strain @ np.eye(6)[IN_PLANE]))
        rest = replace(unwrapped_to(given, rest), energy=rest.energy)
        return Relaxed(Snapshot.of(rest), (GPA_PER_EV_A3 * stiffness).tolist())


class SheetLattice(PropertyAtRest):
    """The lattice constants and the moduli of a sheet, which are forces for each length."""

    needs_stiffness = True

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns a, b, the elastic constants, and Young's modulus and Poisson's ratio along x."""
        stretches = np.linalg.norm(rest.frame.cell, axis=1) / np.linalg.norm(
            rest.given.cell, axis=1
        )
        a, b, _ = (stretches * np.linalg.norm(subject.specimen.frame.cell, axis=1)).tolist()
        moduli = np.asarray(rest.stiffness) * abs(rest.frame.cell[2, 2]) / 10  # GPa Å to N/m
        compliance, row = np.linalg.pinv(moduli), partial(Row, subject.name)
        rows = [row("a", a, "Å"), row("b", b, "Å", listed=not np.isclose(a, b, rtol=1e-4))]
        places = {"C11": (0, 0), "C22": (1, 1), "C12": (0, 1), "C66": (2, 2)}
        rows += [row(name, float(moduli[place]), "N/m") for name, place in places.items()]
        rows.append(row("Young's modulus", float(1 / compliance[0, 0]), "N/m"))
        rows.append(row("Poisson's ratio", float(-compliance[0, 1] / compliance[0, 0]), ""))
        return PropertyTable(rows)
