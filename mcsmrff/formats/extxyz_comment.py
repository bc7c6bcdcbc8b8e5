"""The `key=value` line of extended XYZ."""

import json
import re
from typing import Any

import numpy as np

from mcsmrff.formats.text import is_number, to_number

_TRUTH = {"t": True, "true": True, "f": False, "false": False}
_JSON = "_JSON "
_NAMES = ("group", "config_type")  # text, even where they look like numbers
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_FIELD = re.compile(
    r"""(?<![^\s,;"])(?:"([^"=]+)"|([^\s=",;]+))\s*=\s*"""
    r"""(?:"((?:[^"\\]|\\.)*+)"|'([^'=]*)'|\{([^{}]*)\}|(\[[^="]*\])|([TF] [TF] [TF]\b|\S*))"""
)


def parse_comment(line: str) -> dict[str, Any]:
    """Text, numbers, flags and arrays. Words that belong to no key are passed over."""
    values = {}
    for quoted_key, key, quoted, single, braced, listed, bare in _FIELD.findall(line):
        key = quoted_key or key
        quoted = re.sub(r"\\(.)", r"\1", quoted) if "\\" in quoted else quoted
        text = quoted or single or braced or listed or bare.rstrip(",;")
        values[key] = _typed(key, text)
    return values


def take_value(values: dict[str, Any], name: str) -> Any:
    """Takes out the value whose key is `name` in any case, or gives None."""
    found = [values.pop(key) for key in list(values) if key.lower() == name]
    return found[-1] if found else None


def _typed(key: str, text: str) -> Any:
    if text.startswith(_JSON):
        try:
            return json.loads(text.removeprefix(_JSON))
        except (ValueError, RecursionError):
            return text
    # Elsewhere than in brackets or before a space, a comma may be a decimal one.
    words = re.sub(r"[][,]" if text.startswith("[") else r",\s", " ", text).split()
    if key in _NAMES or not words:
        return text
    values: list[Any]
    if all(map(_WHOLE.fullmatch, words)):
        values = [int(word) for word in words]
    elif all(map(is_number, words)):
        values = list(map(to_number, words))
    elif all(word.lower() in _TRUTH for word in words):
        values = [_TRUTH[word.lower()] for word in words]
    else:
        return text
    return values[0] if len(values) == 1 else np.array(values)


def field_text(key: str, value: Any) -> str:
    """Plain where that reads back as the same value, and otherwise in ASE's JSON form."""
    key = re.sub(r"[^\w.+-]", "_", str(key)) or "_"
    value = value.item() if isinstance(value, np.generic) else value
    items = value.ravel().tolist() if isinstance(value, np.ndarray) else [value]
    text = " ".join("FT"[item] if isinstance(item, bool) else str(item) for item in items)
    again = _typed(key, text)
    same = type(again) is type(value) and np.shape(again) == np.shape(value)
    if not (same and text and text.isprintable() and "\u2212" not in text):
        text = _JSON + json.dumps(value, default=_jsonable, skipkeys=True)
    if not re.fullmatch(r"[\w.+-]+", text):
        text = '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'
    return f"{key}={text}"


def _jsonable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
