"""What the labels say of each state, and from all checks, what the force field is fit for."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.fitness import Judgement
from mcsmrff.validation.checks import Check
from mcsmrff.validation.false_minima import minima_check
from mcsmrff.validation.fresh_labels import FreshLabels, fresh_labels
from mcsmrff.validation.resting_checks import Resting, moduli_check, phases_check, resting_of
from mcsmrff.validation.state_errors import StateErrors, error_checks_of, state_errors
from mcsmrff.validation.states import State


@dataclass(frozen=True)
class Scores:
    """All that follows from the labels of a fit's own MD and minima. It needs no further MD."""

    fresh: FreshLabels
    errors: dict[str, StateErrors]
    resting: dict[str, Resting]
    checks: list[Check]


def score_states(run: Run, states: Sequence[State]) -> Scores:
    fresh, settings = fresh_labels(run), run.project.settings.validation
    errors, resting, checks = state_errors(states, fresh, settings), {}, list(minima_check(run))
    for state in states:
        own = [trial.check] if (trial := fresh.trial_of(state)) else []
        if state.name in errors:
            own += error_checks_of(state, errors[state.name])
        if at_rest := resting_of(run, state, fresh.frames):
            resting[state.name] = at_rest
            own += moduli_check(state, at_rest, settings.property_tolerance)
            own += phases_check(state, at_rest, fresh)
        checks += of_state(state, own)
    return Scores(fresh, errors, resting, checks)


def of_state(state: State, checks: Iterable[Check]) -> list[Check]:
    return [replace(check, state=state.name) for check in checks]


def with_optional_states(checks: Sequence[Check], states: Sequence[State]) -> list[Check]:
    """A failure in a state that is not required is only a warning."""
    optional = {state.name for state in states if not state.declared.required}
    return [
        replace(x, status="warn") if x.status == "fail" and x.state in optional else x
        for x in checks
    ]


def state_rows(
    states: Sequence[State], checks: Sequence[Check], errors: dict[str, StateErrors]
) -> list[dict[str, Any]]:
    """The verdict on each state. A failure that belongs to no state holds for all."""
    rows = []
    for state in (x for x in states if x.settings.md):
        failed = [x.name for x in checks if x.status == "fail" and x.state in ("", state.name)]
        proven = state.name in errors and not errors[state.name].on_clusters
        verdict: Judgement = "not fit" if failed else "fit" if proven else "unproven"
        row = {"state": state.name, "kind": state.kind.name, "verdict": verdict, "failed": failed}
        conditions = {"temperature": state.temperature, "pressure": state.pressure}
        measured = asdict(errors[state.name]) if state.name in errors else {}
        rows.append(row | conditions | {"required": state.declared.required} | measured)
    return rows


def state_table(rows: Sequence[dict[str, Any]]) -> list[list[str]]:
    """Returns the table of states for people, headings first."""

    def cell(row: dict[str, Any], key: str, factor: float, form: str) -> str:
        return "-" if row.get(key) is None else f"{factor * row[key]:{form}}"

    columns = {
        "K": ("temperature", 1, ".0f"),
        "Frames": ("frames", 1, "d"),
        "Force error, eV/Å": ("force_rmse", 1, ".3f"),
        "Limit": ("force_limit", 1, ".3f"),
        "Above crystal, meV/atom": ("energy_above_crystal", 1000, ".0f"),
        "Error": ("energy_error", 1000, "+.1f"),
        "±": ("energy_error_bar", 1000, ".1f"),
        "Its limit": ("energy_limit", 1000, ".1f"),
    }
    body = [[x["state"], x["verdict"], *(cell(x, *y) for y in columns.values())] for x in rows]
    return [["State", "Verdict", *columns], *body]
