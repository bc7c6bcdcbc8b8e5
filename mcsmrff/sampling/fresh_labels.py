"""The labels that `refine` took for a finished fit, and how its trial in each state went."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mcsmrff.data.opls_shift import shifted
from mcsmrff.errors import file_error
from mcsmrff.fitting.run_folder import FRESH_FILE, TRIALS_FILE, Run
from mcsmrff.formats.frames import read_paths
from mcsmrff.formats.text import read_text
from mcsmrff.judging import Check
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import ROLE, state_of


@dataclass(frozen=True)
class Trial:
    """How a state's long MD run went, at its temperature in K and pressure in bar."""

    temperature: float
    pressure: float
    check: Check


@dataclass(frozen=True)
class FreshLabels:
    """The frames that were labelled to test a fit, and each state's trial."""

    frames: list[Frame] = field(default_factory=list)
    trials: dict[str, Trial] = field(default_factory=dict)

    def trial_of(self, state: State) -> Trial | None:
        """Returns a state's MD trial, or None if it was not tried under these conditions."""
        trial = self.trials.get(state.name)
        same = trial and (trial.temperature, trial.pressure) == (state.temperature, state.pressure)
        return trial if same else None

    def of(self, state: State, role: str) -> list[Frame]:
        """Returns a state's frames in that role. Clusters that were cut from it prove nothing."""
        frames = self.frames if self.trial_of(state) else []
        frames = [x for x in frames if x.periodic == state.frame.periodic]
        return [x for x in frames if state_of(x) == state.name and x.info.get(ROLE) == role]


def trials_text(trials: dict[str, Trial]) -> str:
    """Returns the text of `trials.json`."""
    content = {name: vars(x) | {"check": x.check.as_data()} for name, x in trials.items()}
    return json.dumps(content, indent=2) + "\n"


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
        return {
            name: Trial(**x | {"check": Check.from_data(x["check"])}) for name, x in saved.items()
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        raise file_error(path, None, "it is not as refine wrote it. Delete it.") from None
