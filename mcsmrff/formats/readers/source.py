"""What every reader is given, and what it gives back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from warnings import catch_warnings

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.read_options import AS_WRITTEN, ReadOptions
from mcsmrff.formats.text import integer_at, read_text
from mcsmrff.structures.frame import Frame

MOST_ATOMS = 1_000_000  # in one frame


@dataclass
class Source:
    path: Path
    options: ReadOptions = AS_WRITTEN
    needs_labels: bool = True  # if not, labels that are in doubt are dropped without complaint
    belongs_to_another: bool = False  # as forces do that are read with their positions
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    @cached_property
    def text(self) -> str:
        return read_text(self.path)

    def note(self, choice: str) -> None:
        """Records a choice that the user should hear of."""
        self.notes[choice] = None

    def warn(self, doubt: str) -> None:
        self.warnings[doubt] = None

    def atom_count(self, word: str, line: int | None) -> int:
        count = integer_at(word, self.path, line)
        if not 1 <= count <= MOST_ATOMS:
            message = f"{count} atoms are announced, and a frame holds 1 to {MOST_ATOMS}."
            raise file_error(self.path, line, message)
        return count


@dataclass(frozen=True)
class Failed:
    """A step without usable results. Its structure may still be of use."""

    source: str
    reason: str
    structure: Frame | None = None


Outcome = Frame | Failed


@contextmanager
def read_by_ase(path: Path, kind: str) -> Iterator[None]:
    """ASE meets a damaged file with whatever exception comes first."""
    try:
        with catch_warnings(action="ignore"):
            yield
    except McsmrffError:
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise file_error(path, None, f"not a valid {kind} ({cause}). Is it cut short?") from None
