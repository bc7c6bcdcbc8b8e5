"""Finished parts of long work, each under a digest of its inputs, so that the work can resume."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.output import write_file
from mcsmrff.structures.frame import Frame


def digest_of(model: ForceField, frames: list[Frame], *others: object) -> str:
    inputs = forcefield_text(replace(model, fit_for=())), extxyz_text(frames), *others
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


class SavedWork:
    """Plain data in the file at `path`. The files `earlier` are only read, and any may be lost."""

    def __init__(self, path: Path, *earlier: Path) -> None:
        self._path, self._parts = path, dict[str, Any]()
        for file in (*earlier, path):
            with suppress(OSError, ValueError, TypeError):
                self._parts |= dict(json.loads(file.read_text()))

    def __contains__(self, key: str) -> bool:
        return key in self._parts

    def __getitem__(self, key: str) -> Any:
        return self._parts[key]

    def __setitem__(self, key: str, value: Any) -> None:
        self._parts[key] = value
        write_file(self._path, json.dumps(dict(sorted(self._parts.items()))))
