"""Whether each structure, its relaxed form and its MD stay within the training data."""

from collections.abc import Sequence

from mcsmrff.forcefield.extrapolation import worst_extrapolation
from mcsmrff.forcefield.system import build_system
from mcsmrff.validation.checks import Check, judged
from mcsmrff.validation.properties import Properties
from mcsmrff.validation.stability import Stability
from mcsmrff.validation.states import State

NAME = "Extrapolation"


def extrapolation_check(
    state: State, properties: Properties, runs: Sequence[Stability]
) -> tuple[Check, dict[str, float]]:
    """The check, and the grades. Its model must know what it was trained on."""
    given, reason = worst_extrapolation(state.model, build_system(state.model, state.frame))
    found = {"as given": given, "relaxed": properties.extrapolation}
    own = [run for run in runs if run.structure == state.name]
    found |= {run.ensemble: run.extrapolation for run in own}
    worst, reason = max(
        [(given, reason), *((x.extrapolation or 0, x.extrapolates_by) for x in own)]
    )
    grades = {name: grade for name, grade in found.items() if grade is not None}
    finding = ", ".join(
        f"{grade:.2f} {'in ' if x.isupper() else ''}{x}" for x, grade in grades.items()
    )
    finding = f"the grade is {finding}" + (f": {reason}" if worst > 1 else "")
    remedy = (
        "Above 1 the force field guesses. Add frames of such structures, or let `mcsmrff refine` "
        "label them, within `refine.budget`."
    )
    in_md = [grade for name, grade in grades.items() if name.isupper()]
    # A packed box or a fresh cut has contacts that the first steps of MD remove.
    good = max(((state.kind.flows or state.derived) and in_md) or grades.values()) <= 1
    return judged(f"{NAME}, {state.name}", good, finding, "warn", remedy), grades
