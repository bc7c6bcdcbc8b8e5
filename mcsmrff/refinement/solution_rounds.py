"""The order of a solution's rounds. Its MD is dear, so cheaper tests of a fit come first."""

from collections.abc import Sequence

import numpy as np

from mcsmrff.data.opls_shift import shifted
from mcsmrff.errors import first_few
from mcsmrff.fitting.metrics import compare
from mcsmrff.fitting.run_folder import Run
from mcsmrff.progress import logger
from mcsmrff.refinement.rounds import Rounds
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import units_of
from mcsmrff.units import KCAL_PER_EV
from mcsmrff.validation.checks import Verdict
from mcsmrff.validation.false_minima import false_minima

MOST_WITHOUT_MD = 3  # rounds in a row
LARGEST_BIAS = 0.07  # eV for each ion or molecule
UNTESTED = (
    "no label was left to test the last fit on its own MD, where it may bind ions too strongly. "
    "Raise refine.budget, and run refine again."
)


def refine_solution(rounds: Rounds) -> Verdict:
    explored = without_md = 0
    while True:
        rounds.fit()
        minima, wrong = rounds.minima(), rounds.new_wrong_reactions()
        false, added, bias = false_minima(minima), [], 0.0
        if false:
            logger.info("The fit has false minima for %s", first_few(false, 3))
        without_md = without_md + 1 if (false or wrong) and without_md < MOST_WITHOUT_MD else 0
        if not without_md:
            added = rounds.from_md()
            bias = _bias(rounds.latest, added)
            if not added or (explored >= rounds.limits.min_rounds and abs(bias) <= LARGEST_BIAS):
                verdict = rounds.validate()
                if not added:
                    logger.warning(UNTESTED)
                if verdict.passed or not added:
                    return verdict
            explored += 1
        rounds.aim_at(wrong)
        rounds.add(minima)
        rounds.add(added)


def _bias(run: Run, clusters: Sequence[Frame]) -> float:
    """MD seeks out what a fit binds too strongly, so its own clusters are the hardest test."""
    compared = compare(run.model, [shifted(x, run.project.settings) for x in clusters])
    errors = [x.energy_error / len(units_of(x.reference)) for x in compared if x.energy_error]
    if not errors:
        return 0.0
    logger.info(
        "In %d new clusters from its MD, the fit errs by %.1f ± %.1f kcal/mol per ion or molecule",
        *(len(errors), KCAL_PER_EV * np.mean(errors), KCAL_PER_EV * np.std(errors)),
    )
    return float(np.mean(errors))
