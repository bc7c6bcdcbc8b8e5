"""What labels a new project's structures, and the user's own calculations above that."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.frames import PathName, expand
from mcsmrff.generation.codes import nequix, sevennet
from mcsmrff.progress import logger
from mcsmrff.settings.foundation_models import DEFAULTS
from mcsmrff.settings.method import KEYS_OF_CODE, MethodSettings

HIGHER = """
# Your own calculations. They correct the labels above, and decide where the two differ.
higher:
  data: {paths}
"""
ONLY_DATA = """\
# `mcsmrff fit` fits a force field to these calculations.
data:
  train: {paths}

model:
  form: mcsmrff+
"""


def named_reference(name: str) -> MethodSettings:
    """Returns the method that `--reference` names."""
    try:
        return MethodSettings.model_validate(name)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise McsmrffError(f"--reference {name}: {reason}") from None


def best_installed() -> MethodSettings:
    """Returns the most accurate foundation model that needs no download."""
    name = DEFAULTS["nequix"]
    if nequix.is_installed() and nequix.downloaded_weights(name).exists():
        return named_reference(name)
    if nequix.is_installed():
        logger.info("`--reference %s` would download better labels than SevenNet's.", name)
    return named_reference(DEFAULTS["sevennet"])


def is_available(method: MethodSettings) -> bool:
    """Says whether the package of a foundation model is there. Any other code may be elsewhere."""
    packages = {"sevennet": sevennet.is_installed, "nequix": nequix.is_installed}
    return packages.get(method.code, lambda: True)()


def method_text(method: MethodSettings, dispersion: bool = False) -> str:
    """Writes a method for a project file, with D3BJ if that is wanted and the code can add it."""
    keys = {"code": method.code, "level": method.level, "modal": method.chosen_modal}
    if dispersion and "dispersion" in KEYS_OF_CODE[method.code]:
        keys["dispersion"] = "D3BJ"
    given = [f"{key}: {x}" for key, x in keys.items() if x]
    return "{" + ", ".join(given) + "}" if len(given) > 1 else method.code


def data_text(paths: Sequence[PathName], folder: Path, is_higher: bool) -> str:
    """Writes the section that names those calculations, as seen from the project's folder."""
    for path in paths:
        expand(path)  # raises if nothing is there
    seen = [os.path.relpath(Path(x).expanduser(), folder.resolve()) for x in paths]
    return (HIGHER if is_higher else ONLY_DATA).format(paths=json.dumps(seen, ensure_ascii=False))
