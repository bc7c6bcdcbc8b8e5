"""What validation found a force field fit for, as its files carry it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from mcsmrff.forcefield.model import ForceField

Judgement = Literal["fit", "not fit", "unproven"]
HEADINGS: dict[Judgement, str] = {
    "fit": "Fit for",
    "not fit": "Not fit for",
    "unproven": "Unproven, with no fresh labels of its own",
}
CALIBRATED, UNCALIBRATED = "Calibrated to", "Not calibrated"
REFUSED = "Refused, as it contradicts the labels"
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


def experiment_lines(model: "ForceField") -> list[str]:
    """Says how a model stands to experiment. Nothing is known of a published one."""
    lines = [f"{CALIBRATED}: {target}" for target in model.calibrated_to]
    if model.trained_on and not lines:
        lines = [
            f"{UNCALIBRATED}: it agrees with its labels only, and with no measured value.",
            f"{UNCALIBRATED}: labels like PBE give densities up to 15 percent too low, and melting "
            "points 15 to 25 percent too low.",
        ]
    return lines + [f"{REFUSED}: {target}" for target in model.refused]
