"""What validation found a force field fit for, as its files carry it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Judgement = Literal["fit", "not fit", "unproven"]
HEADINGS: dict[Judgement, str] = {
    "fit": "Fit for",
    "not fit": "Not fit for",
    "unproven": "Unproven, with no fresh labels of its own",
}
AMBIENT = 10.0  # bar; a lower pressure is not mentioned


@dataclass(frozen=True)
class Fitness:
    """In K and bar."""

    state: str
    temperature: float
    pressure: float
    verdict: Judgement

    def __str__(self) -> str:
        pressure = f" and {self.pressure:g} bar" if abs(self.pressure) > AMBIENT else ""
        return f"{self.state} at {self.temperature:.0f} K{pressure}"


def fitness_lines(states: Sequence[Fitness]) -> list[str]:
    """One sentence for each judgement that some state has."""
    found = {x: [str(state) for state in states if state.verdict == x] for x in HEADINGS}
    return [f"{HEADINGS[x]}: {'; '.join(names)}." for x, names in found.items() if names]


def fitness_comments(states: Sequence[Fitness]) -> list[str]:
    """Says what the model is fit for, in comments that neither continue a line nor open a quote."""
    lines = [
        f"{HEADINGS[x.verdict]}: {x}" for name in HEADINGS for x in states if x.verdict == name
    ]
    return ["# " + re.sub(r"[^A-Za-z0-9 .,:;()+_-]", "?", line) for line in lines]
