"""A crystal's lattice constants and moduli, its equation of state, and competing lattices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mcsmrff.dynamics.runner import Failure, Simulation
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import Session
from mcsmrff.properties import elastic
from mcsmrff.properties.error_bars import crystal_changes
from mcsmrff.properties.labelled_rest import LabelledRest, cell_by_labels, labelled_rest
from mcsmrff.properties.property import Bench, PropertyAtRest, Rest, Subject, bar_of
from mcsmrff.properties.table import SMALLEST_SCALE, PropertyTable, Row
from mcsmrff.structures.crystals import lattice_of, lowest_lattices, strained
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class LatticeAndModuli(PropertyAtRest):
    """The lattice constants, and the elastic constants with the atoms relaxed.

    The single constants are listed `with_constants`. A cell of over `most_atoms` gets no error
    bars, whose cost grows with the square of that. A constant below the share `negligible` of the
    largest is taken for zero.
    """

    with_constants: bool = True
    most_atoms: int = 64
    negligible: float = 0.005

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns a, b and c, the two moduli, and C11 to C66."""
        model = subject.specimen.model
        labelled = labelled_rest(model, subject.name, bench.trained, bench.tested)
        rows = [*_lattice_rows(rest, subject, labelled), *self._moduli(rest, subject, labelled)]
        covariance = bench.covariance_for(subject)
        if covariance and rest.stiffness is not None and len(rest.frame) <= self.most_atoms:
            changes = crystal_changes(model, covariance, rest.frame)
            scales = [(x.value or 0.0) if x.unit == "Å" else 1.0 for x in rows]
            bars = [scale * bar_of(changes[x.name]) for x, scale in zip(rows, scales, strict=True)]
            rows = [replace(x, error_bar=bar) for x, bar in zip(rows, bars, strict=True)]
        role = "fitted" * bool(labelled and labelled.trained)
        return PropertyTable([replace(row, role=role) for row in rows])

    def _moduli(self, rest: Rest, subject: Subject, labelled: LabelledRest | None) -> Iterator[Row]:
        if rest.stiffness is None:
            return
        best, shown = labelled.best_stiffness if labelled else None, list[float]()
        references = {} if best is None else elastic.named_moduli(best)
        bounded = bool(references and labelled and not labelled.settled)
        for name, value in elastic.named_moduli(rest.stiffness).items():
            reference = float(references[name]) if references else None
            row = Row(subject.name, name, float(value), "GPa", reference)
            row = replace(row, remark="the reference is an upper bound" * bounded)
            if name in elastic.VOIGT_MODULI:
                limit = elastic.LIMIT * max(abs(reference or 0.0), SMALLEST_SCALE["GPa"] / 2)
                yield replace(row, limit=limit, doubt=limit * bounded) if references else row
                continue
            large = abs(value) > self.negligible * np.abs(rest.stiffness).max()
            new = large and not np.isclose(abs(value), shown, rtol=1e-3).any()
            shown += [abs(float(value))] * bool(new)  # the others follow by symmetry
            yield replace(row, listed=bool(new and self.with_constants))


def _lattice_rows(rest: Rest, subject: Subject, labelled: LabelledRest | None) -> Iterator[Row]:
    def lengths(relaxed: Frame) -> list[float]:
        unit = subject.specimen.frame
        cell = unit.cell @ np.linalg.solve(rest.given.cell, relaxed.cell)
        return list(map(float, lattice_of(replace(unit, cell=cell))))

    own = lengths(rest.frame)
    by_labels = labelled and cell_by_labels(subject.specimen.model, rest.frame, labelled.frames)
    for n, (axis, value) in enumerate(zip("abc", own, strict=True)):
        reference = lengths(by_labels)[n] if by_labels else None
        new = not np.isclose(value, own[:n], rtol=1e-4).any()
        yield Row(subject.name, axis, value, "Å", reference, listed=new)


@dataclass(frozen=True)
class EnergyCurve:
    """Energy in eV/atom against volume in Å³/atom."""

    volumes: list[float]
    energies: list[float]


@dataclass(frozen=True)
class Swelling(Simulation[EnergyCurve]):
    """Relaxes the atoms at `points` even strains, of up to `largest_strain` either way."""

    largest_strain: float = 0.02
    points: int = 7

    result_type = EnergyCurve
    kept = True

    def advance(self, session: Session, so_far: EnergyCurve | None) -> EnergyCurve:
        """Relaxes each volume."""
        strains = np.outer(np.linspace(-1, 1, self.points), np.repeat([self.largest_strain, 0], 3))
        cells = [relaxed(session, strained(self.specimen.frame, x)) for x in strains]
        energies = [(x.energy or 0.0) / len(x) for x in cells]
        return EnergyCurve([x.volume / len(x) for x in cells], energies)


class EquationOfState(PropertyAtRest):
    """Energy against volume, for the report."""

    needs_stiffness = True

    def simulations_at(self, rest: Rest, subject: Subject, bench: Bench) -> list[Simulation[Any]]:
        """Lists the relaxations at other volumes."""
        return [Swelling(subject.specimen.holding(rest.frame))]

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the curve, and no row."""
        curves = bench.runner.run("Equation of state", self.simulations_at(rest, subject, bench))
        sound = [(subject.name, x) for x in curves if not isinstance(x, Failure)]
        return PropertyTable(curves=sound)


@dataclass(frozen=True)
class LatticeGaps:
    """How far each common lattice lies above a crystal, in eV/atom."""

    by_name: dict[str, float]


class CompetingLattices(PropertyAtRest):
    """The other common lattices of an element, each at its best volume and not relaxed further."""

    needs_stiffness = True

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns each lattice's energy above the crystal. A compound has none."""
        if len(set(rest.frame.symbols)) > 1:
            return PropertyTable()
        lattices = lowest_lattices(rest.frame, partial(predict, subject.specimen.model))
        gaps = {name: (x.energy or 0.0) / len(x) - rest.energy for name, x in lattices.items()}
        rows = [
            Row(
                subject.name, f"energy of the {name} lattice above it", gap, "eV/atom", listed=False
            )
            for name, gap in gaps.items()
        ]
        return PropertyTable(rows, curves=[(subject.name, LatticeGaps(gaps))])
