"""What validation found a force field fit for, as its files carry it."""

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
    failed: Sequence[str] = ()  # the names of the checks

    def __post_init__(self) -> None:
        object.__setattr__(self, "failed", tuple(self.failed))

    def __str__(self) -> str:
        pressure = f" and {self.pressure:g} bar" if abs(self.pressure) > AMBIENT else ""
        return f"{self.state} at {self.temperature:.0f} K{pressure}"


def fitness_lines(states: Sequence[Fitness]) -> list[str]:
    """One sentence for each judgement that some state has."""
    found = {x: [str(state) for state in states if state.verdict == x] for x in HEADINGS}
    return [f"{HEADINGS[x]}: {'; '.join(names)}." for x, names in found.items() if names]
