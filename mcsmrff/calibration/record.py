"""What a calibration found, and the files in which a run keeps that."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from mcsmrff.dynamics.runner import plain_data
from mcsmrff.errors import file_error
from mcsmrff.fitting.run_folder import CALIBRATION_FILE, Run
from mcsmrff.formats.text import read_text
from mcsmrff.properties.readings import Reading

READINGS_FILE = ".readings.json"


@dataclass(frozen=True)
class Outcome:
    """How a force field stands to one measured value.

    Attributes:
        state: The name of its state.
        name: As in the table.
        unit: Likewise.
        measured: The measured value.
        limit: The error that is allowed, in that unit.
        value: The force field's, unless the `remark` says why it has none.
        error_bar: Of that value, for 95%.
        fitted: Whether it was a target.
        refusal: Why it was no target, if it was refused as one.
    """

    state: str
    name: str
    unit: str
    measured: float
    limit: float
    value: float | None = None
    error_bar: float | None = None
    fitted: bool = False
    refusal: str = ""
    remark: str = ""

    @property
    def is_missed(self) -> bool:
        """Says whether the force field has no value, or one beyond the limit."""
        return self.value is None or abs(self.value - self.measured) > self.limit

    def __str__(self) -> str:
        return f"{self.state}, {self.name} {self.measured:.4g} {self.unit}"


@dataclass(frozen=True)
class Calibration:
    """The outcome for each measured value. `terms` is the digest of the force field that has them.

    `force_change` is the RMS change of the forces in the state that feels it most, as their share.
    """

    terms: str
    force_change: float
    outcomes: list[Outcome] = field(default_factory=list)

    def text(self) -> str:
        """Returns the text of `calibration.json`."""
        return json.dumps(asdict(self), indent=2, ensure_ascii=False) + "\n"


def calibration_of(run: Run) -> Calibration | None:
    """Reads the calibration of a run, if it has one and its force field is still that one."""
    path = run.folder / CALIBRATION_FILE
    if run.start is None or not path.exists():
        return None
    try:
        found: Calibration = plain_data(Calibration).validate_json(read_text(path))
    except ValueError:
        raise file_error(
            path, None, "it is not as the fit wrote it. Restore or delete it."
        ) from None
    return found if found.terms == run.model.digest else None


def readings_text(readings: dict[str, Reading]) -> str:
    """Returns the text of the file from which the next round's calibration goes on."""
    return plain_data(dict[str, Reading]).dump_json(readings).decode()


def saved_readings(folder: Path) -> dict[str, Reading]:
    """Reads that file. Without it, a calibration starts afresh."""
    with suppress(OSError, ValueError):
        text = (folder / READINGS_FILE).read_bytes()
        return dict(plain_data(dict[str, Reading]).validate_json(text))
    return {}
