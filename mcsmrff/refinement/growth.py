"""What a refinement takes over from the rounds of an earlier state of its project."""

from collections.abc import Sequence
from dataclasses import dataclass

from mcsmrff.data.dataset import Dataset
from mcsmrff.errors import file_error
from mcsmrff.fitting.run_folder import Run
from mcsmrff.generation.cache import structure_digest
from mcsmrff.properties.stored import Key, key_of
from mcsmrff.refinement.new_labels import labels_of
from mcsmrff.settings.portable import without_folders
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.state_structures import state_structures
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import state_of
from mcsmrff.structures.sources import is_higher


@dataclass(frozen=True)
class Inheritance:
    """What the earlier rounds leave to the next.

    Attributes:
        frames: The labels of their MD.
        higher: Those that `higher.method` gave.
        fitted: The properties that had become targets.
        fits: How many of them count toward `refine.min_rounds`. None does for a new element.
        calibrated: The run whose calibration the next goes on from, if its states are unchanged.
    """

    frames: list[Frame]
    higher: list[Frame]
    fitted: set[Key]
    fits: int
    calibrated: Run | None


def inheritance(project: Project, first: Dataset, earlier: Sequence[Run]) -> Inheritance:
    """Gathers it for a project with those `first` frames. Raises if its method is another."""
    last, settings = earlier[-1], project.settings
    if _method(settings, "generate") != _method(last.project.settings, "generate"):
        remedy = "Restore that, choose another folder, or pass --force to start afresh"
        message = f"its labels are from another generate.method. {remedy}; labels are cached."
        raise file_error(last.folder, None, message)
    elements, known = _elements(first.train + first.test), last.dataset.train
    fitted = set(filter(None, map(key_of, known)))
    frames = [x for run in earlier for x in labels_of(run) if key_of(x) in (None, *fitted)]
    same_higher = _method(settings, "higher") == _method(last.project.settings, "higher")
    higher = [x for x in known if same_higher and is_higher(x) and state_of(x)]
    now, before = (state_structures(x) for x in (project, last.project))
    unchanged = all(
        structure_digest(now[x]) == structure_digest(before[x]) for x in {*now} & {*before}
    )
    return Inheritance(
        frames=[x for x in frames if set(x.symbols) <= elements],
        higher=[x for x in higher if set(x.symbols) <= elements],
        fitted=fitted,
        fits=len(earlier) * (elements <= _elements(known)),
        calibrated=last if unchanged else None,
    )


def _method(settings: Settings, section: str) -> object:
    content = without_folders(settings.model_dump(mode="json", exclude_defaults=True))
    return content.get(section, {}).get("method")


def _elements(frames: Sequence[Frame]) -> set[str]:
    return {symbol for frame in frames for symbol in frame.symbols}
