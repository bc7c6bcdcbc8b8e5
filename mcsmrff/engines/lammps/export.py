"""The files that run a model in LAMMPS."""

from pathlib import Path

import numpy as np

from mcsmrff.engines.lammps.plugin import build_plugin
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System, bind
from mcsmrff.formats.frames import PathName, Structures, as_frames
from mcsmrff.formats.lammps_data import Box, data_text
from mcsmrff.formats.lammps_input import (
    DATA_FILE,
    INPUT_FILE,
    forcefield_files,
    input_text,
    plugin_style,
)
from mcsmrff.formats.models import ModelSource, load_model
from mcsmrff.formats.output import write_folder
from mcsmrff.progress import logger
from mcsmrff.structures.topology import supercell
from mcsmrff.units import LAMMPS_UNITS, LammpsUnits

FORMATS = ("lammps",)
ROOM_TO_MOVE = 1.15  # a molecule may stretch this much in MD and still fit its box


def export(
    model: ModelSource,
    output: PathName,
    *,
    structure: Structures | None = None,
    format: str = "lammps",
    units: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Writes the files to run `model` with into the folder `output`, and returns their paths."""
    forcefield = load_model(model)
    units = units or forcefield.default_units
    for what, word, choices in (("format", format, FORMATS), ("units", units, LAMMPS_UNITS)):
        if word not in choices:
            raise McsmrffError(f"Unknown {what} '{word}'. {suggest(word, choices)}")
    system = None
    if structure is not None:
        frames = as_frames(structure)
        if len(frames) > 1:
            logger.warning("%d structures were given; the export holds the first.", len(frames))
        system = large_enough(forcefield, bind(forcefield, frames[0]))
        system.pairs(0.1)  # refuses atoms that lie on top of each other
        if (copies := len(system.frame) // len(frames[0])) > 1:
            logger.warning(
                "LAMMPS needs a box twice as wide as a molecule's 1-4 distances, so %s holds %d "
                "copies of the cell, and its energy is %d times the cell's.",
                *(DATA_FILE, copies, copies),
            )
    return write_folder(Path(output), lammps_files(forcefield, LAMMPS_UNITS[units], system), force)


def lammps_files(
    model: ForceField, units: LammpsUnits, system: System | None = None
) -> dict[str, str]:
    files = forcefield_files(model, units, build_plugin() if plugin_style(model) else None)
    if system is not None:
        files[DATA_FILE] = data_text(model, system)
        files[INPUT_FILE] = input_text(model, system.frame, units)
    return files


def large_enough(model: ForceField, system: System) -> System:
    """The system, or a supercell in which LAMMPS can tell a bonded partner from its images."""
    frame = system.frame
    while frame.periodic and len(frame.bonds):
        box = Box.around(frame)
        sites = np.array(list(system.topology.separations))
        vectors = frame.positions[sites[:, 1]] + sites[:, 2:] @ frame.cell
        spans = np.abs((vectors - frame.positions[sites[:, 0]]) @ box.rotation).max(axis=0)
        repeats = np.floor(2 * ROOM_TO_MOVE * spans / np.diag(box.vectors)) * frame.pbc + 1
        if (repeats == 1).all():
            break
        frame = supercell(frame, tuple(repeats.astype(int).tolist()))
        system = bind(model, frame)
    return system
