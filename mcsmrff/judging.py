"""One check of a force field: what it is about, how it came out, and what to do then."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any, Literal

import numpy as np

Status = Literal["pass", "not judged", "warn", "fail"]
BY_URGENCY: tuple[Status, ...] = ("fail", "warn", "not judged", "pass")

FITTED = "it was fitted, so this is no test"
MORE_FRAMES = "Run `mcsmrff refine`, which adds frames from this MD to the training set."
RICHER_FIT = "`form: mcsmrff+` or `tradeoff: accuracy`"


class CheckKind(StrEnum):
    """What a check is about. The value is its title, which is for people alone."""

    # Of one state, on fresh labels.
    FORCES = "Forces"
    IONS = "Ions"
    PRESSURE = "Pressure"
    ENERGY = "Energy"
    MIXING = "Mixing"
    MODULI = "Moduli"
    OTHER_PHASES = "Other phases"
    REFERENCE_VALUES = "Reference values"
    # Of one state, in LAMMPS.
    MD = "MD"
    NVE = "NVE"
    NVT = "NVT"
    NPT = "NPT"
    LARGER_BOX = "Larger box"
    SCAN = "Scan"
    PROPERTIES = "Properties"
    GROUND_STATE = "Ground state"
    EXTRAPOLATION = "Extrapolation"
    MEASURED = "Measured values"
    SLAB_DIPOLE = "Slab dipole"
    # Of the whole force field.
    LABELS = "Labels"
    ERRORS = "Energy and force errors"
    ENERGY_ERROR = "Energy error"
    FORCE_ERROR = "Force error"
    REACTIONS = "Reactions"
    MINIMA = "Minima"
    ENGINES = "LAMMPS against NumPy"
    PAIRS = "Pairs in the data"
    CHARGES = "Charges"
    DENSITY = "Density"
    DIMERS = "Dimer scans"
    TRIMERS = "Trimer scans"


@dataclass(frozen=True)
class Check:
    """The outcome of one check. `state` names the state that it is about, if any."""

    kind: CheckKind
    status: Status
    finding: str
    remedy: str = ""  # what to do, unless it passes
    state: str = ""

    @property
    def name(self) -> str:
        """Returns its title, and the name of its state."""
        return f"{self.kind}, {self.state}" if self.state else str(self.kind)

    def as_data(self) -> dict[str, str]:
        """Returns it as `validation.json` holds it."""
        return {"name": self.name} | asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Check":
        """Reads what `as_data` gave. Releases before format 4 stored the name alone."""
        title, _, state = data["name"].partition(", ")
        kind = CheckKind(data.get("kind", title))
        return cls(kind, data["status"], data["finding"], data["remedy"], data["state"] or state)


def judged(
    kind: CheckKind, good: bool | np.bool_, finding: str, otherwise: Status = "fail",
    remedy: str = "",
) -> Check:  # fmt: skip
    """Returns a check that passes if `good`, and else has the status `otherwise`."""
    return Check(kind, "pass", finding) if good else Check(kind, otherwise, finding, remedy)
