"""Small cells of a crystal's formula, relaxed from random starts. MD of it never finds these."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import gcd

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.states.state import State
from mcsmrff.structures.crystals import lowest_lattices
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs

ROUGH_FORCE = 0.01  # eV/Å; a relaxation that only offers a frame for a label ends there


def relaxed_cells(state: State, seed: int, with_lattices: bool) -> list[Frame]:
    """Relaxes random cells with the force field, and on request an element's usual lattices."""
    starts = list(_random_cells(state.frame, np.random.default_rng(seed)))
    if with_lattices and len(set(state.frame.symbols)) == 1:
        starts += lowest_lattices(state.frame, lambda x: predict(state.model, x)).values()
    found = []
    with open_session(state.model) as session:
        for start in starts:
            with suppress(Collapse, LammpsError):
                rough = relaxed(session, start, force_left=10 * ROUGH_FORCE)
                cell = relaxed(session, rough, with_cell=True, force_left=ROUGH_FORCE)
                found.append(replace(cell, source=f"{state.name} as {start.source}"))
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

    They begin as cubes with some `skew`, and with `swelling` times the crystal's volume.
    """
    counts = Counter(crystal.symbols)
    formula = [x for x, count in counts.items() for _ in range(count // gcd(*counts.values()))]
    fewest, most = atoms
    if len(formula) > 2 * most:  # no random start would find a low phase of so many atoms
        return
    units = np.arange(-(-fewest // len(formula)), max(most // len(formula), 1) + 1)
    for _ in range(cells):
        symbols = tuple(formula * int(rng.choice(units)))
        shape = np.eye(3) + rng.uniform(-skew, skew, (3, 3))
        volume = swelling * len(symbols) * crystal.volume / len(crystal)
        cell = shape * np.cbrt(volume / np.linalg.det(shape))
        placings = (
            Frame(symbols, rng.random((len(symbols), 3)) @ cell, cell, (True,) * 3)
            for _ in range(tries)
        )
        roomiest = max(placings, key=lambda x: find_pairs(x, 3.0).distance.min(initial=3.0))
        yield replace(roomiest, source="a random cell")
