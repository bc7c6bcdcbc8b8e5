"""Training frames with their weights, and their labels laid out as a fit compares them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats
from mcsmrff.data.compared_forces import compared_forces, internal_virial
from mcsmrff.engines.fast.engine import ATOMS_IN_A_BATCH, in_batches
from mcsmrff.forcefield.system import System
from mcsmrff.settings.fit import FitSettings
from mcsmrff.structures.sources import source_of


@dataclass(frozen=True)
class TrainingFrame:
    """Holds a typed frame with a whole source, and the factor on all its squared residuals."""

    system: System
    weight: float

    def weight_of(self, quantity: str) -> float:
        """Returns the factor on the squared errors of its energy, forces or stress."""
        return self.weight * float(getattr(source_of(self.system.frame).trust, quantity))


def batches_of(
    examples: Sequence[TrainingFrame], atoms: int = ATOMS_IN_A_BATCH
) -> list[list[TrainingFrame]]:
    """Splits the frames, in order, into batches of about so many atoms."""
    remaining, systems = iter(examples), [example.system for example in examples]
    return [[next(remaining) for _ in batch] for batch in in_batches(systems, atoms)]


class Labels:
    """Lays out a batch's flat forces and dE/d(strain), and the factor on each one's error.

    A missing label has the factor zero. `kept_forces` projects out what does not count, and
    `internal_virial` turns forces into the part of dE/d(strain) that does not.
    """

    def __init__(self, examples: Sequence[TrainingFrame], settings: FitSettings) -> None:
        forces, force_scales, strains, strain_scales = [], [], [], []
        for example in examples:
            frame = example.system.frame
            forces.append(
                np.zeros(3 * len(frame)) if frame.forces is None else frame.forces.ravel()
            )
            scale = (
                0.0
                if frame.forces is None
                else np.sqrt(example.weight_of("forces") * settings.weights.forces)
            )
            force_scales.append(np.full(3 * len(frame), scale))
            stressed = frame.stress is not None and frame.has_stress_volume
            strains.append(np.zeros(6) if frame.stress is None else frame.stress * frame.volume)
            scale = (
                np.sqrt(example.weight_of("stress") * settings.weights.stress) / len(frame)
                if stressed
                else 0.0
            )
            strain_scales.append(np.full(6, scale))
        kept = [compared_forces(example.system.frame) for example in examples]
        self.kept_forces: sparse.csr_array | None = None
        self.internal_virial: sparse.csr_array | None = None
        self._frame_scales = [x[0] for x in force_scales]
        self._sizes = list(map(len, forces))
        if any(matrix is not None for matrix in kept):
            self.kept_forces = self.joined(kept)[0]
            virials = [internal_virial(example.system.frame) for example in examples]
            self.internal_virial = sparse.block_diag(virials, "csr")
        self.forces, self.strains = np.concatenate(forces), np.concatenate(strains)
        self.force_scales = np.concatenate(force_scales)
        self.strain_scales = np.concatenate(strain_scales)

    def joined(self, rows: Sequence[sparse.csr_array | None]) -> tuple[sparse.csr_array, Floats]:
        """One matrix from each frame's rows of flat forces, and their factors. None keeps all."""
        blocks = [
            sparse.eye_array(n) if x is None else x for n, x in zip(self._sizes, rows, strict=True)
        ]
        scales = np.repeat(self._frame_scales, [x.shape[0] for x in blocks])
        return sparse.block_diag(blocks, "csr"), scales

    @property
    def independent(self) -> float:
        """How many numbers count."""
        shares = 1.0 if self.kept_forces is None else self.kept_forces.diagonal()
        return float(np.sum(shares * (self.force_scales > 0)) + np.sum(self.strain_scales > 0))
