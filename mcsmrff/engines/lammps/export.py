"""The files that run a model in LAMMPS."""

import numpy as np

from mcsmrff.engines.lammps.plugin import build_plugin
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System, build_system
from mcsmrff.formats.lammps_data import Box, data_text
from mcsmrff.formats.lammps_input import (
    DATA_FILE,
    INPUT_FILE,
    forcefield_files,
    input_text,
    needs_tables,
    plugin_style,
)
from mcsmrff.structures.topology import supercell
from mcsmrff.units import LammpsUnits

ROOM_TO_MOVE = 1.15  # a molecule may stretch this much in MD and still fit its box


def lammps_files(
    model: ForceField, units: LammpsUnits, format: str, with_system: bool
) -> dict[str, str]:
    """Without our data file, impropers stay impropers, as they are in the user's own."""
    stock = format == "lammps-stock"
    plugin = build_plugin() if plugin_style(model) and not stock else None
    return forcefield_files(model, units, plugin, format == "lammps-literal", stock and with_system)


def system_files(
    model: ForceField, units: LammpsUnits, format: str, system: System
) -> dict[str, str]:
    stock = format == "lammps-stock"
    return {
        DATA_FILE: data_text(model, system, kokkos=stock),
        INPUT_FILE: input_text(model, system.frame, units, needs_tables(model, not stock)),
    }


def large_enough(model: ForceField, system: System) -> System:
    """The system, or a supercell in which LAMMPS can tell a bonded partner from its images."""
    frame = system.frame
    while len(frame.bonds):
        box = Box.around(frame)
        sites = np.array(list(system.topology.separations))
        vectors = frame.positions[sites[:, 1]] + sites[:, 2:] @ frame.cell
        spans = np.abs((vectors - frame.positions[sites[:, 0]]) @ box.rotation).max(axis=0)
        repeats = np.floor(2 * ROOM_TO_MOVE * spans / np.diag(box.vectors)) * frame.pbc + 1
        if (repeats == 1).all():
            break
        frame = supercell(frame, tuple(repeats.astype(int).tolist()))
        system = build_system(model, frame)
    return system
