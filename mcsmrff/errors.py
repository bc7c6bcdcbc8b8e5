"""The one exception that means "the user can mend this", and the wording of messages."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path


class McsmrffError(Exception):
    """Bad input or a missing tool. The message says where, and what to do."""


def file_error(path: Path | str, line: int | None, message: str) -> McsmrffError:
    place = f"{path}, line {line}" if line else str(path)
    return McsmrffError(f"{place}: {message}")


def suggest(word: str, choices: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest choice, and lists them all if they are few."""
    valid = list(choices)
    nearest = get_close_matches(word, valid, n=1, cutoff=0.3)
    sentences = [f"Did you mean '{nearest[0]}'?"] if nearest else []
    if valid and (len(valid) <= most or not nearest):
        sentences.append(f"Choices: {first_few(valid, most)}.")
    return " ".join(sentences)


def counted(count: int, noun: str) -> str:
    """As in `1 frame` and `3 frames`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def first_few(names: Sequence[str], most: int, separator: str = ", ") -> str:
    """A list for a message, with an ellipsis if it is cut short."""
    listed = separator.join(names[:most])
    return f"{listed}{separator}..." if len(names) > most else listed
