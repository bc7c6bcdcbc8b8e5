"""Brings a training set to the higher level, and takes that level's labels."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from mcsmrff.data.dataset import Dataset
from mcsmrff.data.level_shift import LevelShift, shift_of
from mcsmrff.data.opls_shift import shifted
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.reading import warn_of
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.labelling import label
from mcsmrff.generation.workflow import announce_time
from mcsmrff.levels.shift_fit import ShiftFit
from mcsmrff.progress import logger
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import state_of
from mcsmrff.structures.sources import as_higher, is_higher, source_of


def at_one_level(
    project: Project, dataset: Dataset, higher: Sequence[Frame]
) -> tuple[Project, Dataset]:
    """Fits the shift to those frames, and returns the project with it and the shifted set.

    The frames themselves join the set, unless it needs labels of each frame's solvent alone.
    """
    shift = _shift_to(project, higher) if higher else None
    project = replace(project, level_shift=shift)
    own = [] if _section(project).interactions_only else higher
    train = [*at_level_of(project, [x for x in dataset.train if not is_higher(x)]), *own]
    return project, replace(dataset, train=train, test=at_level_of(project, dataset.test))


def at_level_of(project: Project, frames: Sequence[Frame]) -> list[Frame]:
    """Labels again, from the cache, the frames that have had another shift than the project's."""
    wanted = project.level_shift and project.level_shift.remark
    stale = [x for x in frames if not is_higher(x) and shift_of(x) != wanted]
    renewed = shifted(label(project, stale).frames, project.settings) if stale else []
    by_place = {(x.source, x.positions.tobytes()): x for x in renewed}
    found = (by_place.get((x.source, x.positions.tobytes())) if x in stale else x for x in frames)
    return [x for x in found if x is not None]


def new_higher_labels(
    project: Project,
    offered: Callable[[], Sequence[Frame]],
    known: Sequence[Frame],
    most_candidates: int = 150,
) -> list[Frame]:
    """Spends what is left of `higher.budget` on those of the `offered` frames that teach most."""
    section = project.settings.higher
    if section is None or section.method is None:
        return []
    asked = replace(_labelling_by(project, section.method), method_key=("higher", "method"))
    labeller = labeller_of(asked)
    own = [x for x in known if source_of(x).zero == labeller.source().zero]
    if len(own) >= section.budget:
        return []
    possible = [x for x in offered() if not (is_higher(x) or labeller.fault(x))]
    if not (candidates := possible[:: len(possible) // most_candidates + 1]):
        return []
    with threadpool_limits(1):
        chosen = ShiftFit().most_telling(candidates, own, section.budget - len(own))
    states = dict.fromkeys(state_of(x) or x.formula for x in chosen)
    logger.info("The higher level labels %d frames, of: %s", len(chosen), "; ".join(states))
    announce_time(asked, labeller, chosen)
    reading = label(asked, chosen)
    warn_of(reading.left_out)
    if not reading.frames:
        raise project.error(("higher", "method"), f"it labelled no frame.{reading.example()}")
    return list(map(as_higher, reading.frames))


def _section(project: Project) -> GenerateSettings:
    assert project.settings.generate is not None
    return project.settings.generate


def _labelling_by(project: Project, method: MethodSettings) -> Project:
    """Returns a project whose labels are that method's own, with no correction."""
    update = {"generate": GenerateSettings(method=method)}
    return Project(project.settings.model_copy(update=update), project.document)


def _shift_to(project: Project, higher: Sequence[Frame], most_frames: int = 100) -> LevelShift:
    """It takes at most `most_frames`, as each needs a cheap label too."""
    cheap = _labelling_by(project, _section(project).method)
    higher = higher[:: (len(higher) - 1) // most_frames + 1]
    reading = label(cheap, higher)
    twins = {x.positions.tobytes() + x.cell.tobytes(): x for x in reading.frames}
    pairs = [(x, y) for x in higher if (y := twins.get(x.positions.tobytes() + x.cell.tobytes()))]
    if not pairs:
        raise McsmrffError(f"generate.method can label no frame of `higher`.{reading.example()}")
    with threadpool_limits(1):  # so that its last digits are the same in each run
        shift = ShiftFit().of(*zip(*pairs, strict=True))
    logger.info("%s %s.", labeller_of(cheap).name, shift)
    return shift
