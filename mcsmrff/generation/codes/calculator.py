"""Labels from any ASE calculator. Naming one runs its code."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError

from mcsmrff.arrays import Floats
from mcsmrff.generation.codes.dispersion import with_dispersion
from mcsmrff.generation.codes.labeller import Labeller, SetupError, with_labels
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.settings.method import MethodSettings
from mcsmrff.structures.frame import Frame

_WHOLE = re.compile(r"[+-]?(0|[1-9][0-9]*)")
_REAL = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TRUTH = {"true": True, "false": False}
AS_TEXT = "text:"


class AseCalculator(Labeller):
    reads_topology = True
    short_ranged = None

    def __init__(self, method: MethodSettings, folder: Path) -> None:
        self.name, self._options = method.calculator or "", method.options or {}
        self._folder, self._dispersion = folder, (method.dispersion, method.functional)
        self._factory()
        self.identity = ["ase", self.name, _each_text(self._options, self._with_content)]
        self.identity += filter(None, [method.dispersion])
        # By charge and multiplicity. Loading a learned model can take longer than using it.
        self._calculators: dict[tuple[int, int], Any] = {}
        self._hears_charge = False

    def calculate(self, frame: Frame) -> Frame:
        labelled = self._result(frame)
        if (charge := total_charge(frame)) and not self._hears_charge:
            self._refuse_deafness(labelled, charge - 2 * int(np.sign(charge)))
        return with_dispersion(labelled, *self._dispersion)

    def _refuse_deafness(self, labelled: Frame, other_charge: int) -> None:
        """Most calculators ignore a charge in silence. Two electrons more or less must tell."""
        try:
            other = self._result(replace(labelled.unlabelled(), charge=float(other_charge)))
        except Exception:  # it failed for that charge alone, so the charge has arrived
            other = labelled.unlabelled()
        if other.energy is not None and abs(other.energy - (labelled.energy or 0.0)) < 1e-4:
            raise SetupError(
                f"{self.name} gives the same energy at charge {total_charge(labelled):+d} and "
                f"{other_charge:+d}, so it ignores the charge. Pass it in `options`, as in "
                '`charge: "@charge@"`, or remove the charged seeds.'
            )
        self._hears_charge = True

    def _result(self, frame: Frame) -> Frame:
        charge, spin = total_charge(frame), multiplicity(frame)
        atoms = frame.to_atoms()
        # Calculators look for these in different places.
        atoms.info |= {"charge": charge, "multiplicity": spin, "spin": spin}
        if charge:
            atoms.set_initial_charges(_on_first_atom(charge, len(frame)))
        if frame.multiplicity or (spin > 1 and not frame.periodic):
            atoms.set_initial_magnetic_moments(_on_first_atom(spin - 1, len(frame)))
        atoms.calc = calculator = self._calculator(charge, spin)
        with TemporaryDirectory(prefix="mcsmrff-ase-") as scratch:
            if hasattr(calculator, "directory"):
                calculator.directory = Path(scratch)  # parallel jobs must not share their files
            if hasattr(calculator, "reset"):
                calculator.reset()  # or the result would depend on the job before it
            forces = np.array(atoms.get_forces(), dtype=float)
            try:  # with smearing, the forces belong to the free energy
                energy = atoms.get_potential_energy(force_consistent=True)
            except PropertyNotImplementedError:
                energy = atoms.get_potential_energy()
            return with_labels(frame, float(energy), forces, lambda: _stress_if_known(atoms))

    def _factory(self) -> Any:
        module, _, name = self.name.partition(":")
        try:
            return getattr(import_module(module), name)
        except Exception as error:
            message = f"cannot load {self.name}: {error}. Install it, or correct `calculator`."
            raise SetupError(message) from None

    def _calculator(self, charge: int, spin: int) -> Any:
        if (charge, spin) not in self._calculators:
            state = {"@charge@": charge, "@multiplicity@": spin}
            options = _each_text(self._options, lambda x: state.get(x, self._value(x)))
            try:
                calculator = self._factory()(**options)
            except Exception as error:
                message = f"{self.name} could not be set up: {error}. Check `options`."
                raise SetupError(message) from None
            if not hasattr(calculator, "get_forces"):
                raise SetupError(f"{self.name} is not an ASE calculator. Correct `calculator`.")
            self._calculators[charge, spin] = calculator
        return self._calculators[charge, spin]

    def _value(self, text: str) -> Any:
        """What an option's text stands for. `No`, `on`, `nan` and `007` stay text."""
        if text.startswith(AS_TEXT):
            return text.removeprefix(AS_TEXT)
        if text.startswith(("./", "../")):
            return str(self._folder / text)
        if _REAL.fullmatch(text):
            return int(text) if _WHOLE.fullmatch(text) else float(text)
        return _TRUTH.get(text.lower(), text)

    def _with_content(self, text: str) -> Any:
        """A file that an option names is part of the method."""
        value = self._value(text)
        if isinstance(value, str) and value.startswith("/") and Path(value).is_file():
            with Path(value).open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
        return text


def _stress_if_known(atoms: Atoms) -> Floats | None:
    try:
        return np.array(atoms.get_stress(), dtype=float)
    except PropertyNotImplementedError:
        return None


def _each_text(value: Any, convert: Callable[[str], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _each_text(item, convert) for key, item in value.items()}
    if isinstance(value, list):
        return [_each_text(item, convert) for item in value]
    return convert(value) if isinstance(value, str) else value


def _on_first_atom(total: int, atoms: int) -> list[int]:
    """Equal shares might not add up to a whole number again."""
    return [total] + [0] * (atoms - 1)
