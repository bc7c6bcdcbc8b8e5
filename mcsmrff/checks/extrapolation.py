"""Whether each state, its relaxed form and its MD stay within the training data."""

from collections.abc import Sequence

from mcsmrff.forcefield.extrapolation import worst_extrapolation
from mcsmrff.forcefield.system import build_system
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.properties.property import Rest
from mcsmrff.states.stability import Stability
from mcsmrff.states.state import State

REMEDY = (
    "Above 1 the force field guesses. Add frames of such structures, or let `mcsmrff refine` "
    "label them, within `refine.budget`."
)


def extrapolation_check(
    state: State, rest: Rest | None, runs: Sequence[Stability]
) -> tuple[Check, dict[str, float]]:
    """Returns the check, and the grades. The model must know what it was trained on."""
    still = {"as given": state.frame} | ({"relaxed": rest.frame} if rest else {})
    found = {
        name: worst_extrapolation(state.model, build_system(state.model, frame))
        for name, frame in still.items()
    }
    in_md = {
        x.ensemble: (x.extrapolation, x.extrapolates_by)
        for x in runs
        if x.extrapolation is not None
    }
    worst, reason = max((found | in_md).values())
    grades = {name: grade for name, (grade, _) in (found | in_md).items()}
    told = ", ".join(f"{grade:.2f} {'in ' * (x in in_md)}{x}" for x, grade in grades.items())
    finding = f"the grade is {told}" + (f": {reason}" if worst > 1 else "")
    good = max(grades[name] for name in (in_md if state.kind.settles and in_md else grades)) <= 1
    return judged(CheckKind.EXTRAPOLATION, good, finding, "warn", REMEDY), grades
