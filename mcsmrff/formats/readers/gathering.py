"""Reads the files found, so that no calculation counts twice and no bad job stops the rest."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcsmrff.errors import McsmrffError, counted, file_error, first_few
from mcsmrff.formats.read_options import IGNORE, ReadOptions
from mcsmrff.formats.readers.finding import Found
from mcsmrff.formats.readers.labels import ChoiceNeeded
from mcsmrff.formats.readers.method_settings import settings_in, with_settings
from mcsmrff.formats.readers.placeholders import without_placeholders
from mcsmrff.formats.readers.source import Failed, Outcome, Source
from mcsmrff.formats.readers.table import READERS, Holds, Reader
from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import TRAJECTORY
from mcsmrff.structures.true_forces import (
    UNKNOWN_KEY,
    imbalance,
    unknown_atoms,
    with_unknown,
    zeroed_atoms,
    zeroed_reason,
)

SAME_PLACE = 1e-4  # Å; an OUTCAR has five decimals
_NO_RESULT = "it has no energy, forces or stress, and no calculation lies beside it"


@dataclass
class _File:
    found: Found
    outcomes: list[Outcome] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)


def gather(
    found: Sequence[Found], options: ReadOptions, *, needs_labels: bool, strict: bool
) -> Reading:
    """Reads the frames of files and folders.

    With `strict`, a fault in a file that someone wrote or gathered is an error.
    """
    jobs = {file.folder for file in found if file.holds is Holds.CALCULATION}
    files = []
    for entry in (x for x in found if not x.passed_over):
        in_job = entry.folder in jobs and entry.holds is not Holds.CALCULATION
        if in_job and entry.holds is Holds.STRUCTURE and not entry.named:
            continue
        vouched_for = entry.named or (entry.holds is Holds.DATA and not in_job)
        vouched_for |= not needs_labels and entry.holds is Holds.STRUCTURE
        source = Source(entry.path, options, needs_labels)
        file = _read(entry, source, strict and vouched_for and entry.holds is not Holds.CALCULATION)
        if in_job and file.outcomes and all(map(_is_bare, file.outcomes)):
            by_product = "passed over, as a structure that belongs to the calculation beside it"
            file = _File(entry, notes=[by_product] if entry.named else [])
        files.append(file)
    _note_settings(files)
    _drop_repeats(files)
    for file in files if options.every > 1 else ():
        file.outcomes = file.outcomes[:: options.every]
    reading = _reading(files, needs_labels)
    if others := [str(file.path) for file in found if file.passed_over]:
        count = counted(len(others), "file")
        reading.notes.append(f"passed over {count} in no known format: {first_few(others, 8)}")
    return reading


def _is_bare(outcome: Outcome) -> bool:
    return isinstance(outcome, Frame) and not outcome.has_labels


def _read(found: Found, source: Source, strict: bool) -> _File:
    path = found.path
    try:
        if not found.reader:
            raise file_error(path, None, found.problem)
        with np.errstate(all="ignore"):  # an overflow becomes a fault of its frame
            outcomes = [_vetted(x, source, strict) for x in found.reader.read(source)]
            if found.holds is Holds.DATA:
                outcomes = without_placeholders(outcomes, source)
            if source.needs_labels:
                outcomes = [_with_true_forces(x, source, found.reader) for x in outcomes]
        if not outcomes and source.belongs_to_another:
            return _File(found, notes=list(source.notes) if found.named else [])
        if not outcomes:
            raise file_error(path, None, "it holds no frames.")
    except McsmrffError as error:
        if strict or (found.named and isinstance(error, ChoiceNeeded)):
            raise
        reason = str(error).removeprefix(f"{path}: ").removeprefix(f"{path}, ")
        return _File(found, [Failed(str(path), reason.removesuffix("."))])
    if found.reader.one_run and source.needs_labels and len(outcomes) > 1:
        run = {TRAJECTORY: f"{path.absolute().parent.name}/{path.name}"}
        outcomes = [replace(x, info=run | x.info) if isinstance(x, Frame) else x for x in outcomes]
    settings = settings_in(found.reader.name, lambda: source.text)
    return _File(found, outcomes, list(source.notes), list(source.warnings), settings)


def _note_settings(files: Sequence[_File]) -> None:
    """A file that states none, such as ORCA's .engrad, has those of the output beside it."""
    of_jobs = {x.found.folder: x.settings for x in files if x.settings}
    for file in files:
        beside = of_jobs.get(file.found.folder, {}) if file.found.holds is Holds.CALCULATION else {}
        file.outcomes = [
            with_settings(x, file.settings or beside) if isinstance(x, Frame) else x
            for x in file.outcomes
        ]


def _vetted(outcome: Outcome, source: Source, strict: bool) -> Outcome:
    if isinstance(outcome, Failed):
        structure = outcome.structure
        return replace(outcome, structure=None) if structure and structure.fault() else outcome
    options = source.options
    keys = (options.energy_key, options.forces_key, options.stress_key or options.virial_key)
    labels = zip(("energy", "forces", "stress"), keys, strict=True)
    ignored: dict[str, Any] = {label: None for label, key in labels if key == IGNORE}
    frame = replace(outcome, **ignored) if ignored else outcome
    if not (fault := frame.fault()):
        return frame
    bare = frame.unlabelled()
    if strict:
        (frame if source.needs_labels else bare).checked()
    return Failed(frame.source, fault, None if bare.fault() else bare)


