"""Where shipped files and built plugins live. `import lammps` loads this: keep it light."""

import hashlib
import os
import platform
from functools import cache
from importlib import metadata
from pathlib import Path


def shipped_folder(name: str) -> Path:
    """`lammps_plugins` or `training_sets`: inside the package in a wheel, else in the checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "shipped" / name
    return installed if installed.is_dir() else package.parent / name


def cache_folder() -> Path:
    if chosen := os.environ.get("MCSMRFF_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mcsmrff"


def plugin_sources() -> list[Path]:
    folder = shipped_folder("lammps_plugins")
    return sorted([*folder.glob("*.cpp"), *folder.glob("*.h")])


def plugin_folder() -> Path:
    """The cache folder for these plugin sources, this LAMMPS version and this architecture."""
    return cache_folder() / "plugins" / _build_name()


@cache
def _build_name() -> str:
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in plugin_sources()))
    return f"lammps-{metadata.version('lammps')}-{platform.machine()}-{digest.hexdigest()[:12]}"


def plugin_folder_for_lammps() -> str:
    """The `lammps.plugins` entry point. It never builds, and never raises."""
    try:
        return str(plugin_folder())
    except Exception:
        return os.devnull
