"""The labels that `refine` took for a finished fit, and how its trial in each state went."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from mcsmrff.data.opls_shift import shifted
from mcsmrff.errors import file_error
from mcsmrff.fitting.run_folder import FRESH_FILE, TRIALS_FILE, Run
from mcsmrff.formats.frames import read_paths
from mcsmrff.formats.text import read_text
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import state_of
from mcsmrff.validation.checks import Check
from mcsmrff.validation.states import State

ROLE = "role"
# Evenly spaced snapshots of a state's own MD. Any other frame was chosen for being unusual.
SAMPLE = "sample"
PHASE = "phase"  # the end of a quench, or a relaxed random cell
MINIMUM = "minimum"  # a cluster seed as the fit relaxes it


@dataclass(frozen=True)
class Trial:
    """A state's long MD run, in K and bar."""

    temperature: float
    pressure: float
    check: Check


@dataclass(frozen=True)
class FreshLabels:
    frames: list[Frame] = field(default_factory=list)
    trials: dict[str, Trial] = field(default_factory=dict)

    def trial_of(self, state: State) -> Trial | None:
        """Returns a state's MD trial, or None if it was not tried under these conditions."""
        trial = self.trials.get(state.name)
        same = trial and (trial.temperature, trial.pressure) == (state.temperature, state.pressure)
        return trial if same else None

    def of(self, state: State, role: str) -> list[Frame]:
        frames = self.frames if self.trial_of(state) else []
        return [x for x in frames if state_of(x) == state.name and x.info.get(ROLE) == role]


def trials_text(trials: dict[str, Trial]) -> str:
    return json.dumps({name: asdict(x) for name, x in trials.items()}, indent=2) + "\n"


def fresh_labels(run: Run) -> FreshLabels:
    """Reads a run's fresh labels. They are empty for one that `refine` has not tested."""
    trials, labels = run.folder / TRIALS_FILE, run.folder / FRESH_FILE
    if run.start is None or not trials.exists():
        return FreshLabels()
    frames: Sequence[Frame] = read_paths([labels]).frames if labels.exists() else []
    return FreshLabels(shifted(frames, run.project.settings), _read_trials(trials))


def _read_trials(path: Path) -> dict[str, Trial]:
    try:
        saved = json.loads(read_text(path))
        return {name: Trial(**x | {"check": Check(**x["check"])}) for name, x in saved.items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise file_error(path, None, "it is not as refine wrote it. Delete it.") from None
