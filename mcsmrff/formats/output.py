"""Writing results: never half a file, and never over an old result by accident."""

import fcntl
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from mcsmrff.errors import file_error

LOCK_FILE = ".lock"


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Writes all under temporary names and then renames them, so a full disk changes nothing."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.tmp") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        message = f"cannot be written: {error.strerror}. Free some space, or choose another place."
        raise file_error(path, None, message) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    write_files({path: content})


def refuse_to_overwrite(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not force:
            message = "already exists. Choose another name, or pass --force to replace it."
            raise file_error(path, None, message)


def write_folder(folder: Path, files: Mapping[str, str | bytes], force: bool) -> list[Path]:
    paths = {folder / name: content for name, content in files.items()}
    refuse_to_overwrite(paths, force)
    write_files(paths)
    return list(paths)


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Keeps a second process out of `folder`. The lock ends with the process, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK_FILE).open("w")
    except OSError as error:
        message = f"cannot be used as a folder: {error.strerror}. Choose another place."
        raise file_error(folder, None, message) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            message = "another mcsmrff is working in this folder. Wait, or choose another one."
            raise file_error(folder, None, message) from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield
