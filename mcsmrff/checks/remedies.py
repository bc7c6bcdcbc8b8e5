"""Rewords the remedies for what the user has tried already."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.judging import MORE_FRAMES, RICHER_FIT, Check

STILL_AFTER_REFINING = (
    "`refine` has added frames from such MD already. If its forces and energy pass, the reference "
    "method may do the same, as thin slabs often do: lower its `temperature`. Otherwise raise "
    "`refine.min_rounds` and `budget`."
)


def with_untried_remedies(
    checks: Sequence[Check], form: str, tradeoff: str, refined: bool
) -> list[Check]:
    """Rewords each remedy so that it does not suggest what this force field was made with."""
    untried = ["`form: mcsmrff+`"] * (form != "mcsmrff+")
    untried += ["`tradeoff: accuracy`"] * (tradeoff != "accuracy")

    def reworded(remedy: str) -> str:
        if refined and remedy == MORE_FRAMES:
            return STILL_AFTER_REFINING
        return remedy.replace(RICHER_FIT, " or ".join(untried) or "a neural potential")

    return [replace(check, remedy=reworded(check.remedy)) for check in checks]
