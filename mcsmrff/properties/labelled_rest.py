"""A crystal at rest as the reference has it, from the labels of the force field's strains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.hessian import hessian
from mcsmrff.forcefield.model import ForceField
from mcsmrff.properties.elastic import labelled_tensor, resting_sets
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class LabelledRest:
    """A crystal's latest labels at rest, and whether the training set has such labels.

    The forces that remain can be corrected for if that changes the elastic tensor by no more than
    the share `largest_correction`.
    """

    frames: list[Frame]
    trained: bool
    stiffness: tuple[Floats, Floats] | None  # GPa, of the force field and of the labels
    bound: Floats | None  # GPa; the labels' along the force field's relaxation, which is too high
    largest_correction: float = 0.25

    @property
    def settled(self) -> bool:
        """Says whether the forces that remain are small enough to be corrected for."""
        if self.stiffness is None or self.bound is None:
            return False
        correction = np.linalg.norm(self.stiffness[1] - self.bound)
        return bool(correction <= self.largest_correction * np.linalg.norm(self.bound))

    @property
    def best_stiffness(self) -> Floats | None:
        """Returns the labels' elastic tensor in GPa, or its upper bound if it has not settled."""
        return self.stiffness[1] if self.stiffness and self.settled else self.bound

    @property
    def unstable(self) -> bool:
        """Says whether the labels make it unstable to some strain."""
        return self.best_stiffness is not None and np.linalg.eigvalsh(self.best_stiffness)[0] < 0


def labelled_rest(
    model: ForceField, state: str, trained: Sequence[Frame], fresh: Sequence[Frame]
) -> LabelledRest | None:
    """Finds that state's labels at rest, among the fresh frames or else the training frames."""
    known = resting_sets(trained).get(state)
    if not (sets := resting_sets(fresh).get(state) or known):
        return None
    frames, stiffness, bound = sets[-1], None, None
    if tensor := labelled_tensor(frames):
        curvature = hessian(model, frames[0])
        own = tensor.with_frames(predict(model, tensor.frames))
        stiffness, bound = (own.value(curvature), tensor.value(curvature)), tensor.value()
    return LabelledRest(frames, bool(known), stiffness, bound)


def cell_by_labels(model: ForceField, own: Frame, resting: Sequence[Frame]) -> Frame | None:
    """Returns the cell `own` as the reference would relax it, from the labels of its strains."""
    tensor = labelled_tensor(resting)
    if tensor is None or tensor.frames[0].symbols != own.symbols:
        return None
    return tensor.at_rest(hessian(model, tensor.frames[0]))
