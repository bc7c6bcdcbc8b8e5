"""Results on disk, one small file each, named by a digest of all that determines them."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.formats.output import write_file
from mcsmrff.generation.electrons import multiplicity
from mcsmrff.structures.frame import Frame

CACHE_FOLDER = ".mcsmrff-cache"

Record = dict[str, Any]


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def structure_digest(frame: Frame, decimals: int = 8) -> str:
    """Returns a digest of what a quantum code sees, so not of the types and bonds.

    Lengths count to so many `decimals` of an Å, as their last bits differ between machines.
    """
    lengths = np.vstack([frame.positions, frame.cell]).round(decimals) + 0.0  # no −0.0
    pbc = [bool(periodic) for periodic in frame.pbc]
    state = float(frame.charge or 0), int(multiplicity(frame))
    return digest(frame.symbols, lengths.tolist(), pbc, state)


@dataclass(frozen=True)
class Cache:
    folder: Path

    def load(self, key: str) -> Record | None:
        """A damaged file counts as a missing one, and its job runs again."""
        try:
            record = json.loads(self._path(key).read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) and record.get("key") == key else None

    def store(self, key: str, record: Record) -> None:
        if not (ignore := self.folder / ".gitignore").exists():
            write_file(ignore, "*\n")
        write_file(self._path(key), json.dumps({"key": key, **record}))

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.json"
