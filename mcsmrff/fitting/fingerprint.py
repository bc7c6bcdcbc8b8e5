"""A digest of values that is the same in every process."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from mcsmrff.structures.frame import Frame


def fingerprint(*parts: Any) -> str:
    """Returns a digest of plain data, arrays, settings, dataclasses and frames.

    A frame counts by its atoms and labels, and not by its info or the file that it came from.

    Raises:
        TypeError: For any other object, such as a function, whose text would hold its address.
    """
    return hashlib.sha256(json.dumps(parts, default=_plain, sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        ignored = ("source", "info") if isinstance(value, Frame) else ()
        return {x.name: getattr(value, x.name) for x in fields(value) if x.name not in ignored}
    raise TypeError(f"a {type(value).__name__} has no fingerprint")
