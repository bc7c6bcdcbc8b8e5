"""Finds and loads what the `lammps` and `mpich` wheels installed."""

import ctypes
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mcsmrff.errors import McsmrffError

REINSTALL = "Reinstall it with: pip install --force-reinstall 'lammps[mpi]'"


def installed_file(package: str, *names: str) -> Path:
    try:
        files = metadata.files(package) or []
    except metadata.PackageNotFoundError:
        raise McsmrffError(f"The package {package} is not installed. {REINSTALL}") from None
    for file in files:
        if file.name in names:
            return Path(file.locate()).resolve()
    raise McsmrffError(f"The package {package} has no {names[0]}. {REINSTALL}")


@cache
def lammps_class() -> Any:
    # The wheel's library does not find MPI by itself.
    mpi = installed_file("mpich", "libmpi.so.12", "libmpi.12.dylib")
    try:
        ctypes.CDLL(str(mpi), ctypes.RTLD_GLOBAL)
        from lammps import lammps
    except (OSError, ImportError) as error:
        raise McsmrffError(f"LAMMPS does not load: {error}. {REINSTALL}") from None
    return lammps
