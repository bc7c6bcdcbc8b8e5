"""A crystal's vacancies, the hops into them, and its surfaces."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from mcsmrff.dynamics.runner import Failure, Simulation
from mcsmrff.dynamics.specimen import SavedCell
from mcsmrff.engines.lammps.session import Session
from mcsmrff.properties import defective_cells
from mcsmrff.properties.cohesion import beside_labels, first_phase
from mcsmrff.properties.energies import EnergyDifference, Hop, Surface, Vacancies
from mcsmrff.properties.property import Bench, PropertyAtRest, Rest, Subject
from mcsmrff.properties.supercells import Supercells
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.crystals import deformed
from mcsmrff.structures.defects import vacant_units
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import supercell

TITLE = "Relaxing defects"


@dataclass(frozen=True)
class RelaxedDefect:
    """The frames of a defect's energy, as plain data."""

    cells: list[SavedCell]


@dataclass(frozen=True)
class DefectRelaxation(Simulation[RelaxedDefect]):
    """Relaxes one defect. The specimen holds the perfect supercell, and `subject` ends its name."""

    subject: str

    formula: ClassVar[type[EnergyDifference]]
    result_type = RelaxedDefect
    kept = True

    @property
    def name(self) -> str:
        """Returns the name of its row."""
        return f"{self.formula.word} {self.subject}".strip()

    @abstractmethod
    def relax(self, session: Session) -> EnergyDifference:
        """Returns the defect's energy, with the force field's own minima."""

    def advance(self, session: Session, so_far: RelaxedDefect | None) -> RelaxedDefect:
        """Relaxes it."""
        return RelaxedDefect(list(map(SavedCell.of, self.relax(session).frames)))

    def status(self, so_far: RelaxedDefect) -> str:
        """Names the crystal and the defect."""
        return f"{self.specimen.name}, {self.name}"


@dataclass(frozen=True)
class _VacancyRelaxation(DefectRelaxation):
    gone: list[int]

    formula = Vacancies

    def relax(self, session: Session) -> EnergyDifference:
        return defective_cells.vacancies(session, self.specimen.frame, np.array(self.gone))


@dataclass(frozen=True)
class _HopRelaxation(DefectRelaxation):
    gone: list[int]
    site: int
    atoms: list[int]

    formula = Hop

    def relax(self, session: Session) -> EnergyDifference:
        gone = np.array(self.gone)
        return defective_cells.hop(session, self.specimen.frame, gone, self.site, self.atoms)


@dataclass(frozen=True)
class _SurfaceRelaxation(DefectRelaxation):
    slab: Frame

    formula = Surface

    def relax(self, session: Session) -> EnergyDifference:
        plane = self.subject.strip("()")
        return defective_cells.surface(session, self.specimen.frame, self.slab, plane)


class Defects(PropertyAtRest):
    """Defects of one kind, in the first crystal of each composition.

    `key` names them under `validate.properties`.
    """

    key: ClassVar[str]
    needs_stiffness = True

    @abstractmethod
    def relaxations(
        self, rest: Rest, subject: Subject, bench: Bench, repeats: tuple[int, ...]
    ) -> Iterator[DefectRelaxation]:
        """Makes one for each defect. `repeats` are those of the least supercell."""

    def is_wanted(self, subject: Subject, bench: Bench) -> bool:
        """Says whether that crystal is to have these defects."""
        asked = self.key in bench.settings.validation.properties
        return asked and first_phase(subject, bench) is subject

    def simulations_at(self, rest: Rest, subject: Subject, bench: Bench) -> list[Any]:
        """Lists the relaxations, or none if they are not wanted or the cell is too large."""
        repeats = Supercells(bench.settings.refine.max_atoms).for_phonons(subject, rest)
        wanted = repeats and self.is_wanted(subject, bench)
        return list(self.relaxations(rest, subject, bench, repeats or ())) if wanted else []

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns a row for each defect. One that does not come to rest says why."""
        table, defects = PropertyTable(), self.simulations_at(rest, subject, bench)
        for defect, found in zip(defects, bench.runner.run(TITLE, defects), strict=True):
            if isinstance(found, Failure):
                table.rows.append(Row(subject.name, defect.name, None, "", remark=found.reason))
            else:
                own = defect.formula(defect.name, [cell.frame() for cell in found.cells])
                table += beside_labels(own, subject, bench, f"in {len(own.frames[0])} atoms")
        return table


def _holed(rest: Rest, bench: Bench, least: tuple[int, ...]) -> tuple[Frame, Frame, list[Any]]:
    """The given and relaxed supercells, and the sites of one formula unit.

    The sites are chosen in the given cell, so that every fit has the same.
    """
    repeats = Supercells(bench.settings.refine.max_atoms).for_vacancies(rest.given, least)
    ideal, cell = (supercell(x, repeats) for x in (rest.given, rest.frame))
    return ideal, replace(cell, info={}), vacant_units(ideal)


class VacancyFormation(Defects):
    """The energy for which one formula unit leaves the cell and joins the crystal."""

    key = "vacancies"

    def is_wanted(self, subject: Subject, bench: Bench) -> bool:
        """Says so too wherever the project gives a value to compare with."""
        return subject.settings.vacancy_energy is not None or super().is_wanted(subject, bench)

    def relaxations(
        self, rest: Rest, subject: Subject, bench: Bench, repeats: tuple[int, ...]
    ) -> Iterator[DefectRelaxation]:
        """Makes the one relaxation, unless the cell has a single formula unit."""
        _, cell, units = _holed(rest, bench, repeats)
        if units:
            gone = np.concatenate(units).tolist()
            yield _VacancyRelaxation(subject.specimen.holding(cell), "", gone)


class Hops(Defects):
    """The barrier for each kind of lone ion to move into its vacancy."""

    key = "hops"

    def relaxations(
        self, rest: Rest, subject: Subject, bench: Bench, repeats: tuple[int, ...]
    ) -> Iterator[DefectRelaxation]:
        """Makes one search for each element that is no part of a molecule."""
        ideal, cell, units = _holed(rest, bench, repeats)
        sites = {cell.symbols[x[0]]: int(x[0]) for x in reversed(units) if len(x) == 1}
        for element, site in reversed(sites.items()):
            gone = np.concatenate(units)
            atoms = defective_cells.hopping_atoms(ideal, gone, site)
            yield _HopRelaxation(
                subject.specimen.holding(cell), element, gone.tolist(), site, atoms
            )


class Surfaces(Defects):
    """The energy of the lowest non-polar cuts, and of each plane that a state names."""

    key = "surfaces"

    def relaxations(
        self, rest: Rest, subject: Subject, bench: Bench, repeats: tuple[int, ...]
    ) -> Iterator[DefectRelaxation]:
        """Makes one relaxation for each slab."""
        cells, crystal = Supercells(bench.settings.refine.max_atoms), subject.specimen
        perfect = crystal.holding(replace(supercell(rest.frame, repeats), info={}))
        states = bench.settings.states.values()
        slabs, deformation = dict[str, Frame](), np.linalg.solve(rest.given.cell, rest.frame.cell)
        for plane in (None, *(x.plane for x in states if x.of == subject.name and x.plane)):
            slabs |= cells.slabs(crystal, plane)
        for name, ideal in slabs.items():
            if len(slab := crystal.runnable(deformed(ideal, deformation))) <= cells.most_atoms:
                yield _SurfaceRelaxation(perfect, f"({name})", slab)
