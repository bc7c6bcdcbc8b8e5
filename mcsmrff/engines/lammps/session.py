"""One LAMMPS instance with an export loaded. All that it returns is in our units and axes."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.export import lammps_files, large_enough, system_files
from mcsmrff.engines.lammps.library import lammps_class
from mcsmrff.engines.lammps.plugin import can_have_plugin
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.system import System
from mcsmrff.formats.lammps_constraints import CONSTRAINTS_FILE
from mcsmrff.formats.lammps_data import Box
from mcsmrff.formats.lammps_input import COMMANDS_FILE, DATA_FILE, INPUT_FILE, needs_tables, quoted
from mcsmrff.progress import logger
from mcsmrff.structures.frame import Frame
from mcsmrff.units import LAMMPS_UNITS

GLOBAL, PER_ATOM = 0, 1
SCALAR, VECTOR = 0, 1


class LammpsError(McsmrffError):
    """LAMMPS stopped with an error, as it does when a simulation blows up."""

    @property
    def reason(self) -> str:
        return re.sub(r"\s*\(src/.*", "", str(self).partition("LAMMPS stopped: ")[2])


@cache
def _say_once(warning: str) -> None:
    logger.warning(warning)


class Session:
    def __init__(self, model: ForceField, folder: Path, instance: Any, format: str) -> None:
        self.model = model
        self.units = LAMMPS_UNITS[model.default_units]
        self._format = format
        if format != "lammps-stock" and model.molecular and not can_have_plugin():
            self._format = "lammps-stock"
            _say_once(
                "there is no C++ compiler for the plugin, so LAMMPS runs on the pair tables of "
                "--format lammps-stock. Forces are good to about 1e-3 kcal/mol/Å."
            )
        self._folder = folder
        self._lammps = instance
        self._exported: Nonbonded | None = None

    def load(self, system: System) -> None:
        """Exports the system and runs its `in.lammps`. `self.system` may be a supercell of it."""
        self.system = large_enough(self.model, system)
        self.rotation = Box.around(self.system.frame).rotation
        self.suited = model = self.model.for_frame(system.frame)
        self.tabulated = needs_tables(model, self._format != "lammps-stock")
        if model.nonbonded != self._exported:
            self._forcefield = lammps_files(model, self.units, self._format, with_system=True)
            self._write(self._forcefield, self._folder)
            self._exported = model.nonbonded
        self._write(system_files(model, self.units, self._format, self.system), self._folder)
        self.run("clear", f"include {quoted(self._folder / INPUT_FILE)}")

    def _write(self, files: dict[str, str], folder: Path) -> None:
        """An export names its files relative to its folder, and we never change directory."""
        names = "|".join(map(re.escape, [*self._forcefield, DATA_FILE]))
        pattern = re.compile(rf"^((?:include|read_data|pair_coeff) (?:.* )?)({names})(?= |$)", re.M)
        for name, text in files.items():
            if name in (COMMANDS_FILE, INPUT_FILE):
                text = pattern.sub(lambda found: found[1] + quoted(folder / found[2]), text)
            (folder / name).unlink(missing_ok=True)  # ext4 writes an overwritten file to the disk
            (folder / name).write_text(text, encoding="utf-8")

    def run(self, *commands: str) -> None:
        try:
            for command in commands:
                self._lammps.command(command)
        except Exception as error:  # the module raises plain Exception
            reason = str(error).strip().split("\n")[0].partition(": ")[2] or str(error)
            raise LammpsError(f"{self.system.frame.source}: LAMMPS stopped: {reason}") from None

    def constraints(self) -> list[str]:
        """The command that includes `constraints.lmp`, if the export has that file."""
        included = f"include {quoted(self._folder / CONSTRAINTS_FILE)}"
        return [included] if CONSTRAINTS_FILE in self._forcefield else []

    def thermo(self, keyword: str) -> float:
        return float(self._lammps.get_thermo(keyword))

    def energy(self, keyword: str = "pe") -> float:
        return self.thermo(keyword) / self.units.per_ev

    def compute(self, name: str, style: int) -> Floats:
        """The vector of a compute, in LAMMPS's units."""
        values = np.array(self._lammps.numpy.extract_compute(name, style, VECTOR))
        return self._in_order(values) if style == PER_ATOM else values

    def fix(self, name: str) -> float:
        """The scalar of a fix, in LAMMPS's units."""
        return float(self._lammps.extract_fix(name, GLOBAL, SCALAR))

    def fix_vector(self, name: str, length: int) -> Floats:
        """Returns the vector of a fix, in LAMMPS's units."""
        return np.array([self._lammps.extract_fix(name, GLOBAL, VECTOR, n) for n in range(length)])

    def forces(self) -> Floats:
        forces = self._in_order(self._lammps.numpy.extract_atom("f"))
        return forces @ self.rotation.T / self.units.per_ev

    def place(self, positions: Floats) -> None:
        """Moves each atom of a periodic structure there, by way of the nearest image."""
        cell, ids = self.system.frame.cell, self._lammps.numpy.extract_atom("id")[: len(positions)]
        now = self._lammps.numpy.extract_atom("x")[: len(positions)]
        moves = (positions[ids - 1] - now @ self.rotation.T) @ np.linalg.inv(cell)
        now += (moves - np.rint(moves)) @ cell @ self.rotation

    def frame(self) -> Frame:
        """The structure as it is now."""
        low, high, xy, yz, xz, *_ = self._lammps.extract_box()
        x, y, z = np.subtract(high, low)
        start = self.system.frame
        # The box may be another cell of the same lattice, so only its deformation is taken over.
        box = Box.around(start).vectors
        now = np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]])
        for row, column in ((2, 1), (2, 0), (1, 0)):  # undoes LAMMPS's flips of a tilted box
            tilts = now[row, column] / now[column, column] - box[row, column] / box[column, column]
            now[row] -= np.rint(tilts) * now[column]
        deformation = self.rotation @ np.linalg.solve(box, now) @ self.rotation.T
        return replace(
            start.unlabelled(),
            positions=self._in_order(self._lammps.numpy.extract_atom("x")) @ self.rotation.T,
            cell=start.cell @ deformation if all(start.pbc) else start.cell,
        )

    def _in_order(self, values: Floats) -> Floats:
        count = len(self.system.frame)
        return np.array(values[:count])[np.argsort(self._lammps.numpy.extract_atom("id")[:count])]


@contextmanager
def open_session(model: ForceField, format: str = "lammps") -> Iterator[Session]:
    """Starts LAMMPS with the model's export in that `format`."""
    instance = lammps_class()(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    try:
        with tempfile.TemporaryDirectory(prefix="mcsmrff-") as folder:
            yield Session(model, Path(folder), instance, format)
    finally:
        instance.close()
