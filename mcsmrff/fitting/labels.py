"""Training frames with their weights, and their labels laid out as a fit compares them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcsmrff.data.compared_forces import independent_forces, internal_virial
from mcsmrff.engines.fast.engine import ATOMS_IN_A_BATCH, in_batches
from mcsmrff.forcefield.system import System
from mcsmrff.formats.stated_weights import stated_weights
from mcsmrff.settings.fit import FitSettings


@dataclass(frozen=True)
class TrainingFrame:
    """A typed frame, and the factor on its squared residuals."""

    system: System
    weight: float
    emphasis: float = 1.0  # a further factor on those of its energy and stress

    def weight_of(self, quantity: str) -> float:
        emphasis = 1.0 if quantity == "forces" else self.emphasis
        return self.weight * emphasis * stated_weights(self.system.frame)[quantity]


def batches_of(
    examples: Sequence[TrainingFrame], atoms: int = ATOMS_IN_A_BATCH
) -> list[list[TrainingFrame]]:
    remaining, systems = iter(examples), [example.system for example in examples]
    return [[next(remaining) for _ in batch] for batch in in_batches(systems, atoms)]


class Labels:
    """The flat forces and dE/d(strain) of a batch, and the factor on each one's error.

    A missing label has the factor zero. `kept_forces` projects out what does not count,
    `independent_forces` gives the rest in fewer rows with `independent_scales`, and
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
        kept = [independent_forces(example.system.frame) for example in examples]
        blocks = [
            sparse.eye_array(len(x)) if y is None else y for x, y in zip(forces, kept, strict=True)
        ]
        self.independent_scales = np.repeat(
            [x[0] for x in force_scales], [x.shape[0] for x in blocks]
        )
        self.independent_forces: sparse.csr_array | None = None
        self.kept_forces: sparse.csr_array | None = None
        self.internal_virial: sparse.csr_array | None = None
        if any(matrix is not None for matrix in kept):
            self.independent_forces = rows = sparse.block_diag(blocks, "csr")
            self.kept_forces = sparse.csr_array(rows.T @ rows)
            virials = [internal_virial(example.system.frame) for example in examples]
            self.internal_virial = sparse.block_diag(virials, "csr")
        self.forces, self.strains = np.concatenate(forces), np.concatenate(strains)
        self.force_scales = np.concatenate(force_scales)
        self.strain_scales = np.concatenate(strain_scales)

    @property
    def independent(self) -> float:
        """How many numbers count."""
        return float(np.sum(self.independent_scales > 0) + np.sum(self.strain_scales > 0))
