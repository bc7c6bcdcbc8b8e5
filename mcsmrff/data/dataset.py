"""From a project's paths to training and held-out frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mcsmrff.data.false_labels import without_false_labels
from mcsmrff.data.holdout import hold_out
from mcsmrff.data.mixed_settings import with_own_zeros
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.screening import screen
from mcsmrff.data.summary import log_summary
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.formats.frames import expand, read_paths
from mcsmrff.formats.reading import LeftOut, Reading, warn_of
from mcsmrff.progress import logger
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import with_origin
from mcsmrff.structures.sources import as_higher


@dataclass(frozen=True)
class Dataset:
    train: list[Frame]
    test: list[Frame]
    left_out: list[LeftOut]


def load_dataset(project: Project) -> Dataset:
    """Reads and screens a project's frames, and holds some out if it names no test set."""
    settings = project.settings
    generated = [settings.generate.output] if settings.generate and settings.generate.seeds else []
    if not settings.data.train and not generated:
        raise project.error(("data", "train"), "name the frames to fit, as in `train: [jobs/]`.")
    if settings.higher and (settings.data.train or not generated):
        message = "it corrects the frames of `generate.seeds`. Name yours here, not in data.train."
        raise project.error(("higher",), message)
    train = _read(project, ("data", "train"), settings.data.train or generated)
    test = _read(project, ("data", "test"), settings.data.test)
    if settings.higher:  # whose level is the one to be right at
        test.frames = list(map(as_higher, test.frames))
    frames = train.frames + test.frames
    frames = frames if settings.higher else with_own_zeros(frames)
    train.frames, test.frames = frames[: len(train.frames)], frames[len(train.frames) :]
    kept, screened = screen(frames, settings.data, settings.fit.offsets)
    log_summary(kept, train.in_open_units() + test.in_open_units())
    left_out = train.left_out + test.left_out + screened
    usable = set(kept)
    training, testing = ([x for x in part.frames if x in usable] for part in (train, test))
    for key, part in (("train", training), ("test", testing)):
        if not part and (key == "train" or settings.data.test):
            example = Reading(left_out=left_out).example()
            raise project.error(("data", key), f"no frame is usable.{example}")
    if not settings.data.test:
        training, testing = hold_out(training, settings.data.holdout, settings.seed)
    return Dataset(training, testing, left_out)


def higher_frames(project: Project) -> list[Frame]:
    """Reads the user's own calculations under `higher.data`."""
    section, place = project.settings.higher, ("higher", "data")
    if not (section and section.data):
        return []
    reading = _read(project, place, section.data)
    kept, screened = screen(with_own_zeros(reading.frames), project.settings.data, "auto")
    reading.left_out += screened
    warn_of(reading.left_out)
    if not kept:
        raise project.error(place, f"no frame is usable.{reading.example()}")
    log_summary(kept, reading.in_open_units())
    return list(map(as_higher, kept))


def _read(project: Project, place: tuple[str, str], patterns: Sequence[str]) -> Reading:
    generate = project.settings.generate
    generated = [pattern for pattern in patterns if generate and pattern == generate.output]
    for number, pattern in enumerate(patterns):
        try:
            expand(pattern)
        except McsmrffError as error:
            hint = " Run `mcsmrff generate` first." if pattern in generated else ""
            raise project.error((*place, number), f"{error}{hint}") from None
    # The keys and units that the project states are those of the user's own files.
    reading = read_paths(generated)
    others = [pattern for pattern in patterns if pattern not in generated]
    reading.extend(read_paths(others, project.settings.data.read_options()))
    reading = without_false_labels(reading, project.settings.data)
    reading.log_notes()
    files = list(dict.fromkeys(Path(x.source.split(", ")[0]).name for x in reading.frames))
    if len(files) > len(patterns):  # a folder may hold more than was meant, such as a test set
        logger.info("%s holds %s", ".".join(place), first_few(files, 4))
    reading.frames = shifted(list(map(with_origin, reading.frames)), project.settings)
    return reading
