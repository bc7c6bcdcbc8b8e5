"""Whether a freshly packed box runs into its melt, or into a false phase."""

from collections.abc import Iterator

import numpy as np

from mcsmrff.errors import counted
from mcsmrff.fitting.metrics import compare_calibrated
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.sampling.fresh_labels import FreshLabels
from mcsmrff.states.label_errors import Samples
from mcsmrff.structures.origins import PHASE


def packing_check(
    melt: Samples, fresh: FreshLabels, largest_error: float = 0.05
) -> Iterator[Check]:
    """Checks where the packed boxes of a composition ended, beside the samples of its melt.

    One is false if it lies below the melt, and the labels put it `largest_error` eV/atom higher.
    """
    state = melt.state
    if not (state.settings.composition and (ends := fresh.of(state, PHASE))):
        return
    boxes = Samples(state, compare_calibrated(state.model, state.uncalibrated, ends))
    errors = boxes.energy_errors - melt.energy_errors.mean()
    heights = errors + [(x.energy or 0.0) / len(x) - melt.energy for x in ends]
    false = (heights < 0) & (errors < -largest_error)
    finding = (
        f"{false.sum() or 'none'} of the lowest {counted(len(ends), 'packed cell')} ran into a "
        f"false phase; the worst errs by {1000 * np.min(errors):+.0f} meV/atom"
    )
    remedy = "A packed box may turn into it. Raise `refine.budget`."
    yield judged(CheckKind.OTHER_PHASES, not false.any(), finding, remedy=remedy)
