"""Any model as an ASE calculator."""

from collections.abc import Sequence

from ase import Atoms
from ase.calculators.calculator import Calculator as AseCalculator
from ase.calculators.calculator import all_changes

from mcsmrff.engines import predict
from mcsmrff.formats.models import ModelSource, load_model
from mcsmrff.structures.frame import Frame


class Calculator(AseCalculator):
    """`atoms.calc = Calculator("run/")`. Energies carry no fitted offset."""

    implemented_properties = ("energy", "free_energy", "energies", "forces", "stress")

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
        (frame,) = predict(self._model, [Frame.from_atoms(self.atoms).checked()], self._engine)
        self.results = {
            "energy": frame.energy,
            "free_energy": frame.energy,
            "energies": frame.energies,
            "forces": frame.forces,
        }
        if frame.stress is not None:
            self.results["stress"] = frame.stress
