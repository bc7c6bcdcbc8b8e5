"""A force field's own vacancies, saddles and slabs, relaxed in LAMMPS."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from ase.geometry import find_mic, get_distances

from mcsmrff.arrays import Ints
from mcsmrff.engines.lammps.engine import predict_one
from mcsmrff.engines.lammps.landscape import Landscape
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties.energies import REBUILT, Hop, Surface, Vacancies
from mcsmrff.properties.remaining_forces import SOFTEST_MODE
from mcsmrff.properties.saddles import SAME_SITE, saddle_between
from mcsmrff.structures.crystals import without
from mcsmrff.structures.frame import Frame


def lowest_minimum(
    session: Session, frame: Frame, rattles: int = 4, same_minimum: float = 0.002
) -> Frame:
    """Returns the lowest minimum that several rattles lead to.

    A soft lattice has many, as with patterns of tilts. Two within `same_minimum` eV count as one.
    """
    lowest = at_rest(session, frame)
    for seed in range(1, rattles):
        with suppress(Collapse):
            other = at_rest(session, frame, seed)
            if (other.energy or 0.0) < (lowest.energy or 0.0) - same_minimum:
                lowest = other
    return lowest


def relaxed_defect(session: Session, ideal: Frame) -> Frame:
    """Relaxes a defect, and marks it if an atom moves so far that the path decides the end."""
    lowest = lowest_minimum(session, ideal)
    moves = find_mic(lowest.positions - ideal.positions, ideal.cell)[0]
    farthest = np.linalg.norm(moves - np.median(moves, axis=0), axis=1).max()
    return replace(lowest, info={REBUILT: True}) if farthest > SAME_SITE else lowest


def at_rest(
    session: Session, frame: Frame, seed: int = 0, *, rattle: float = 0.03,
    force_left: float = 1e-4, settled: float = 3e-3, attempts: int = 4,
) -> Frame:  # fmt: skip
    """Relaxes the atoms at fixed cell, from a `rattle` in Å that frees them from their symmetry.

    Each of the `attempts` aims at `force_left` eV/Å, and counts if it gets below `settled`.
    """
    moves = np.random.default_rng(seed).normal(0, rattle, frame.positions.shape)
    frame = replace(frame, positions=frame.positions + moves, info={})
    for _ in range(attempts):
        frame = relaxed(session, frame, force_left=force_left)
        if np.abs(np.asarray(frame.forces)).max() < settled:
            return frame
    raise Collapse("its relaxation does not converge")


def perfect_cell(session: Session, supercell: Frame, distorted: float = 1e-4) -> Frame:
    """Relaxes the perfect cell into any distortion that lowers it by `distorted` eV/atom.

    Otherwise a defect would set that off, and take the credit.
    """
    ideal = predict_one(session, build_system(session.model, supercell)).onto(supercell)
    lowest = lowest_minimum(session, supercell)
    gain = ((ideal.energy or 0.0) - (lowest.energy or 0.0)) / len(ideal)
    return lowest if gain > distorted else replace(ideal, info={})


def vacancies(session: Session, supercell: Frame, gone: Ints) -> Vacancies:
    """Relaxes the cell without the atoms `gone`, which are one formula unit."""
    crystal = perfect_cell(session, supercell)
    return Vacancies.between(crystal, relaxed_defect(session, without(crystal, gone)))


def hop(session: Session, supercell: Frame, gone: Ints, site: int, atoms: Sequence[int]) -> Hop:
    """Finds the hop of the first of `atoms` that can stay on the empty site.

    It uses the cell of `vacancies`.
    """
    crystal = perfect_cell(session, supercell)
    first = relaxed_defect(session, without(crystal, gone))
    for atom in (x - int(np.count_nonzero(gone < x)) for x in atoms):
        positions = first.positions.copy()
        positions[atom] = crystal.positions[site]
        last = at_rest(session, replace(first, positions=positions))
        if found := saddle_between(Landscape(session, first), first, last, atom):
            saddle, curvature = found
            saddle = predict_one(session, build_system(session.model, saddle)).onto(saddle)
            return Hop.between(first, saddle, supercell.symbols[site], curvature < SOFTEST_MODE)
    raise Collapse("no neighbour has a barrier and a site beyond it")


def hopping_atoms(supercell: Frame, gone: Ints, site: int, count: int = 4) -> list[int]:
    """Lists the nearest atoms of the site's element, which are tried in turn.

    First come those that change the vacancies' gaps least.
    """
    atoms = np.setdiff1d(np.flatnonzero(np.equal(supercell.symbols, supercell.symbols[site])), gone)
    places, cell = supercell.positions, supercell.cell
    apart = get_distances(places[[site, *atoms]], places[gone], cell, True)[1]
    lengths = apart[1:, gone == site][:, 0].round(2)
    changes = np.abs(1 / apart[1:, gone != site] - 1 / apart[0, gone != site]).sum(axis=1).round(3)
    return atoms[np.lexsort([changes, lengths])[:count]].tolist()


def surface(session: Session, supercell: Frame, slab: Frame, plane: str) -> Surface:
    """Relaxes a slab, and the perfect cell that it counts from."""
    return Surface.between(perfect_cell(session, supercell), relaxed_defect(session, slab), plane)
