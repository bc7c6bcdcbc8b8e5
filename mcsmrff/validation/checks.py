"""The verdict, and the checks that it is made of."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mcsmrff.errors import counted, first_few
from mcsmrff.fitting.metrics import Errors
from mcsmrff.fitting.reaction_energies import ReactionEnergy
from mcsmrff.forcefield.fitness import Fitness

Status = Literal["pass", "not judged", "warn", "fail"]
BY_URGENCY: tuple[Status, ...] = ("fail", "warn", "not judged", "pass")
FITTED = "it was fitted, so this is no test"


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    finding: str
    remedy: str = ""  # what to do, unless it passes
    state: str = ""  # the one that it is about, if any


def judged(
    name: str, good: bool | np.bool_, finding: str, otherwise: Status = "fail", remedy: str = ""
) -> Check:
    return Check(name, "pass", finding) if good else Check(name, otherwise, finding, remedy)


@dataclass(frozen=True)
class Verdict:
    """`errors` is as in `metrics.json`. `properties` is by structure, then by property.

    So are `error_bars`, which hold 95%, and `extrapolation`, by what became of the structure.
    """

    checks: list[Check]
    errors: dict[str, Errors]
    properties: dict[str, dict[str, float]]
    units: str
    report: Path
    speed: str = ""
    reactions: list[ReactionEnergy] = field(default_factory=list)
    error_bars: dict[str, dict[str, float]] = field(default_factory=dict)
    extrapolation: dict[str, dict[str, float]] = field(default_factory=dict)
    scan: list[dict[str, Any]] = field(default_factory=list)  # one row for each temperature
    # For each state: its `verdict`, its conditions, and its errors in eV/Å and eV/atom.
    states: list[dict[str, Any]] = field(default_factory=list)
    # For each property: its `value` beside the `reference`, its `judgement` and its `role`.
    table: list[dict[str, Any]] = field(default_factory=list)

    @property
    def fit_for(self) -> tuple[Fitness, ...]:
        return tuple(Fitness(*(x[key] for key in Fitness.__annotations__)) for x in self.states)

    @property
    def passed(self) -> bool:
        return all(check.status != "fail" for check in self.checks)

    def by_urgency(self) -> list[Check]:
        return sorted(self.checks, key=lambda check: BY_URGENCY.index(check.status))

    @property
    def headline(self) -> str:
        names = {x: [check.name for check in self.checks if check.status == x] for x in BY_URGENCY}
        parts = [f"{counted(len(names['pass']), 'check')} passed"]
        if names["warn"]:
            parts.append(counted(len(names["warn"]), "warning"))
        if names["not judged"]:
            parts.append(f"{len(names['not judged'])} not judged")
        if names["fail"]:
            return f"Not fit for use yet, because of: {first_few(names['fail'], 3, '; ')}."
        return f"No check fails: {', '.join(parts)}."
