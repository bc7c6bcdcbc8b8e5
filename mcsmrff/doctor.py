"""`doctor`: tries each thing that mcsmrff depends on, and says how to mend what fails."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module, metadata

from mcsmrff.errors import McsmrffError
from mcsmrff.locations import cache_folder


@dataclass(frozen=True)
class Diagnosis:
    """A part that is not `needed` only limits what can be done."""

    part: str
    working: bool
    needed: bool
    finding: str


def diagnose() -> Iterator[Diagnosis]:
    parts: dict[str, tuple[Callable[[], str], bool]] = {
        "Cache": (_cache, True),
        "LAMMPS": (_lammps, True),
        "Numba": (_numba, True),
        "C++ compiler": (_compiler, False),
        "Plugin": (_plugin, False),
        "OPLS-AA table": (_opls, True),
        "xTB": (_xtb, True),
        "SevenNet": (_sevennet, False),
        "Nequix": (_nequix, False),
        "CP2K": (_cp2k, False),
        "PySCF": (lambda: _extra("pyscf", "pyscf"), False),
        "ORCA": (_orca, False),
        "Dask": (lambda: _extra("distributed", "'dask[distributed]' dask-jobqueue"), False),
    }
    for part, (examine, needed) in parts.items():
        try:
            yield Diagnosis(part, True, needed, examine())
        except McsmrffError as error:
            yield Diagnosis(part, False, needed, str(error))
        except Exception as error:  # a broken installation fails in any way it likes
            finding = f"{type(error).__name__}: {error}. Reinstall mcsmrff in a new environment."
            yield Diagnosis(part, False, needed, finding)


def _cache() -> str:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        message = (
            f"{folder}: {error.strerror}. Set MCSMRFF_CACHE to a folder that you can write to."
        )
        raise McsmrffError(message) from None
    return str(folder)


def _agrees_with_numpy(name: str, engine: str = "lammps") -> None:
    from ase.build import bulk

    from mcsmrff.engines import evaluate

    first, second = (evaluate(name, bulk("Si"), engine=x)[0] for x in (engine, "numpy"))
    if abs(first.get_potential_energy() - second.get_potential_energy()) > 1e-8:
        raise McsmrffError(
            f"It gives a wrong energy. Delete {cache_folder()} and reinstall mcsmrff."
        )


def _lammps() -> str:
    _agrees_with_numpy("si-tersoff-t3")
    return f"{metadata.version('lammps')} gives the right energy for silicon"


def _numba() -> str:
    _agrees_with_numpy("si-tersoff-t3", "fast")
    return f"{metadata.version('numba')} compiles the fast engine, which gives the right energy"


def _compiler() -> str:
    from mcsmrff.engines.lammps.plugin import INSTALL_COMPILER, find_compiler

    if (command := find_compiler()) is None:
        raise McsmrffError(f"None was found. {INSTALL_COMPILER}")
    return str(shutil.which(command[0]))


def _plugin() -> str:
    from mcsmrff.engines.lammps.plugin import build_plugin

    path = build_plugin()
    _agrees_with_numpy("si-mff-1989")
    return f"{path} loads and gives the right energy"


def _opls() -> str:
    from mcsmrff.formats.opls_tables import default_table

    return f"{len(default_table().atoms)} types, from moltemplate {metadata.version('moltemplate')}"


def _xtb() -> str:
    from ase.build import molecule
    from tblite.ase import TBLite

    TBLite(verbosity=0).get_forces(molecule("H2O"))
    return f"tblite {metadata.version('tblite')} labels a water molecule"


def _sevennet() -> str:
    from mcsmrff.generation.codes.sevennet import INSTALL, is_installed

    if not is_installed():
        raise McsmrffError(f"Not installed. To label crystals with it: {INSTALL}")
    return metadata.version("sevenn")


def _nequix() -> str:
    from mcsmrff.generation.codes.nequix import INSTALL, is_installed

    if not is_installed():
        raise McsmrffError(f"Not installed. For better labels of salts: {INSTALL}")
    return metadata.version("nequix")


def _cp2k() -> str:
    from ase.build import bulk

    from mcsmrff.generation.codes.cp2k import Cp2k, find_program
    from mcsmrff.structures.frame import Frame

    if (path := find_program()) is None:
        raise McsmrffError("Not on the PATH. To label with DFT: apt install cp2k")
    Cp2k("PBE", None, path, job_folders=False).label(Frame.from_atoms(bulk("Ar", "sc", a=4.8)))
    return f"{path} labels a cell of argon"


def _orca() -> str:
    if (path := shutil.which("orca")) is None:
        raise McsmrffError(
            "Not on the PATH. Give its path as generate.method.command, or leave that out to get "
            "job folders for another machine."
        )
    return f"{path}, not tried. To use it, give that path as generate.method.command"


def _extra(module: str, requirement: str) -> str:
    try:
        return str(import_module(module).__version__)
    except ImportError:
        raise McsmrffError(f"Not installed. If you need it: pip install {requirement}") from None
