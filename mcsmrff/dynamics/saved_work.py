"""Finished parts of long work, each under a digest of its inputs, so that the work can resume."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from types import FunctionType
from typing import Any

from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.output import write_file
from mcsmrff.structures.frame import Frame


def digests_of(inputs: Sequence[object]) -> list[str]:
    """Returns a digest of each input: dataclasses of models, frames, settings and plain values."""
    models: dict[int, str] = {}

    def spelt(value: object) -> object:
        if isinstance(value, ForceField):
            if id(value) not in models:
                models[id(value)] = forcefield_text(replace(value, fit_for=()))
            return models[id(value)]
        if isinstance(value, Frame):
            return extxyz_text([value])
        if is_dataclass(value) and not isinstance(value, type):
            return type(value).__name__, [spelt(getattr(value, x.name)) for x in fields(value)]
        if isinstance(value, list | tuple):
            return list(map(spelt, value))
        if isinstance(value, FunctionType):  # the usual repr of this and the next has an address
            return value.__qualname__
        if type(value).__repr__ is object.__repr__:
            return type(value).__name__, spelt(sorted(vars(value).items()))
        return value

    return [hashlib.sha256(repr(spelt(x)).encode()).hexdigest() for x in inputs]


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
