"""What the labels say of each state, and from all checks, what the force field is fit for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from mcsmrff.checks.mixing_check import mixing_checks
from mcsmrff.checks.packing_check import packing_check
from mcsmrff.checks.resting_checks import moduli_check, phases_check
from mcsmrff.data.level_shift import SHIFTED, shift_of
from mcsmrff.fitting.metrics import compare_calibrated
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.fitness import Judgement
from mcsmrff.judging import Check
from mcsmrff.properties.labelled_rest import LabelledRest, labelled_rest
from mcsmrff.sampling.false_minima import minima_check
from mcsmrff.sampling.fresh_labels import FreshLabels, fresh_labels
from mcsmrff.states.given import crystals_among
from mcsmrff.states.label_errors import FEWEST_FRAMES, Samples, StateErrors
from mcsmrff.states.state import State
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import SAMPLE
from mcsmrff.structures.sources import source_of


@dataclass(frozen=True)
class Scores:
    """All that follows from the labels of a fit's own MD and minima. It needs no further MD."""

    fresh: FreshLabels
    errors: dict[str, StateErrors]  # of each state that has enough fresh frames
    resting: dict[str, LabelledRest]
    checks: list[Check]


def score_states(run: Run, states: Sequence[State]) -> Scores:
    """Judges each state on the labels that `refine` left in the run."""
    fresh, settings = fresh_labels(run), run.project.settings.validation
    every = (
        Samples(x, compare_calibrated(x.model, x.uncalibrated, fresh.of(x, SAMPLE))) for x in states
    )
    samples = {x.state.name: x for x in every if len(x.items) >= FEWEST_FRAMES}
    scores = Scores(fresh, {}, {}, list(minima_check(run.as_fitted)))
    for state in states:
        checks: list[Check | None] = [trial.check] if (trial := fresh.trial_of(state)) else []
        if own := samples.get(state.name):
            errors = scores.errors[state.name] = StateErrors(
                len(own.items), _level_of(own.frames[0])
            )
            crystal = _crystal_of(state, samples)
            checks += [x.judge(own, crystal, settings, errors) for x in state.kind.label_checks]
            checks += packing_check(own, fresh)
        if resting := labelled_rest(
            state.as_fitted.model, state.name, run.dataset.train, fresh.frames
        ):
            scores.resting[state.name] = resting
            checks += moduli_check(state, resting, settings.property_tolerance, bool(run.start))
            checks += phases_check(state, resting, fresh)
        scores.checks.extend(of_state(state, filter(None, checks)))
    scores.checks.extend(mixing_checks(samples.values()))
    return scores


def _level_of(frame: Frame) -> str:
    return source_of(frame).method + f", {SHIFTED}" * bool(shift_of(frame))


def _crystal_of(state: State, samples: Mapping[str, Samples]) -> Samples | None:
    """Finds the crystal that a state was made from, or else the first of its composition."""
    if state.settings.of is not None:
        return samples.get(state.settings.of)
    crystals = crystals_among([x.state for x in samples.values()])
    alike = (x for x in crystals if composition(x.frame) == composition(state.frame))
    return next((samples[x.name] for x in alike), None)


def of_state(state: State, checks: Iterable[Check]) -> list[Check]:
    """Returns the checks as those of that state."""
    return [replace(check, state=state.name) for check in checks]


def with_optional_states(checks: Sequence[Check], states: Sequence[State]) -> list[Check]:
    """Turns each failure in a state that is not required into a warning."""
    optional = {state.name for state in states if not state.settings.required}
    return [
        replace(x, status="warn") if x.status == "fail" and x.state in optional else x
        for x in checks
    ]


def state_rows(
    states: Sequence[State], checks: Sequence[Check], errors: dict[str, StateErrors]
) -> list[dict[str, Any]]:
    """Returns the verdict on each state. A failure that belongs to no state holds for all."""
    rows = []
    for state in (x for x in states if x.settings.md):
        failed = [x.name for x in checks if x.status == "fail" and x.state in ("", state.name)]
        proven = state.name in errors
        verdict: Judgement = "not fit" if failed else "fit" if proven else "unproven"
        row = {"state": state.name, "kind": state.kind.name, "verdict": verdict, "failed": failed}
        conditions = {"temperature": state.temperature, "pressure": state.pressure}
        measured = asdict(errors[state.name]) if proven else {}
        rows.append(row | conditions | {"required": state.settings.required} | measured)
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
    body = [
        [
            x["state"],
            x["verdict"],
            *(cell(x, *y) for y in columns.values()),
            x.get("judged_by", "-"),
        ]
        for x in rows
    ]
    return [["State", "Verdict", *columns, "Judged by"], *body]
