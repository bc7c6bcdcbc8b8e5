"""A crystal at rest against its labels: its moduli, and the phases that compete with it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.errors import counted
from mcsmrff.judging import FITTED, RICHER_FIT, Check, CheckKind, judged
from mcsmrff.properties.elastic import voigt_moduli
from mcsmrff.properties.labelled_rest import LabelledRest
from mcsmrff.properties.table import SMALLEST_SCALE
from mcsmrff.sampling.fresh_labels import FreshLabels
from mcsmrff.states.explorations import energy_at_rest
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import PHASE


def moduli_check(
    state: State, resting: LabelledRest, tolerance: float, own_fit: bool
) -> Iterator[Check]:
    """Checks the bulk and shear modulus. `own_fit` says that the force field is this run's."""
    if resting.stiffness is None or resting.best_stiffness is None:
        return
    sides = resting.stiffness[0], resting.best_stiffness
    pairs = list(zip(*map(voigt_moduli, sides), strict=True))
    give = "give" if resting.settled else "give at most"
    good = resting.settled and all(
        abs(x - y) <= tolerance * max(abs(y), SMALLEST_SCALE["GPa"]) for x, y in pairs
    )
    finding = "with the atoms relaxed, " + ", ".join(
        f"{name} {own:.3g} GPa (the labels {give} {labelled:.3g})"
        for name, (own, labelled) in zip(("bulk", "shear"), pairs, strict=True)
    )
    if good and resting.trained and own_fit:
        yield Check(CheckKind.MODULI, "not judged", f"{finding}; {FITTED}")
    else:
        remedy = f"Refine further, or try {RICHER_FIT}."
        yield judged(CheckKind.MODULI, good, finding, state.moduli_miss, remedy)


def phases_check(
    state: State, resting: LabelledRest, fresh: FreshLabels, least_depth: float = 0.005,
    largest_error: float = 0.05,
) -> Iterator[Check]:  # fmt: skip
    """Checks the phases that the force field found for itself, and has not been fitted to.

    One is false if it lies over `least_depth` eV/atom below the crystal, and the labels put it
    above the crystal, or higher by the `largest_error`. A lesser depth drives no change in MD.
    """
    if not (phases := fresh.of(state, PHASE)):
        return
    frames = [resting.frames[0], *phases]
    own, labelled = (_above_the_first(x) for x in (predict(state.model, frames), frames))
    if state.uncalibrated:  # whose own crystal lies lower than at the labels' lattice
        with open_session(state.model) as session, suppress(Collapse, LammpsError):
            (there,) = predict(state.model, frames[:1])
            own += (there.energy or 0.0) / len(there) - energy_at_rest(session, frames[0])
    false = (own < -least_depth) & ((labelled > 0) | (labelled - own > largest_error))
    shown = int(np.argmax(np.where(false, labelled - own, 0)) if false.any() else own.argmin())
    finding = (
        f"{false.sum() or 'none'} of {counted(len(phases), 'quenched or random cell')} wrongly "
        f"below it; the {'worst' if false.any() else 'lowest'} is at {1000 * own[shown]:+.0f} "
        f"meV/atom (the labels give {1000 * labelled[shown]:+.0f})"
    )
    remedy = "A long, hot run may turn into it. Raise `refine.budget`."
    yield judged(CheckKind.OTHER_PHASES, not false.any(), finding, remedy=remedy)


def _above_the_first(frames: Sequence[Frame]) -> Floats:
    energies = np.array([(x.energy or 0.0) / len(x) for x in frames])
    return energies[1:] - energies[0]
