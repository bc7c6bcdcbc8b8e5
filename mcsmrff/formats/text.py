"""The one place where users' files become text, and their words become numbers."""

import gzip
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from mcsmrff.errors import McsmrffError, file_error

MEBIBYTE = 2**20
LARGEST_DATA_FILE = 2048 * MEBIBYTE
LARGEST_SETTINGS_FILE = 16 * MEBIBYTE
LARGEST_EXPANSION = 200  # of a gzipped file
HEAD = 2**17  # bytes; job scripts and echoed inputs may come before a program's banner

NOT_TEXT = (
    "it is binary, or UTF-16 that is cut short or has no byte-order mark. Save it as UTF-8 text."
)
_LOOKALIKES = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u2212": "-", "\ufeff": ""}
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_DECIMAL_COMMA = re.compile(r"[+-]?[\d.]*\d,\d[\d,.]*([ed][+-]?\d+)?", re.I)


def read_text(path: Path, limit: int = LARGEST_DATA_FILE) -> str:
    """Reads a file as text, unzipped and with the same ending on every line."""
    text = _decoded(read_bytes(path, limit))
    if not is_text(text):
        raise file_error(path, None, NOT_TEXT)
    return text


def read_head(path: Path) -> str:
    """The start of any file, binary ones too, as text to tell its format by."""
    with _opened(path) as stream:
        return _decoded(stream.read(HEAD))


def is_text(text: str) -> bool:
    """Whether it starts as text does. A crashed job may leave zeros further on."""
    return "\0" not in text[:8]


def read_bytes(path: Path, limit: int = LARGEST_DATA_FILE) -> bytes:
    chunks, size = [], 0
    with _opened(path) as stream:
        stored = path.stat().st_size
        while max(stored, size) <= limit and (chunk := stream.read(16 * MEBIBYTE)):
            chunks.append(chunk)
            size += len(chunk)
            if size > max(64 * MEBIBYTE, LARGEST_EXPANSION * stored):
                message = f"it expands more than the limit of {LARGEST_EXPANSION} times."
                raise file_error(path, None, f"{message} Unzip it yourself if it is the right one.")
    if max(stored, size) > limit:
        message = f"it is larger than the limit of {limit // MEBIBYTE} MiB for such a file."
        raise file_error(path, None, f"{message} Split it, or check that it is the right one.")
    return b"".join(chunks)


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    try:
        with path.open("rb") as raw:
            yield gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except FileNotFoundError:
        raise file_error(path, None, "no such file. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise file_error(path, None, f"the archive is damaged ({error}). Copy it again.") from None
    except OSError as error:
        raise file_error(path, None, f"cannot be read: {error.strerror}.") from None


def _decoded(raw: bytes) -> str:
    from bs4.dammit import UnicodeDammit

    # A byte-order mark counts first. Latin-1 takes any bytes, so nothing is left to a guess.
    encodings = ["utf-8", "cp1252", "latin-1"]
    text = (raw and UnicodeDammit(raw, user_encodings=encodings).unicode_markup) or ""
    for typed, meant in _LOOKALIKES.items():
        text = text.replace(typed, meant)
    if "\x1b" in text:  # a terminal's colours, in output that was saved or pasted from one
        text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)
    return text.removesuffix("\x1a")  # DOS's end-of-file mark


@contextmanager
def at_line(path: Path, line: int | None) -> Iterator[None]:
    """Puts the place before any complaint from inside that does not name it yet."""
    try:
        yield
    except McsmrffError as error:
        if not str(error).startswith((f"{path}, line ", f"{path}: ")):
            error.args = file_error(path, line, str(error)).args
        raise


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def to_number(word: str) -> float:
    """Reads Fortran's `1.0D-3` too. NaN and infinity pass, for the caller to name."""
    word = word.strip()
    if is_number(word):
        return float(word.lower().replace("d", "e"))
    if _DECIMAL_COMMA.fullmatch(word[:100]):
        raise McsmrffError(
            f"'{word}' has a decimal comma or a thousands separator. Write numbers as in 1234.5."
        )
    raise McsmrffError(f"'{word[:40]}' is not a number. Write numbers as in 1234.5 or 1.2e-3.")


def number_at(word: str, path: Path, line: int | None) -> float:
    """A finite number, or an error that names the place."""
    with at_line(path, line):
        value = to_number(word)
    if not math.isfinite(value):
        raise file_error(path, line, f"'{word}' is not a finite number. Correct it.")
    return value


def integer_at(word: str, path: Path, line: int | None) -> int:
    value = number_at(word, path, line)
    if not value.is_integer() or abs(value) > 2**53:
        raise file_error(path, line, f"'{word}' must be a whole number.")
    return int(value)


def worded_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that holds more than a `#` comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def in_full(*values: float) -> str:
    """Numbers as text that reads back to the same bits."""
    return " ".join(repr(float(value)) for value in values)
