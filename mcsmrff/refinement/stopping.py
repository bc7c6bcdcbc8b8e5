"""The one rule for whether `refine` runs another round, and why."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import inf

from mcsmrff.judging import Check, CheckKind

# A failure of these has nothing to do with the training set.
BEYOND_LABELS = {CheckKind.ENGINES}
# These errors level off, at what the form or the labels allow.
LEVELLING_OFF = {CheckKind.FORCES, CheckKind.IONS, CheckKind.MEASURED}
# The warnings that more labels can mend.
MENDED_BY_LABELS = {CheckKind.MINIMA, CheckKind.OTHER_PHASES, CheckKind.EXTRAPOLATION}


class Gravity(IntEnum):
    """How much speaks for another round."""

    WARNING = 1  # or a failure in a state that is not required
    FORCE_ERROR = 2
    FAILURE = 3


@dataclass(frozen=True)
class Doubt:
    """Something about a fit that more labels may mend."""

    gravity: Gravity
    what: str

    @classmethod
    def about(cls, check: Check, gravity: Gravity = Gravity.WARNING) -> "Doubt":
        """Makes the doubt that a check raises."""
        return cls(gravity, f"{check.name}: {check.finding}")


def doubts_among(checks: Iterable[Check], optional: Sequence[str]) -> list[Doubt]:
    """Picks the checks that more labels may mend. The states named `optional` need not pass."""
    doubts = []
    for check in (x for x in checks if x.kind not in BEYOND_LABELS):
        if check.status == "fail":
            gravity = Gravity.FORCE_ERROR if check.kind in LEVELLING_OFF else Gravity.FAILURE
            doubt = Doubt.about(check, gravity)
            doubts.append(
                replace(doubt, gravity=Gravity.WARNING) if check.state in optional else doubt
            )
        elif check.status == "warn" and check.kind in MENDED_BY_LABELS:
            doubts.append(Doubt.about(check))
    return doubts


@dataclass
class StoppingRule:
    """The gravest doubt earns another round, until such doubts have had their share of rounds.

    Attributes:
        min_rounds: So many rounds are run whatever their outcome, and count toward no share.
        shares: The rounds for each gravity. A failure gets all that the budget allows.
    """

    min_rounds: int
    shares: dict[Gravity, float] = field(
        default_factory=lambda: {Gravity.WARNING: 2, Gravity.FORCE_ERROR: 3, Gravity.FAILURE: inf}
    )
    _spent: Counter[Gravity] = field(default_factory=Counter)

    def reason_to_go_on(self, fits: int, doubts: Sequence[Doubt]) -> str | None:
        """Says why another round follows that many `fits`, or returns None if none does."""
        if fits <= self.min_rounds:
            return f"refine.min_rounds is {self.min_rounds}"
        gravest = max(doubts, key=lambda doubt: doubt.gravity, default=None)
        if gravest is None or self._spent[gravest.gravity] >= self.shares[gravest.gravity]:
            return None
        self._spent[gravest.gravity] += 1
        return gravest.what
