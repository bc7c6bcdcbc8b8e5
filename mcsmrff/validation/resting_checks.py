"""A crystal at rest against its labels: its moduli, and the phases that compete with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.hessian import hessian
from mcsmrff.errors import counted
from mcsmrff.fitting.run_folder import Run
from mcsmrff.properties.elastic import labelled_tensor, resting_sets, voigt_moduli
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.checks import FITTED, Check, Status, judged
from mcsmrff.validation.fresh_labels import PHASE, FreshLabels
from mcsmrff.validation.reference_values import SMALLEST_SCALE
from mcsmrff.validation.remedies import RICHER_FIT
from mcsmrff.validation.states import State

LARGEST_CORRECTION = 0.25
FALSE_PHASE = 0.02  # eV/atom; a smaller error may swap two phases, but drives no change in MD


@dataclass(frozen=True)
class Resting:
    """A crystal's latest labels at rest, and whether the fit has seen such labels."""

    frames: list[Frame]
    fitted: bool
    stiffness: tuple[Floats, Floats] | None  # GPa, of the force field and of the labels
    bound: Floats | None  # GPa; the labels' along the force field's relaxation, which is too high

    @property
    def settled(self) -> bool:
        """Whether the forces that remain are small enough to be corrected for."""
        if self.stiffness is None or self.bound is None:
            return False
        correction = np.linalg.norm(self.stiffness[1] - self.bound)
        return bool(correction <= LARGEST_CORRECTION * np.linalg.norm(self.bound))

    @property
    def unstable(self) -> bool:
        """Whether the labels make it unstable to some strain."""
        best = self.stiffness[1] if self.stiffness and self.settled else self.bound
        return best is not None and np.linalg.eigvalsh(best)[0] < 0


def resting_of(run: Run, state: State, fresh: Sequence[Frame]) -> Resting | None:
    trained = resting_sets(run.dataset.train).get(state.name)
    if not (sets := resting_sets(fresh).get(state.name) or trained):
        return None
    frames, stiffness, bound = sets[-1], None, None
    if tensor := labelled_tensor(frames):
        curvature = hessian(state.model, frames[0])
        own = tensor.with_frames(predict(state.model, tensor.frames))
        stiffness, bound = (own.value(curvature), tensor.value(curvature)), tensor.value()
    return Resting(frames, bool(trained) and run.start is not None, stiffness, bound)


def moduli_check(state: State, resting: Resting, tolerance: float) -> Iterator[Check]:
    if resting.stiffness is None or resting.bound is None:
        return
    sides = resting.stiffness if resting.settled else (resting.stiffness[0], resting.bound)
    pairs = list(zip(*map(voigt_moduli, sides), strict=True))
    give = "give" if resting.settled else "give at most"
    good = resting.settled and all(
        abs(x - y) <= tolerance * max(abs(y), SMALLEST_SCALE["GPa"]) for x, y in pairs
    )
    finding = ", ".join(
        f"{name} {own:.3g} GPa (the labels {give} {labelled:.3g})"
        for name, (own, labelled) in zip(("bulk", "shear"), pairs, strict=True)
    )
    name, finding = f"Moduli, {state.name}", f"with the atoms relaxed, {finding}"
    if good and resting.fitted:
        yield Check(name, "not judged", f"{finding}; {FITTED}")
    else:
        otherwise: Status = "warn" if state.has_molecules else "fail"
        remedy = f"Refine further, or try {RICHER_FIT}."
        yield judged(name, good, finding, otherwise, remedy)


def phases_check(state: State, resting: Resting, fresh: FreshLabels) -> Iterator[Check]:
    """Checks the phases that the force field found for itself, and has not been fitted to."""
    if not (phases := fresh.of(state, PHASE)):
        return
    frames = [resting.frames[0], *phases]
    own, labelled = (_above_the_first(x) for x in (predict(state.model, frames), frames))
    false = (own < 0) & (labelled > 0) & (labelled - own > FALSE_PHASE)
    shown = int(np.argmax(np.where(false, labelled - own, 0)) if false.any() else own.argmin())
    finding = (
        f"{false.sum() or 'none'} of {counted(len(phases), 'quenched or random cell')} wrongly "
        f"below it; the {'worst' if false.any() else 'lowest'} is at {1000 * own[shown]:+.0f} "
        f"meV/atom (the labels give {1000 * labelled[shown]:+.0f})"
    )
    remedy = "A long, hot run may turn into it. Raise `refine.min_rounds` and `budget`."
    yield judged(f"Other phases, {state.name}", not false.any(), finding, "warn", remedy)


def _above_the_first(frames: Sequence[Frame]) -> Floats:
    energies = np.array([(x.energy or 0.0) / len(x) for x in frames])
    return energies[1:] - energies[0]
