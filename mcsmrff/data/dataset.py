"""From a project's paths to training and held-out frames."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsmrff.data.false_labels import without_false_labels
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.screening import screen
from mcsmrff.data.summary import log_summary
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.formats.frames import expand, read_paths
from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.progress import logger
from mcsmrff.settings.project import Project
from mcsmrff.structures.crystals import is_near_rest
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.solutions import is_cutout

CLOSE = 4.0  # Å


@dataclass(frozen=True)
class Dataset:
    train: list[Frame]
    test: list[Frame]
    left_out: list[LeftOut]


def load_dataset(project: Project) -> Dataset:
    settings = project.settings
    generated = [settings.generate.output] if settings.generate and settings.generate.seeds else []
    if not settings.data.train and not generated:
        raise project.error(("data", "train"), "name the frames to fit, as in `train: [jobs/]`.")
    train = _read(project, "train", settings.data.train or generated)
    test = _read(project, "test", settings.data.test)
    frames = train.frames + test.frames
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


def _read(project: Project, key: str, patterns: Sequence[str]) -> Reading:
    generate = project.settings.generate
    generated = [pattern for pattern in patterns if generate and pattern == generate.output]
    for number, pattern in enumerate(patterns):
        try:
            expand(pattern)
        except McsmrffError as error:
            hint = " Run `mcsmrff generate` first." if pattern in generated else ""
            raise project.error(("data", key, number), f"{error}{hint}") from None
    # The keys and units that the project states are those of the user's own files.
    reading = read_paths(generated)
    others = [pattern for pattern in patterns if pattern not in generated]
    reading.extend(read_paths(others, project.settings.data.read_options()))
    reading = without_false_labels(reading, project.settings.data)
    reading.log_notes()
    files = list(dict.fromkeys(Path(x.source.split(", ")[0]).name for x in reading.frames))
    if len(files) > len(patterns):  # a folder may hold more than was meant, such as a test set
        logger.info("data.%s holds %s", key, first_few(files, 4))
    reading.frames = [shifted(frame, project.settings) for frame in reading.frames]
    return reading


def stratified_order(frames: Sequence[Frame], seed: int) -> list[int]:
    """Shuffled within each species and group, so that every n-th frame is a fair sample."""
    shuffled = np.random.default_rng(seed).permutation(len(frames)).tolist()
    return sorted(shuffled, key=lambda index: (frames[index].species, frames[index].group))


def hold_out(frames: Sequence[Frame], share: float, seed: int) -> tuple[list[Frame], list[Frame]]:
    """Splits off `share` of the frames.

    A species always keeps one frame to fix its zero, and each pair of elements keeps the frame
    of its closest approach, which is all that a fit knows of the repulsive wall. The two frames
    that give a crystal's bulk modulus stay too.
    """
    closest = _closest_approaches(frames)
    remaining: dict[str, int] = defaultdict(int)
    for frame in frames:
        remaining[frame.species] += 1
    held: set[int] = set()
    for position, index in enumerate(stratified_order(frames, seed), 1):
        frame = frames[index]
        spare = remaining[frame.species] > 1 or (
            (frame.periodic or is_cutout(frame)) and len(frames) >= 10
        )
        needed = index in closest or is_near_rest(frame)
        if len(held) < round(position * share) and spare and not needed:
            held.add(index)
            remaining[frame.species] -= 1
    training = [frame for index, frame in enumerate(frames) if index not in held]
    return training, [frames[index] for index in sorted(held)]


def _closest_approaches(frames: Sequence[Frame]) -> set[int]:
    records: dict[tuple[str, str], tuple[float, int]] = {}
    for index, frame in enumerate(frames):
        pairs = find_pairs(frame, CLOSE)
        elements, kinds = np.unique(frame.symbols, return_inverse=True)
        shortest = np.full((len(elements),) * 2, np.inf)
        np.minimum.at(shortest, (kinds[pairs.i], kinds[pairs.j]), pairs.distance)
        for i, j in np.argwhere(np.isfinite(shortest)):
            key, record = (elements[i], elements[j]), (shortest[i, j], index)
            records[key] = min(record, records.get(key, record))
    return {index for _, index in records.values()}
