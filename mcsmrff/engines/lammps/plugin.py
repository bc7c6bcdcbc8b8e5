"""Builds our pair styles against the installed LAMMPS, once for each version."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mcsmrff.engines.lammps.library import installed_file
from mcsmrff.errors import McsmrffError
from mcsmrff.locations import plugin_folder, plugin_sources
from mcsmrff.progress import logger

PLUGIN_FILE = "mcsmrffplugin.so"  # LAMMPS loads the files named *plugin.so
FLAGS = ("-std=c++17", "-O3", "-fno-math-errno", "-fPIC", "-shared", "-DLAMMPS_SMALLBIG")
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
    """The path of the LAMMPS plugin, which is built first if the cache does not have it."""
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
    command = [*compiler, *FLAGS, *(f"-I{folder}" for folder in headers)]
    command += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    command += [str(source) for source in plugin_sources() if source.suffix == ".cpp"]
    try:
        plugin.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=plugin.parent) as scratch:
            draft = Path(scratch) / "draft.so"
            done = subprocess.run(
                [*command, "-o", str(draft)], capture_output=True, text=True, errors="replace"
            )
            if done.returncode:
                raise McsmrffError(
                    f"{compiler[0]} could not build the LAMMPS plugin. It needs a C++17 compiler. "
                    f"{INSTALL_COMPILER}\n{done.stderr[-2000:]}".rstrip()
                )
            draft.replace(plugin)
    except OSError as error:
        raise McsmrffError(
            f"{plugin.parent}: the plugin cannot be built here: {error.strerror}. "
            "Set MCSMRFF_CACHE to a folder that you can write to."
        ) from None
    return plugin
