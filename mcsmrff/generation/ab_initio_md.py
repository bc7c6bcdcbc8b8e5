"""Relaxations and molecular dynamics, as jobs that a worker runs with any labeller."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import Calculator

from mcsmrff.arrays import Floats
from mcsmrff.generation.cache import Record, digest
from mcsmrff.generation.codes.labeller import Labeller, Unconverged
from mcsmrff.generation.jobs import Job
from mcsmrff.generation.moves import reach
from mcsmrff.generation.recipes import Recipe
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup

RELAXED_FORCE = 0.01  # eV/Å
MOST_RELAXATION_STEPS = 300
LARGE_CLUSTER = 22  # atoms
KICK, WORTHWHILE_FALL = 0.05, 0.05  # Å and eV
TETHER, SLACK = 50.0, 0.01  # eV/Å² and Å
# Masses do not affect which structures a temperature visits. Equal ones let hydrogen take a
# long step and lead move as far as the rest.
MASS = 12.0
TIME_STEP = 2 * units.fs
FRICTION = 0.01 / units.fs
STEPS_PER_SNAPSHOT = 25
SNAPSHOTS_PER_RUN = 5


class _Forces(Calculator):
    implemented_properties = ("energy", "free_energy", "forces", "stress")

    def __init__(self, labeller: Labeller, frame: Frame) -> None:
        super().__init__()
        self._labeller, self._frame = labeller, frame

    def calculate(self, atoms: Atoms, *arguments: Any) -> None:
        super().calculate(atoms, *arguments)
        frame = self._labeller.label(moved(self._frame, _geometry(atoms)))
        self.results = {"energy": frame.energy, "free_energy": frame.energy, "forces": frame.forces}
        if frame.stress is not None:
            self.results["stress"] = frame.stress


def moved(frame: Frame, geometry: Record) -> Frame:
    return replace(
        frame, positions=np.array(geometry["positions"]), cell=np.array(geometry["cell"])
    )


def relaxation_job(labeller: Labeller, seed: Frame) -> Job:
    held = [_bonds_to_hydrogen(seed)] if _bonds_to_hydrogen(seed) else []
    key = digest("relax", labeller.key(seed), RELAXED_FORCE, _most_steps(seed), *held)
    return Job(key, _relax, (seed,))


def _is_loose(seed: Frame) -> bool:
    """Typed molecules among other things have many shallow minima, and any is a good seed."""
    return (
        bool(seed.types and len(seed.bonds)) and not seed.periodic and len(Makeup(seed).units) > 1
    )


def _most_steps(seed: Frame) -> int:
    return MOST_RELAXATION_STEPS // (5 if _is_loose(seed) and len(seed) > LARGE_CLUSTER else 1)


def _bonds_to_hydrogen(seed: Frame) -> list[tuple[int, int]]:
    bonds = seed.bonds.tolist() if _is_loose(seed) else []
    return [(i, j) for i, j in bonds if "H" in (seed.symbols[i], seed.symbols[j])]


def md_jobs(labeller: Labeller, seed: Frame, recipe: Recipe) -> list[Job]:
    """Short runs from the seed. Unlike one long run, they share the cores and can be added to."""
    jobs = []
    for run in range(math.ceil(recipe.count / SNAPSHOTS_PER_RUN)):
        temperature = recipe.size * (1 + reach(run)) / 2
        key = digest("md", labeller.key(seed), recipe.stream, run, temperature)
        jobs.append(Job(key, _run_md, (seed, temperature, recipe.generator(run))))
    return jobs


def _relax(labeller: Labeller, seed: Frame) -> Record:
    """L-BFGS is quick, but may climb to a saddle or pull a cluster apart. BFGS only descends."""
    from ase.constraints import Hookean
    from ase.filters import FrechetCellFilter
    from ase.optimize import BFGS, LBFGS

    atoms = _driven(labeller, seed)
    atoms.get_forces()
    # In vacuum an ion pair would pass its proton over, which its types cannot follow.
    atoms.set_constraint(
        [
            Hookean(i, j, TETHER, atoms.get_distance(i, j) + SLACK)
            for i, j in _bonds_to_hydrogen(seed)
        ]
    )
    with_cell = all(seed.pbc) and "stress" in atoms.calc.results
    optimiser = LBFGS(FrechetCellFilter(atoms) if with_cell else atoms, logfile=None)
    visited: list[tuple[float, Floats]] = []
    optimiser.attach(lambda: visited.append((atoms.get_potential_energy(), atoms.get_positions())))

    def ended(converged: bool) -> Record:
        return {**_geometry(atoms), "converged": bool(converged or _is_loose(seed))}

    first = ended(optimiser.run(fmax=RELAXED_FORCE, steps=_most_steps(seed)))
    to_beat = atoms.get_potential_energy() - WORTHWHILE_FALL
    lowest, positions = min(visited, key=lambda x: x[0])
    if seed.periodic or (lowest > to_beat and (_is_loose(seed) or len(seed) > LARGE_CLUSTER)):
        return first
    atoms.positions = positions + np.random.default_rng(0).normal(0, KICK, positions.shape)
    with suppress(Unconverged):
        second = ended(BFGS(atoms, logfile=None).run(fmax=RELAXED_FORCE, steps=_most_steps(seed)))
        if atoms.get_potential_energy() < to_beat:
            return second
    return first


def _run_md(labeller: Labeller, seed: Frame, kelvin: float, rng: np.random.Generator) -> Record:
    from ase.md.langevin import Langevin

    atoms = _driven(labeller, seed)
    atoms.set_masses(np.full(len(seed), MASS))
    # Twice the temperature, because a start near a minimum turns half into potential energy.
    atoms.set_momenta(rng.normal(0, math.sqrt(2 * MASS * units.kB * kelvin), (len(seed), 3)))
    md = Langevin(atoms, TIME_STEP, temperature_K=kelvin, friction=FRICTION, fixcm=False, rng=rng)
    snapshots: list[Record] = []
    try:
        for _ in range(SNAPSHOTS_PER_RUN):
            md.run(STEPS_PER_SNAPSHOT)
            snapshots.append(_geometry(atoms))
    except Unconverged:
        if not snapshots:
            raise
    return {"snapshots": snapshots}


def _driven(labeller: Labeller, seed: Frame) -> Atoms:
    atoms = seed.to_atoms()
    atoms.calc = _Forces(labeller, seed)
    return atoms


def _geometry(atoms: Atoms) -> Record:
    return {"positions": atoms.positions.tolist(), "cell": atoms.cell.array.tolist()}