def _with_true_forces(outcome: Outcome, source: Source, reader: Reader) -> Outcome:
    """A calculation with false forces is left out. Gathered frames keep what they can."""
    if isinstance(outcome, Failed):
        return outcome
    zeroed = unknown_atoms(outcome) or zeroed_atoms(outcome)
    if reader.holds is Holds.CALCULATION and UNKNOWN_KEY not in outcome.info:
        reason = zeroed_reason(zeroed) if zeroed else imbalance(outcome)
        return Failed(outcome.source, reason, outcome.unlabelled()) if reason else outcome
    if zeroed:
        source.note("fixed atoms have forces of zero, and those forces are left out")
    return with_unknown(outcome, zeroed)


def _structure(outcome: Outcome) -> Frame | None:
    return outcome.structure if isinstance(outcome, Failed) else outcome


def _drop_repeats(files: Iterable[_File]) -> None:
    """A step that another kind of file in its folder has given already is the same calculation."""
    folders = defaultdict(list)
    for file in files:
        if file.found.reader:
            folders[file.found.folder].append(file)
    for together in folders.values():
        readers = [file.found.reader for file in together if file.found.reader]
        if not any(x.holds is Holds.CALCULATION or x.grows for x in readers):
            continue
        known = _KnownSteps()
        for reader in sorted(READERS, key=lambda reader: reader.holds is not Holds.CALCULATION):
            alike = [file for file in together if file.found.reader is reader]
            for file in alike:
                fresh = [outcome for outcome in file.outcomes if not known.has(outcome)]
                if len(fresh) < len(file.outcomes):
                    file.notes.append("steps that another file of the same run holds are read once")
                file.outcomes = fresh
                known.add(fresh if reader.grows else ())
            known.add(outcome for file in alike for outcome in file.outcomes)


class _KnownSteps:
    """Filed by the distance from the first atom to the last, so that a long run stays quick."""

    def __init__(self) -> None:
        self._steps: dict[tuple[int, int], list[Outcome]] = defaultdict(list)

    @staticmethod
    def _drawer(frame: Frame, shift: int = 0) -> tuple[int, int]:
        span = np.linalg.norm(frame.positions[-1] - frame.positions[0])
        return len(frame), int(span / (4 * SAME_PLACE)) + shift

    def add(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            if frame := _structure(outcome):
                self._steps[self._drawer(frame)].append(outcome)

    def has(self, outcome: Outcome) -> bool:
        frame = _structure(outcome)
        drawers = [self._drawer(frame, shift) for shift in (-1, 0, 1)] if frame else []
        return any(_same(outcome, x) for drawer in drawers for x in self._steps.get(drawer, ()))


def _same(new: Outcome, old: Outcome) -> bool:
    a, b = _structure(new), _structure(old)
    if not a or not b or a.symbols != b.symbols:
        return False
    if max(np.abs(a.positions - b.positions).max(), np.abs(a.cell - b.cell).max()) > SAME_PLACE:
        return False
    if isinstance(new, Failed) or isinstance(old, Failed):
        return isinstance(new, Failed)
    # With smearing, two files may quote different energies of one step.
    if a.forces is not None and b.forces is not None and np.abs(a.forces).max() > 1e-3:
        return bool(np.abs(a.forces - b.forces).max() < 1e-4)
    return a.energy is not None and b.energy is not None and abs(a.energy - b.energy) < 1e-4


def _reading(files: Sequence[_File], needs_labels: bool) -> Reading:
    reading = Reading()
    has_results = any(
        file.found.holds is Holds.CALCULATION
        or any(isinstance(x, Frame) and x.has_labels for x in file.outcomes)
        for file in files
    )
    noted, warned = defaultdict(list), defaultdict(list)
    for file in files:
        idle = not file.found.named and file.outcomes and all(map(_is_bare, file.outcomes))
        if needs_labels and has_results and idle:
            reading.left_out.append(LeftOut(str(file.found.path), _NO_RESULT))
            continue
        for outcome in file.outcomes:
            if isinstance(outcome, Frame):
                reading.frames.append(outcome)
            elif outcome.structure and not needs_labels:
                reading.frames.append(outcome.structure)
            else:
                reading.left_out.append(LeftOut(outcome.source, outcome.reason))
        for note in file.notes:
            noted[note].append(file.found.path)
        for warning in file.warnings:
            warned[warning].append(file.found.path)
        if file.found.reader and not file.found.reader.open_units:
            reading.fixed_units |= {outcome.source for outcome in file.outcomes}
    for said, lines in ((noted, reading.notes), (warned, reading.warnings)):
        for text, (first, *others) in said.items():
            lines.append(f"{first}{f' and {len(others)} more' if others else ''}: {text}")
    return reading
