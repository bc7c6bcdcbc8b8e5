"""The verdict, and the checks that it is made of."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from mcsmrff.fitting.metrics import Errors

Status = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    finding: str


def judged(name: str, good: bool | np.bool_, finding: str, otherwise: Status = "fail") -> Check:
    return Check(name, "pass" if good else otherwise, finding)


@dataclass(frozen=True)
class Verdict:
    """`errors` is as in `metrics.json`. `properties` is by structure, then by property."""

    checks: list[Check]
    errors: dict[str, Errors]
    properties: dict[str, dict[str, float]]
    units: str
    report: Path
    speed: str = ""

    @property
    def passed(self) -> bool:
        return all(check.status != "fail" for check in self.checks)
