"""Reads frames from files, job folders and globs. The content tells the format."""

import glob
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ase import Atoms

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.cml import read_cml
from mcsmrff.formats.extxyz import read_extxyz
from mcsmrff.formats.orca import is_orca_output, read_orca
from mcsmrff.formats.reading import Reading
from mcsmrff.formats.text import read_text
from mcsmrff.progress import logger
from mcsmrff.structures.frame import Frame

PathName = str | PathLike[str]
Structures: TypeAlias = PathName | Atoms | Frame | Iterable[PathName | Atoms | Frame]


def read_frames(*paths: PathName) -> list[Atoms]:
    """The usable frames of files, job folders and globs, with their results attached."""
    return [frame.to_atoms() for frame in as_frames(paths)]


def as_frames(structures: Structures) -> list[Frame]:
    """Whatever the API accepts as structures. Failed calculations are named in a warning."""
    single = isinstance(structures, str | PathLike | Atoms | Frame)
    items: Any = [structures] if single else structures
    frames = []
    for number, item in enumerate(items, 1):
        if isinstance(item, Frame):
            frames.append(item)
        elif isinstance(item, Atoms):
            frames.append(Frame.from_atoms(item, f"structure {number}").checked())
        else:
            reading = read_paths([item])
            for entry in reading.left_out:
                logger.warning("left out %s: %s", entry.source, entry.reason)
            frames += reading.frames
    if not frames:
        raise McsmrffError("There is no usable structure in what was given.")
    return frames


def read_paths(patterns: Iterable[PathName]) -> Reading:
    reading = Reading()
    for pattern in patterns:
        for path in expand(pattern):
            reading.extend(_read_folder(path) if path.is_dir() else _read_file(path))
    return reading


def expand(pattern: PathName) -> list[Path]:
    if Path(pattern).exists():
        return [Path(pattern)]
    matches = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 - patterns may be absolute
    if not matches:
        raise file_error(str(pattern), None, "no such file or folder. Check the path.")
    return sorted(map(Path, matches))


def _read_folder(folder: Path) -> Reading:
    outputs = sorted(folder.rglob("*.out"))
    reading = Reading()
    for path in outputs:
        if is_orca_output(text := read_text(path)):
            reading.extend(read_orca(path, text))
    if not reading.frames and not reading.left_out:
        raise file_error(folder, None, "it holds no ORCA output (*.out). Name the files instead.")
    return reading


def _read_file(path: Path) -> Reading:
    text = read_text(path)
    if is_orca_output(text):
        return read_orca(path, text)
    if re.match(r"\s*<", text):
        return Reading([read_cml(path, text)])
    if re.match(r"\s*\d+[ \t]*\n", text):
        return Reading(list(read_extxyz(path, text)))
    message = "the format is not recognised. Give extended XYZ, CML or an ORCA output."
    raise file_error(path, None, message)
