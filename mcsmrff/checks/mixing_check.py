"""Whether the energies of mixing agree with the labels of fresh frames."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.properties.mixing import Mixed, excesses
from mcsmrff.states.kinds import MIXED_MELT
from mcsmrff.states.label_errors import REMEDY, Samples


def mixing_checks(
    samples: Iterable[Samples], floor: float = 0.003, sigmas: float = 2.5
) -> Iterator[Check]:
    """Checks each inner melt's error of energy, less what the outermost melts share with it.

    It may be `floor` eV/atom, which is 0.6 kJ/mol of NaCl, or so many standard errors.
    """
    melts = {}
    for own in (x for x in samples if x.state.kind is MIXED_MELT and len(x.energy_errors) > 1):
        misses, shares = own.energy_errors, own.state.settings.composition
        bar = misses.std(ddof=1) / np.sqrt(len(misses))
        melts[own.state.name] = Mixed(shares, own.frames[0], misses.mean(), bar)
    for state, error, bar in excesses(melts):
        limit = max(floor, sigmas * bar)
        finding = (
            f"its energy of mixing errs by {1000 * error:+.1f} ± {1000 * bar:.1f} meV/atom; the "
            f"limit is {1000 * limit:.1f}"
        )
        check = judged(CheckKind.MIXING, abs(error) <= limit, finding, remedy=REMEDY)
        yield replace(check, state=state)
