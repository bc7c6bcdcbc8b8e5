"""Settings that stay right when their run folder is moved to another machine."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.frames import expand
from mcsmrff.formats.yaml_document import dump_yaml
from mcsmrff.settings.project import Settings

INPUTS_FOLDER = "inputs"
# Where the settings hold paths. `*` is each entry of a list or mapping.
COPIED = (
    "states.*.path",
    "states.*.sampled",
    "generate.seeds.*.path",
    "model.molecules.*",
    "model.start.*",
    "model.opls.table",
)
NAMED = (
    *("data.train.*", "data.test.*", "generate.output"),
    *("generate.method.model", "generate.method.inputs.*", "generate.method.weights"),
    *("higher.data.*", "higher.method.model", "higher.method.inputs.*", "higher.method.weights"),
)
LARGEST_COPY = 20 * 2**20  # bytes


def _places(content: Any, pattern: str) -> Iterator[tuple[Any, Any]]:
    """The container and key of each value there."""
    first, _, rest = pattern.partition(".")
    keys = range(len(content)) if isinstance(content, list) else list(content)
    for key in (key for key in keys if first in ("*", key) and content[key] is not None):
        yield from _places(content[key], rest) if rest else [(content, key)]


def without_folders(content: dict[str, Any]) -> dict[str, Any]:
    """Dumped settings, with only the last part of each path."""
    for container, key in (x for pattern in COPIED + NAMED for x in _places(content, pattern)):
        container[key] = Path(container[key]).name
    return content


def portable_files(settings: Settings, name: str, folder: Path) -> dict[str, str | bytes]:
    """The settings file `name` of `folder`, and copies of the files that validation opens."""
    content = settings.model_dump(mode="json", by_alias=True, exclude_none=True)
    files: dict[str, str | bytes] = {}
    copied: dict[str, str] = {}
    for pattern in COPIED + NAMED:
        for container, key in _places(content, pattern):
            path = container[key]
            if pattern in COPIED and path not in copied:
                place = f"{INPUTS_FOLDER}/{len(copied) + 1}"
                with suppress(McsmrffError, OSError):
                    copied[path], copies = _copies(path, place)
                    files |= copies
            container[key] = copied.get(path) or os.path.relpath(path, folder.absolute())
    return files | {name: dump_yaml(content)}


def _copies(pattern: str, place: str) -> tuple[str, dict[str, bytes]]:
    """The pattern that finds the copies in the same order, and those."""
    paths, name = expand(pattern), Path(pattern).name
    if len(paths) == 1 and (paths[0] / "forcefield.yaml").is_file():
        paths, place = [paths[0] / "forcefield.yaml"], f"{place}/{name}"
        return place, {f"{place}/forcefield.yaml": paths[0].read_bytes()}
    if not all(map(Path.is_file, paths)) or sum(x.stat().st_size for x in paths) > LARGEST_COPY:
        raise McsmrffError("it is not copied")
    if len({path.parent for path in paths}) == 1:
        return f"{place}/{name}", {f"{place}/{x.name}": x.read_bytes() for x in paths}
    numbered = {f"{place}/{n:05d}/{x.name}": x.read_bytes() for n, x in enumerate(paths)}
    return f"{place}/*/{name}", numbered
