"""The verdict, which sums up the checks, and its file."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mcsmrff.errors import counted, first_few
from mcsmrff.fitting.metrics import Errors
from mcsmrff.fitting.reaction_energies import ReactionEnergy
from mcsmrff.fitting.run_folder import FORMAT_VERSION, REPORT_FILE, VERDICT_FILE
from mcsmrff.forcefield.fitness import Fitness
from mcsmrff.judging import BY_URGENCY, Check


@dataclass(frozen=True)
class Verdict:
    """All that a validation found.

    `errors` is as in `metrics.json`. `properties` is by structure, then by property.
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
    experiment: list[str] = field(default_factory=list)  # how it stands to measured values

    @property
    def fit_for(self) -> tuple[Fitness, ...]:
        """Returns the judgement of each state."""
        return tuple(Fitness(*(x[key] for key in Fitness.__annotations__)) for x in self.states)

    @property
    def passed(self) -> bool:
        """Says whether no check fails."""
        return all(check.status != "fail" for check in self.checks)

    def by_urgency(self) -> list[Check]:
        """Returns the checks with the failures first."""
        return sorted(self.checks, key=lambda check: BY_URGENCY.index(check.status))

    @property
    def headline(self) -> str:
        """Sums the checks up in one sentence."""
        names = {x: [check.name for check in self.checks if check.status == x] for x in BY_URGENCY}
        parts = [f"{counted(len(names['pass']), 'check')} passed"]
        if names["warn"]:
            parts.append(counted(len(names["warn"]), "warning"))
        if names["not judged"]:
            parts.append(f"{len(names['not judged'])} not judged")
        if names["fail"]:
            return f"Not fit for use yet, because of: {first_few(names['fail'], 3, '; ')}."
        return f"No check fails: {', '.join(parts)}."

    def text(self) -> str:
        """Returns the text of `validation.json`."""
        content = {"format_version": FORMAT_VERSION, "passed": self.passed}
        content |= {name: value for name, value in asdict(self).items() if name != "report"}
        checks = {"checks": [check.as_data() for check in self.checks]}
        return json.dumps(content | checks, indent=2, ensure_ascii=False) + "\n"


def saved_verdict(folder: Path) -> Verdict | None:
    """Reads the verdict of a run folder, or returns None if it has none that can be read."""
    try:
        saved = json.loads((folder / VERDICT_FILE).read_text(encoding="utf-8"))
        saved["checks"] = list(map(Check.from_data, saved["checks"]))
        known = {name: saved[name] for name in Verdict.__annotations__ if name in saved}
        return Verdict(**known, report=folder / REPORT_FILE)
    except (OSError, ValueError, KeyError, TypeError):
        return None
