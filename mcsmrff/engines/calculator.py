"""Any model as an ASE calculator."""

from collections.abc import Sequence

from ase import Atoms
from ase.calculators.calculator import Calculator as AseCalculator
from ase.calculators.calculator import all_changes
from ase.stress import voigt_6_to_full_3x3_stress

from mcsmrff.arrays import Floats
from mcsmrff.engines import graded, predict, predictions
from mcsmrff.engines.hessian import hessian
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.models import ModelSource, load_model
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.structures.frame import Frame


class Calculator(AseCalculator):
    """A force field as an ASE calculator, in eV and Å. Energies carry no fitted offset.

    Args:
        model: A run folder, a `forcefield.yaml`, a potential file, a published set's name, or a
            loaded model.
        engine: `fast`, `numpy` or `lammps`.

    Raises:
        McsmrffError: If the model cannot be opened, or does not cover the atoms.
    """

    implemented_properties = (
        "energy",
        "free_energy",
        "energies",
        "forces",
        "stress",
        "extrapolation",
    )

    def __init__(self, model: ModelSource, *, engine: str = "fast") -> None:
        super().__init__()
        self._model = load_model(model)
        self._engine = engine

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        frame = self._frame(atoms)
        (frame,) = predict(self._model, [frame], self._engine)
        self.results = {
            "energy": frame.energy,
            "free_energy": frame.energy,
            "energies": frame.energies,
            "forces": frame.forces,
        }
        if frame.stress is not None:
            self.results["stress"] = frame.stress
        if self._model.trained_on:
            self.results["extrapolation"] = graded(self._model, frame).info["extrapolation"]

    def get_virial(self, atoms: Atoms | None = None) -> Floats:
        """Returns the (3, 3) virial in eV: −stress × volume, which a cluster has too."""
        frame = self._frame(atoms)
        (result,) = predictions(self._model, [frame], self._engine)
        return -voigt_6_to_full_3x3_stress(result.strain_derivative)

    def get_hessian(self, atoms: Atoms | None = None) -> Floats:
        """Returns the Hessian in eV/Å², ordered x, y, z of the first atom and so on."""
        frame = self._frame(atoms)
        return hessian(self._model, frame, self._engine)

    def _frame(self, atoms: Atoms | None) -> Frame:
        if atoms is None and self.atoms is None:
            raise McsmrffError("This calculator has seen no atoms yet. Pass them.")
        frame = Frame.from_atoms(self.atoms if atoms is None else atoms).checked()
        whole = with_solvent_types(self._model, [frame])
        if whole.form == self._model.form:  # the plain fit stands in for one structure only
            self._model = whole
        return frame
