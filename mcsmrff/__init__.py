"""Fit reactive classical force fields to quantum data and run them in LAMMPS.

The names in `__all__` are the public API. All modules below this one are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcsmrff.building.workflow import build
    from mcsmrff.calibration.workflow import fit
    from mcsmrff.engines import evaluate
    from mcsmrff.engines.calculator import Calculator
    from mcsmrff.engines.lammps.plugin import build_plugin
    from mcsmrff.errors import McsmrffError
    from mcsmrff.exporting import export
    from mcsmrff.formats.frames import read_frames
    from mcsmrff.formats.models import load_model
    from mcsmrff.formats.solvents import add_molecules
    from mcsmrff.generation.workflow import generate
    from mcsmrff.projects.new_project import init_project
    from mcsmrff.refinement.workflow import refine
    from mcsmrff.validation.workflow import validate

# Loaded on first use, so that `mcsmrff --help` and `import lammps` stay quick.
_HOMES = {
    "Calculator": "engines.calculator",
    "McsmrffError": "errors",
    "add_molecules": "formats.solvents",
    "build": "building.workflow",
    "build_plugin": "engines.lammps.plugin",
    "evaluate": "engines",
    "export": "exporting",
    "fit": "calibration.workflow",
    "generate": "generation.workflow",
    "init_project": "projects.new_project",
    "load_model": "formats.models",
    "read_frames": "formats.frames",
    "refine": "refinement.workflow",
    "validate": "validation.workflow",
}
__all__ = [
    "Calculator",
    "McsmrffError",
    "add_molecules",
    "build",
    "build_plugin",
    "evaluate",
    "export",
    "fit",
    "generate",
    "init_project",
    "load_model",
    "read_frames",
    "refine",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcsmrff' has no attribute {name!r}")
    return getattr(import_module(f"mcsmrff.{_HOMES[name]}"), name)
