"""Builds our pair styles against the installed LAMMPS, once for each version."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

from mcsmrff.engines.lammps.library import installed_file
from mcsmrff.errors import McsmrffError
from mcsmrff.locations import plugin_folder, plugin_sources
from mcsmrff.progress import logger

PLUGIN_FILE = "mcsmrffplugin.so"  # LAMMPS loads the files named *plugin.so
FLAGS = ("-std=c++17", "-O3", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-DLAMMPS_SMALLBIG")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
INSTALL_COMPILER = (
    "Install one (Debian and Ubuntu: apt install g++; macOS: xcode-select --install), "
    "or name yours in the variable CXX."
)


def plugin_path() -> Path:
    return plugin_folder() / PLUGIN_FILE


def find_compiler() -> list[str] | None:
    chosen = os.environ.get("CXX", "").strip()
    candidates = [shlex.split(chosen)] if chosen else [["c++"], ["g++"], ["clang++"]]
    return next((command for command in candidates if shutil.which(command[0])), None)


def can_have_plugin() -> bool:
    return plugin_path().exists() or find_compiler() is not None


def build_plugin() -> Path:
    """Builds the LAMMPS plugin, unless the cache has it.

    Returns:
        The path of the plugin, for LAMMPS's `plugin load`.

    Raises:
        McsmrffError: If there is no C++ compiler, or the build fails.
    """
    plugin = plugin_path()
    if plugin.exists():
        return plugin
    compiler = find_compiler()
    if compiler is None:
        named = f" (CXX is '{os.environ['CXX']}')" if os.environ.get("CXX") else ""
        raise McsmrffError(
            f"The LAMMPS plugin needs a C++ compiler, and none was found{named}. "
            f"{INSTALL_COMPILER} MCSMRFF also runs without it: export with --format lammps-stock."
        )
    logger.info("Building the LAMMPS plugin, once for this LAMMPS version")
    headers = [installed_file("lammps", "pair.h").parent, installed_file("mpich", "mpi.h").parent]
    command = [*compiler, *FLAGS, *_version_flags(), *(f"-I{folder}" for folder in headers)]
    linking = (
        ["-shared", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-shared"]
    )
    sources = [source for source in plugin_sources() if source.suffix == ".cpp"]
    try:
        plugin.parent.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=plugin.parent) as scratch,
            ThreadPoolExecutor(os.cpu_count()) as threads,
        ):
            objects = [Path(scratch, f"{source.stem}.o") for source in sources]
            steps = [[*command, "-c", x, "-o", y] for x, y in zip(sources, objects, strict=True)]
            list(threads.map(_compile, steps))
            draft = Path(scratch) / "draft.so"
            _compile([*compiler, *linking, *objects, "-o", draft])
            draft.replace(plugin)
    except OSError as error:
        raise McsmrffError(
            f"{plugin.parent}: the plugin cannot be built here: {error.strerror}. "
            "Set MCSMRFF_CACHE to a folder that you can write to."
        ) from None
    return plugin


def _version_flags() -> list[str]:
    """The plugin refuses any LAMMPS but the one whose headers it was built with."""
    year, month, day, update = map(int, metadata.version("lammps").split(".")[:4])
    return [
        f'-DLAMMPS_VERSION="{day} {MONTHS[month - 1]} {year}"',
        f'-DLAMMPS_UPDATE="Update {update}"',
    ]


def _compile(command: Sequence[str | Path]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise McsmrffError(
            f"{command[0]} could not build the LAMMPS plugin. It needs a C++17 compiler. "
            f"{INSTALL_COMPILER}\n{done.stderr[-2000:]}".rstrip()
        )
