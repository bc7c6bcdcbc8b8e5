"""Small cells of a crystal's formula, relaxed from random starts. MD of it never finds these."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import gcd

import numpy as np
from scipy.spatial.transform import Rotation

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session
from mcsmrff.structures.crystals import lowest_lattices, selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.neighbours import find_pairs

ROUGH_FORCE = 0.01  # eV/Å; a relaxation that only offers a frame for a label ends there


def relaxed_cells(
    session: Session, crystal: Frame, seed: int, with_lattices: bool, count: int = 8
) -> list[Frame]:
    """Relaxes so many random cells, and on request an element's usual lattices."""
    starts = list(_random_cells(crystal, np.random.default_rng(seed), count))
    if with_lattices and len(set(crystal.symbols)) == 1:
        starts += lowest_lattices(crystal, lambda x: predict(session.model, x)).values()
    found = []
    for start in starts:
        with suppress(Collapse, LammpsError):
            rough = relaxed(session, start, force_left=10 * ROUGH_FORCE)
            cell = relaxed(session, rough, with_cell=True, force_left=ROUGH_FORCE)
            found.append(replace(cell, source=start.source))
    return found


def lowest_distinct(
    cells: Sequence[Frame], crystal_energy: float | None, one_phase: float = 0.002
) -> list[Frame]:
    """Sorts phases by energy, without any within `one_phase` eV/atom of one already known."""
    energies, found = [] if crystal_energy is None else [crystal_energy], []
    for cell in sorted(cells, key=lambda x: (x.energy or 0.0) / len(x)):
        energy = (cell.energy or 0.0) / len(cell)
        if all(abs(energy - other) > one_phase for other in energies):
            energies.append(energy)
            found.append(cell)
    return found


def _random_cells(
    crystal: Frame, rng: np.random.Generator, cells: int = 8, atoms: tuple[int, int] = (4, 15),
    swelling: float = 1.15, skew: float = 0.15, tries: int = 30,
) -> Iterator[Frame]:  # fmt: skip
    """Makes so many `cells` of that range of `atoms`, each the roomiest of some `tries`.

    They begin as cubes with some `skew`, and with `swelling` times the crystal's volume. A complex
    ion is placed whole. Molecules would need a search of their own, and get none.
    """
    formula, (fewest, most) = _formula_unit(crystal), atoms
    size = sum(map(len, formula))
    if size > 2 * most or Makeup(crystal).is_molecular:  # no random start would find a low phase
        return
    counts = np.arange(-(-fewest // size), max(most // size, 2 if size <= most else 1) + 1)
    for _ in range(cells):
        units = formula * int(rng.choice(counts))
        shape = np.eye(3) + rng.uniform(-skew, skew, (3, 3))
        volume = swelling * sum(map(len, units)) * crystal.volume / len(crystal)
        cell = shape * np.cbrt(volume / np.linalg.det(shape))
        placings = (_placed(units, cell, rng) for _ in range(tries))
        yield min(placings, key=lambda x: np.sum(find_pairs(x, 3.0).distance ** -6.0))


def _formula_unit(crystal: Frame) -> list[Frame]:
    """Lists the ions of one formula unit."""
    whole, kinds = Makeup(crystal), dict[tuple[str, ...], list[Frame]]()
    for atoms in whole.units:
        unit = selected(whole.frame, atoms.tolist())
        kinds.setdefault(tuple(sorted(unit.symbols)), []).append(unit)
    formulas = gcd(*map(len, kinds.values()))
    return [unit for copies in kinds.values() for unit in copies[: len(copies) // formulas]]


def _placed(units: Sequence[Frame], cell: Floats, rng: np.random.Generator) -> Frame:
    turns = Rotation.random(len(units), rng=rng).as_matrix()
    positions = [
        (unit.positions - unit.positions.mean(axis=0)) @ turn + rng.random(3) @ cell
        for unit, turn in zip(units, turns, strict=True)
    ]
    symbols = tuple(symbol for unit in units for symbol in unit.symbols)
    return Frame(symbols, np.concatenate(positions), cell, (True,) * 3, source="a random cell")
