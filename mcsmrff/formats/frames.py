"""Reads frames from files, job folders and globs. The content tells the format."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ase import Atoms

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.read_options import AS_WRITTEN, ReadOptions
from mcsmrff.formats.readers.finding import PathName, expand, find_files
from mcsmrff.formats.readers.gathering import gather
from mcsmrff.formats.reading import Reading, warn_of
from mcsmrff.structures.frame import Frame

__all__ = ["PathName", "Structures", "as_frames", "expand", "read_frames", "read_paths"]

Structures: TypeAlias = PathName | Atoms | Frame | Iterable[PathName | Atoms | Frame]


def read_frames(*paths: PathName, **options: Any) -> list[Atoms]:
    """Reads the usable frames of calculations. Failed ones are named in a warning.

    Args:
        *paths: Files, job folders, folders of those, or globs.
        **options: The flags of `mcsmrff import`, as in `energy_key="dft_energy"`,
            `length_unit="bohr"` or `every=10`.

    Returns:
        ASE `Atoms`, with energies in eV, forces in eV/Å and stresses in eV/Å³ attached.

    Raises:
        McsmrffError: For a malformed data file, a choice among keys, or if no frame is usable.
    """
    reading = read_paths(paths, ReadOptions.named(options))
    reading.log_notes()
    return [frame.to_atoms() for frame in _usable(reading)]


def as_frames(structures: Structures, with_notes: bool = False) -> list[Frame]:
    """Every structure given, in order, those of failed calculations too.

    Labels come along only where they are sound and leave no choice.
    """
    single = isinstance(structures, str | PathLike | Atoms | Frame)
    items: Any = [structures] if single else structures
    reading = Reading()
    for number, item in enumerate(items, 1):
        if isinstance(item, Frame):
            reading.frames.append(item)
        elif isinstance(item, Atoms):
            frame = Frame.from_atoms(item, f"structure {number}")
            reading.frames.append(frame.unlabelled().checked() if frame.fault() else frame)
        else:
            reading.extend(gather(find_files([item]), AS_WRITTEN, needs_labels=False, strict=True))
    Reading(notes=reading.notes * with_notes, warnings=reading.warnings).log_notes()
    return _usable(reading)


def read_paths(
    patterns: Iterable[PathName],
    options: ReadOptions = AS_WRITTEN,
    *,
    strict: bool = True,
    earlier_result: Path | None = None,
) -> Reading:
    """Failed calculations are left out. Without `strict`, so are faulty frames and files.

    `earlier_result` is a file about to be replaced, which is read only if it is named.
    """
    result = earlier_result and earlier_result.resolve()
    found = [file for file in find_files(patterns) if file.named or file.path.resolve() != result]
    return gather(found, options, needs_labels=True, strict=strict)


def _usable(reading: Reading) -> list[Frame]:
    warn_of(reading.left_out)
    if not reading.frames:
        raise McsmrffError(f"There is no usable structure in what was given.{reading.example()}")
    return reading.frames
