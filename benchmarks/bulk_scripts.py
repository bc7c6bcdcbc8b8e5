"""A crystal's and its melt's bulk properties, by plain LAMMPS scripts that use none of mcsmrff.

A folder holds `in.lammps`, which sets up one unit cell in metal units, as an export does.
"""

import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ase import Atoms

LMP = shutil.which("lmp", path=Path(sys.executable).parent) or "lmp"
AVERAGE = """
variable energy equal enthalpy/atoms
variable density equal density
variable kelvin equal temp
reset_timestep 0
fix means all ave/time 10 {samples} {block} v_energy v_density v_kelvin file {name}.means
dump frames all custom {block} {name}.dump id type x y z
dump_modify frames sort id delay 1
run {steps}
"""
BLOCKS = 10


@dataclass(frozen=True)
class Means:
    """The enthalpy in eV/atom, the density and the temperature, with two standard errors."""

    enthalpy: float
    density: float
    kelvin: float
    density_bar: float
    kelvin_bar: float


@dataclass(frozen=True)
class Scripts:
    """Runs in that folder, for that unit cell. Every cell has at least `atoms` atoms."""

    folder: Path
    unit: Atoms
    atoms: int = 1000

    def crystal(self, name: str, kelvin: float, bar: float = 1.0, steps: int = 3000) -> Means:
        """Runs the crystal in NPT."""
        start = self._start(self.atoms, 1.0, kelvin)
        return self._run(name, f"{start}\n{self._npt('aniso', kelvin, bar)}\nrun 1500", steps)

    def melt(self, name: str, kelvin: float, bar: float = 1.0, steps: int = 10_000) -> Means:
        """Melts the crystal at twice that temperature, and then runs the melt in NPT."""
        lines = [
            self._start(self.atoms, 1.0, 3 * kelvin),
            "change_box all x scale 1.06 y scale 1.06 z scale 1.06 remap",
            f"fix motion all nvt temp {2.2 * kelvin} {2.2 * kelvin} 0.1\nrun 1000\nunfix motion",
            f"velocity all scale {kelvin}\n{self._npt('iso', kelvin, bar)}\nrun 2500",
        ]
        return self._run(name, "\n".join(lines), steps)

    def coexistence(self, name: str, guess: float, steps: int = 35_000) -> Means:
        """Melts part of a long crystal near a guess of its melting point, and runs NPH.

        The heat spreads, so about half ends up molten.
        """
        hot, step = 2.5 * guess, self._step()
        lines = [
            self._start(1.4 * self.atoms, 5.0, guess),
            f"{self._npt('aniso', guess, 1.0)}\nrun 3000\nunfix motion",
            "region upper block INF INF INF INF $(zlo+0.57*lz) INF units box",
            "group upper region upper\ngroup lower subtract all upper",
            f"fix motion all nph z 1 1 {500 * step}",
            f"fix cool lower langevin {0.5 * guess} {0.5 * guess} 0.05 1 zero yes",
            f"fix heat upper langevin {hot} {hot} 0.05 2 zero yes\nrun 1200",
            f"unfix cool\nunfix heat\nfix both all langevin {guess} {guess} 0.05 3 zero yes",
            "run 400\nunfix both\nrun 5000",
        ]
        return self._run(name, "\n".join(lines), steps)

    def _step(self) -> float:
        """The time step in ps."""
        return round(min(0.65 * self.unit.get_masses().min() ** 0.5, 3.0), 1) / 1000

    def _start(self, atoms: float, aspect: float, kelvin: float) -> str:
        edges = self.unit.cell.lengths()
        width = np.cbrt(atoms / len(self.unit) * edges.prod() / aspect)
        across = np.maximum(np.rint(width / edges[:2]), 1).astype(int)
        along = int(np.ceil(atoms / len(self.unit) / across.prod()))
        return (
            f"include in.lammps\nreplicate {across[0]} {across[1]} {along}\n"
            f"timestep {self._step()}\nthermo 1000\nvelocity all create {kelvin} 4321 mom yes\n"
            f"fix warm all langevin {kelvin} {kelvin} 0.05 5 zero yes\nfix motion all nve\n"
            "run 200\nunfix warm\nunfix motion"
        )

    def _npt(self, coupling: str, kelvin: float, bar: float) -> str:
        return f"fix motion all npt temp {kelvin} {kelvin} 0.1 {coupling} {bar} {bar} 1.0"

    def _run(self, name: str, start: str, steps: int) -> Means:
        block = steps // BLOCKS
        ending = AVERAGE.format(name=name, steps=steps, block=block, samples=block // 10)
        (self.folder / f"{name}.in").write_text(start + ending)
        words = [LMP, "-in", f"{name}.in", "-log", f"{name}.log", "-screen", "none"]
        if subprocess.run(words, cwd=self.folder, check=False).returncode:
            sys.exit(" ".join(re.findall("ERROR.*", (self.folder / f"{name}.log").read_text())))
        blocks = np.loadtxt(self.folder / f"{name}.means")[-BLOCKS:, 1:]
        pairs = blocks.reshape(BLOCKS // 2, 2, -1).mean(axis=1)
        bars = 2 * pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
        return Means(*blocks.mean(axis=0), *bars[1:])
