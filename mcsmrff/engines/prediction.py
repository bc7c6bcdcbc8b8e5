"""What an engine returns for one frame."""

from dataclasses import dataclass, replace

from mcsmrff.arrays import Floats
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Prediction:
    """Energies (atoms) in eV, forces (atoms, 3) in eV/Å, and dE/d(strain) (6) in eV."""

    energies: Floats
    forces: Floats
    strain_derivative: Floats

    def onto(self, frame: Frame) -> Frame:
        return replace(
            frame.unlabelled(),
            energy=float(self.energies.sum()),
            energies=self.energies,
            forces=self.forces,
            stress=self.strain_derivative / frame.volume if frame.has_stress_volume else None,
        )
