"""The one place where users' files become text, and their words become numbers."""

import codecs
import gzip
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from mcsmrff.errors import McsmrffError, file_error

MEBIBYTE = 2**20
LARGEST_DATA_FILE = 2048 * MEBIBYTE
LARGEST_SETTINGS_FILE = 16 * MEBIBYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u2212": "-", "\ufeff": ""}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_DECIMAL_COMMA = re.compile(r"[+-]?[\d.]*\d,\d[\d,.]*([ed][+-]?\d+)?", re.I)


def read_text(path: Path, limit: int = LARGEST_DATA_FILE) -> str:
    """Unzips, decodes UTF-8, UTF-16 or Latin-1, and gives every line the same ending."""
    text = _decode(_read_bytes(path, limit), path)
    for typed, meant in _LOOKALIKES.items():
        text = text.replace(typed, meant)
    return text


def _read_bytes(path: Path, limit: int) -> bytes:
    chunks, size = [], 0
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            too_large = path.stat().st_size > limit
            while not too_large and (chunk := stream.read(16 * MEBIBYTE)):
                chunks.append(chunk)
                size += len(chunk)
                too_large = size > limit
    except FileNotFoundError:
        raise file_error(path, None, "no such file. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise file_error(path, None, f"the archive is damaged ({error}). Copy it again.") from None
    except OSError as error:
        raise file_error(path, None, f"cannot be read: {error.strerror}.") from None
    if too_large:
        message = f"it is larger than the limit of {limit // MEBIBYTE} MiB for such a file."
        raise file_error(path, None, f"{message} Split it, or check that it is the right one.")
    return b"".join(chunks)


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise file_error(path, None, "it is not a text file, or it is cut short.") from None
        return raw.decode("latin-1")


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def to_number(word: str) -> float:
    """Reads Fortran's `1.0D-3` too. NaN and infinity pass, for the caller to name."""
    word = word.strip()
    if is_number(word):
        return float(word.lower().replace("d", "e"))
    if _DECIMAL_COMMA.fullmatch(word):
        raise McsmrffError(
            f"'{word}' has a decimal comma or a thousands separator. Write numbers as in 1234.5."
        )
    raise McsmrffError(f"'{word[:40]}' is not a number. Write numbers as in 1234.5 or 1.2e-3.")


def number_at(word: str, path: Path, line: int | None) -> float:
    """A finite number, or an error that names the place."""
    try:
        value = to_number(word)
    except McsmrffError as error:
        raise file_error(path, line, str(error)) from None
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
