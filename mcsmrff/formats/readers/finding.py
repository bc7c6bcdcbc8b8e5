"""From the paths that a user gives to the files worth reading."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.readers import cp2k, cp2k_md, deepmd, orca
from mcsmrff.formats.readers.table import CP2K, DEEPMD, READERS, Holds, Reader, reader_for
from mcsmrff.formats.text import NOT_TEXT, is_text, read_head

PathName = str | PathLike[str]
_EMPTY = "the file is empty."
_OUTPUT_NAME = re.compile(
    r"(?!slurm-)(.*\.(out|log|pwo|nwo|extxyz|castep|abo|outmol)|OUTCAR.*|vasprun.*)(\.gz)?"
)
_BY_PRODUCT = re.compile(r".*\.(FAC?|KP|BASIS_ENTHALPY)")  # SIESTA's, which look like results
_ENERGY = re.compile(r"\b(total|final|scf|free) +energy\b[^\n\d]{0,60}-\d+\.\d{4}", re.I)


@dataclass(frozen=True)
class Found:
    path: Path
    named: bool  # by the user, and not met in a folder or through a glob
    reader: Reader | None = None
    problem: str = ""  # why there is no reader
    quotes_energy: bool = False  # it has no reader, and yet reads like a program's output
    passed_over: bool = False  # it has no reader, and nothing suggests that it holds frames

    @property
    def holds(self) -> Holds | None:
        return self.reader.holds if self.reader else None

    @property
    def folder(self) -> str:
        return os.path.abspath(self.path.parent)  # noqa: PTH100 - links stay where they lie


def expand(pattern: PathName) -> list[Path]:
    if os.path.exists(pattern):  # noqa: PTH110 - Path.exists raises on a name that is too long
        return [Path(pattern)]
    # A folder that exists is no pattern, whatever brackets its name holds.
    base = next((parent for parent in Path(pattern).parents if parent.is_dir()), Path())
    escaped = Path(glob.escape(str(base)), Path(pattern).relative_to(base))
    matches = glob.glob(str(escaped), recursive=True)  # noqa: PTH207 - patterns may be absolute
    if not matches:
        raise file_error(str(pattern), None, "no such file or folder. Check the path.")
    return sorted(map(Path, matches))


def find_files(patterns: Iterable[PathName]) -> list[Found]:
    """In the order given, folders by name, and each file once."""
    files: dict[Path, Found] = {}
    for pattern in patterns:
        found: list[Found] = []
        for path in expand(pattern):
            found += (
                _in_folder(path) if path.is_dir() else [_identified(path, path == Path(pattern))]
            )
        if all(file.passed_over for file in found):
            raise file_error(str(pattern), None, f"it holds no file of frames. {_formats()}")
        for file in found:
            known = files.get(path := file.path.resolve())
            files[path] = known if known and not known.passed_over else file
    unzipped = {path.with_name(f"{path.name}.gz") for path in files}
    return [file for path, file in files.items() if path not in unzipped]


def _in_folder(top: Path) -> Iterator[Found]:
    visited: set[Path] = set()
    for folder, folders, names in os.walk(top, followlinks=True):
        is_run = bool(visited) and "forcefield.yaml" in names  # it holds copies of fitted frames
        if (real := Path(folder).resolve()) in visited or is_run:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if deepmd.TYPES_FILE in names:  # its other files are parts of it
            names = [deepmd.TYPES_FILE]
            folders[:] = [name for name in folders if not name.startswith("set.")]
        files = [_identified(Path(folder, x), False) for x in sorted(names) if x[0] != "."]
        has_job = any(file.holds is Holds.CALCULATION for file in files)
        for file in files:
            if has_job and _BY_PRODUCT.fullmatch(file.path.name):
                continue
            # A job's other logs are of no interest. What may be a job that died at once is.
            may_be_output = _OUTPUT_NAME.fullmatch(file.path.name) is not None
            is_log = has_job and file.problem.endswith(_formats())
            if file.reader or file.quotes_energy or (may_be_output and not is_log):
                yield file
            elif may_be_output or not has_job:
                yield replace(file, passed_over=True)


def _identified(path: Path, named: bool) -> Found:
    if not path.is_file():
        return Found(path, named, problem="it is not an ordinary file.")
    try:
        head = read_head(path)
    except McsmrffError as error:
        return Found(path, named, problem=str(error).removeprefix(f"{path}: "))
    is_engrad = orca.is_engrad(head) or path.name.removesuffix(".gz").endswith(".engrad")
    if is_engrad and not orca.is_output(head) and (output := orca.output_of(path)):
        return _identified(output, named)
    if path.name == deepmd.TYPES_FILE:
        return Found(path, named, DEEPMD)
    if cp2k_md.is_trajectory(head) and (output := cp2k.output_of(path)):
        return Found(output, named, CP2K)
    if reader := reader_for(head):
        return Found(path, named, reader)
    if not is_text(head):
        return Found(path, named, problem=f"{NOT_TEXT} {_formats()}")
    unknown = f"the format is not recognised. {_formats()}" if head.strip() else _EMPTY
    return Found(path, named, problem=unknown, quotes_energy=_ENERGY.search(head) is not None)


def _formats() -> str:
    return f"These are read: {', '.join(reader.name for reader in READERS)}."
