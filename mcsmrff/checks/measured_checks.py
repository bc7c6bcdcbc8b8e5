"""A force field beside measured values: its rows of the table, and the check that follows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mcsmrff.calibration.record import Outcome
from mcsmrff.calibration.turns import HEAT
from mcsmrff.judging import FITTED, Check, CheckKind, Status
from mcsmrff.properties.table import Row

REMEDY = (
    "Check the measured value, and that it is of this phase. If it is right, take better labels, "
    "or raise `calibrate.max_force_change` or `calibrate.time`."
)


def with_measured_rows(rows: Sequence[Row], outcomes: Sequence[Outcome], known: bool) -> list[Row]:
    """Puts a row for each measured value first. `known` says that the fit's targets are known.

    Where the table has that property already, from MD that was asked for, that value stands.
    """
    others, own = {(row.state, row.name): row for row in rows}, []
    for x in outcomes:
        remark = "; ".join(filter(None, [x.refusal and f"refused, as {x.refusal}", x.remark]))
        row = Row(x.state, x.name, x.value, x.unit, remark=remark, error_bar=x.error_bar)
        role = "fitted" if x.fitted else "predicted" if known else ""
        row = others.pop((x.state, x.name), row)
        own.append(replace(row, measured=x.measured or None, role=role))
    return own + list(others.values())


def measured_checks(outcomes: Sequence[Outcome]) -> Iterator[Check]:
    """Checks each state against its measured values.

    A miss fails. It only warns for a target that was refused, and for a predicted heat of fusion.
    """
    for state in dict.fromkeys(x.state for x in outcomes):
        own = [x for x in outcomes if x.state == state and x.measured]
        missed = [x for x in own if x.is_missed or x.refusal]
        status: Status = "not judged" if all(x.fitted for x in own) else "pass"
        finding, remedy = "; ".join(map(_told, missed or own)), REMEDY if missed else ""
        if missed:
            status = "fail" if any(map(_must_hold, missed)) else "warn"
        elif status == "not judged":
            finding += f"; {FITTED}"
        yield Check(CheckKind.MEASURED, status, finding, remedy, state)


def _must_hold(outcome: Outcome) -> bool:
    return not outcome.refusal and (outcome.fitted or outcome.name != HEAT)


def _told(x: Outcome) -> str:
    if x.value is None:
        return f"no {x.name} was found: {x.remark}"
    told = f"{x.name} {x.value:.4g} {x.unit} (measured {x.measured:.4g}"
    if x.refusal:
        return f"{told}), which is refused as contradicting the labels: {x.refusal}"
    return f"{told}, {'fitted' if x.fitted else 'predicted'})"
