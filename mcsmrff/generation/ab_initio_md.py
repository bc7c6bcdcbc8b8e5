"""Relaxations and molecular dynamics, as jobs that a worker runs with any labeller."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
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
    """Returns the frame with the positions and the cell of a job's record."""
    return replace(
        frame, positions=np.array(geometry["positions"]), cell=np.array(geometry["cell"])
    )


@dataclass(frozen=True)
class Relaxation:
    """Relaxes seeds.

    Attributes:
        force: In eV/Å, the largest that is left at rest.
        most_steps: After so many a seed is used as it is.
        large_cluster: In atoms. Each step of a larger one is dear, so it gets no second descent
            unless the first has climbed, and a loose one gets a fifth of the steps.
        kick: In Å, the nudge before a second descent, which leaves a saddle.
        worthwhile_fall: In eV, what that descent must gain to be kept.
        tether: In eV/Å², the spring that holds each hydrogen of a loose cluster on its molecule.
        slack: In Å, how far such a bond stretches freely.
    """

    force: float = 0.01
    most_steps: int = 300
    large_cluster: int = 22
    kick: float = 0.05
    worthwhile_fall: float = 0.05
    tether: float = 50.0
    slack: float = 0.01

    def job(self, labeller: Labeller, seed: Frame) -> Job:
        """Makes the job that relaxes a seed, and its cell if that is periodic throughout."""
        held = [_bonds_to_hydrogen(seed)] if _bonds_to_hydrogen(seed) else []
        steps = self._steps_for(seed)
        key = digest("relax", labeller.key(seed), self.force, steps, *held, *_if_unusual(self))
        return Job(key, self._relax, (seed,))

    def _steps_for(self, seed: Frame) -> int:
        return self.most_steps // (5 if _is_loose(seed) and len(seed) > self.large_cluster else 1)

    def _relax(self, labeller: Labeller, seed: Frame) -> Record:
        """Relaxes by L-BFGS, and then by BFGS, as the first may climb or pull a cluster apart."""
        from ase.constraints import Hookean
        from ase.filters import FrechetCellFilter
        from ase.optimize import BFGS, LBFGS

        atoms = _driven(labeller, seed)
        atoms.get_forces()
        # In vacuum an ion pair would pass its proton over, which its types cannot follow.
        atoms.set_constraint(
            [
                Hookean(i, j, self.tether, atoms.get_distance(i, j) + self.slack)
                for i, j in _bonds_to_hydrogen(seed)
            ]
        )
        with_cell = all(seed.pbc) and "stress" in atoms.calc.results
        optimiser = LBFGS(FrechetCellFilter(atoms) if with_cell else atoms, logfile=None)
        visited: list[tuple[float, Floats]] = []
        optimiser.attach(
            lambda: visited.append((atoms.get_potential_energy(), atoms.get_positions()))
        )

        def ended(converged: bool) -> Record:
            return {**_geometry(atoms), "converged": bool(converged or _is_loose(seed))}

        first = ended(optimiser.run(fmax=self.force, steps=self._steps_for(seed)))
        to_beat = atoms.get_potential_energy() - self.worthwhile_fall
        lowest, positions = min(visited, key=lambda x: x[0])
        if seed.periodic or (
            lowest > to_beat and (_is_loose(seed) or len(seed) > self.large_cluster)
        ):
            return first
        atoms.positions = positions + np.random.default_rng(0).normal(0, self.kick, positions.shape)
        with suppress(Unconverged):
            second = ended(
                BFGS(atoms, logfile=None).run(fmax=self.force, steps=self._steps_for(seed))
            )
            if atoms.get_potential_energy() < to_beat:
                return second
        return first


@dataclass(frozen=True)
class Dynamics:
    """Runs short Langevin MD from seeds.

    Attributes:
        mass: Of every atom. Masses do not affect which structures a temperature visits, and equal
            ones let hydrogen take a long step and lead move as far as the rest.
        time_step: In fs.
        friction: In 1/fs, strong enough to reach the temperature within one run.
        steps: Between two snapshots, so that they differ.
        snapshots: Of each run. Unlike one long run, short ones share the cores and can be added to.
    """

    mass: float = 12.0
    time_step: float = 2.0
    friction: float = 0.01
    steps: int = 25
    snapshots: int = 5

    def jobs(self, labeller: Labeller, seed: Frame, recipe: Recipe) -> list[Job]:
        """Makes the runs that give a recipe's frames, from half its temperature to all of it."""
        jobs = []
        for run in range(math.ceil(recipe.count / self.snapshots)):
            kelvin = recipe.size * (1 + reach(run)) / 2
            key = digest("md", labeller.key(seed), recipe.stream, run, kelvin, *_if_unusual(self))
            jobs.append(Job(key, self._run_md, (seed, kelvin, recipe.generator(run))))
        return jobs

    def _run_md(
        self, labeller: Labeller, seed: Frame, kelvin: float, rng: np.random.Generator
    ) -> Record:
        from ase.md.langevin import Langevin

        atoms = _driven(labeller, seed)
        atoms.set_masses(np.full(len(seed), self.mass))
        # Twice the temperature, because a start near a minimum turns half into potential energy.
        atoms.set_momenta(
            rng.normal(0, math.sqrt(2 * self.mass * units.kB * kelvin), (len(seed), 3))
        )
        md = Langevin(
            atoms,
            self.time_step * units.fs,
            temperature_K=kelvin,
            friction=self.friction / units.fs,
            fixcm=False,
            rng=rng,
        )
        snapshots: list[Record] = []
        try:
            for _ in range(self.snapshots):
                md.run(self.steps)
                snapshots.append(_geometry(atoms))
        except Unconverged:
            if not snapshots:
                raise
        return {"snapshots": snapshots}


def _if_unusual(settings: Relaxation | Dynamics) -> list[Record]:
    """Returns what a job's key must hold of settings other than the defaults."""
    return [] if settings == type(settings)() else [asdict(settings)]


def _is_loose(seed: Frame) -> bool:
    """Typed molecules among other things have many shallow minima, and any is a good seed."""
    return (
        bool(seed.types and len(seed.bonds)) and not seed.periodic and len(Makeup(seed).units) > 1
    )


def _bonds_to_hydrogen(seed: Frame) -> list[tuple[int, int]]:
    bonds = seed.bonds.tolist() if _is_loose(seed) else []
    return [(i, j) for i, j in bonds if "H" in (seed.symbols[i], seed.symbols[j])]


def _driven(labeller: Labeller, seed: Frame) -> Atoms:
    atoms = seed.to_atoms()
    atoms.calc = _Forces(labeller, seed)
    return atoms


def _geometry(atoms: Atoms) -> Record:
    return {"positions": atoms.positions.tolist(), "cell": atoms.cell.array.tolist()}
