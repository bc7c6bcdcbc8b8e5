"""Tells by its structure which of the handbook's solids a crystal is."""

import csv
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from ase.formula import Formula
from ase.geometry import cellpar_to_cell

from mcsmrff.arrays import Floats
from mcsmrff.structures.elements import atomic_number, mass
from mcsmrff.structures.formulas import written_formula
from mcsmrff.structures.frame import Frame
from mcsmrff.units import G_PER_CM3

TABLE = Path(__file__).with_suffix(".csv")
HEXAGONAL_GROUPS = range(143, 195)


@dataclass(frozen=True, eq=False)
class KnownCrystal:
    """One row of `known_crystals.csv`, which explains the fields."""

    formula: str
    groups: tuple[int, ...]
    cell: Floats
    units: int
    name: str
    heated: str
    unsure: tuple[str, ...]

    @property
    def density(self) -> float:
        """The density of its cell in g/cm³."""
        volume = float(np.linalg.det(self.cell))
        return G_PER_CM3 * self.units * molar_mass(self.formula) / volume


def molar_mass(formula: str) -> float:
    """Returns the mass of a formula in g/mol."""
    return sum(mass(x) for x in Formula(formula))


@cache
def known_crystals() -> tuple[KnownCrystal, ...]:
    """Reads the table."""
    lines = TABLE.read_text(encoding="utf-8").splitlines()
    crystals = []
    for row in csv.DictReader(x for x in lines if not x.startswith("#")):
        groups = tuple(map(int, row["groups"].split()))
        crystal = KnownCrystal(
            formula=written_formula(Formula(row["formula"]).count()),
            groups=groups,
            cell=_cell([float(x) for x in row["cell"].split()], groups[0]),
            units=int(row["units"]),
            name=row["name"],
            heated=row["heated"],
            unsure=tuple(row["unsure"].split()),
        )
        crystals.append(crystal)
    return tuple(crystals)


def _cell(values: list[float], group: int) -> Floats:
    lengths = values[:3] if len(values) > 2 else [values[0], values[0], values[-1]]
    beta = values[3] if len(values) > 3 else 90
    return np.asarray(
        cellpar_to_cell([*lengths, 90, beta, 120 if group in HEXAGONAL_GROUPS else 90])
    )


def identified(
    frame: Frame, phases: list[KnownCrystal], shift: float = 0.02, strain: float = 0.04
) -> KnownCrystal | None:
    """Returns the phase that has the frame's space group, atoms in the cell, and edges.

    Args:
        frame: Any cell of the crystal.
        phases: The known crystals of its formula.
        shift: How far an atom may lie from its place of symmetry, in Å.
        strain: How far an edge may be off. One from DFT is often 2% too long.
    """
    import spglib

    fractions = frame.positions @ np.linalg.inv(frame.cell)
    numbers = [atomic_number(x) for x in frame.symbols]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # on how it will report failures
        try:
            found = spglib.get_symmetry_dataset((frame.cell, fractions, numbers), symprec=shift)
        except spglib.SpglibError:
            found = None
    if found is None:
        return None
    edges = np.sort(np.linalg.norm(found.std_lattice, axis=1))
    for phase in phases:
        if (
            found.number in phase.groups
            and len(found.std_types) == phase.units * len(Formula(phase.formula))
            and np.allclose(edges, np.sort(np.linalg.norm(phase.cell, axis=1)), rtol=strain)
        ):
            return phase
    return None
