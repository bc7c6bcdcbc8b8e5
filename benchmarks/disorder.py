"""Crystals with partly occupied sites, from their CIF files to MD in a large, fresh arrangement.

Arguments choose among the crystals. MCSMRFF_RUN names a run folder to use in place of a new one.
"""

import logging
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from salts import refined
from timing import report

from mcsmrff import build, load_model
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.formulas import cell_formula

CIF = """data_crystal
_cell_length_a {0}
_cell_length_b {0}
_cell_length_c {0}
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_space_group_IT_number {1}
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
{2}
"""
# The lattice constant, the space group and the sites, and then the temperature of the run in K.
CRYSTALS = {
    "YSZ": (5.14, 225, "Zr 0 0 0 .75\nY 0 0 0 .25\nO .25 .25 .25 .9375", 1500),
    "CsPbIBr": (6.1, 221, "Cs 0 0 0 1\nPb .5 .5 .5 1\nI .5 .5 0 .5\nBr .5 .5 0 .5", 500),
}
TIME = 100.0  # ps


def measure(name: str, folder: Path) -> None:
    *crystal, kelvin = CRYSTALS[name]
    path = folder / f"{name}.cif"
    path.write_text(CIF.format(*crystal))
    run = os.environ.get("MCSMRFF_RUN") or refined(folder, [str(path)])
    (cell,) = as_frames(build(path, folder / "cell.extxyz", repeat=(4, 4, 4), seed=9))
    with open_session(load_model(run)) as session:
        trajectory = simulate(session, cell, Conditions("NPT", kelvin, 1.0, TIME, None, 0))
    assert not trajectory.failure, trajectory.failure
    frames = trajectory.frames[len(trajectory.frames) // 10 :]
    fractions = np.unwrap([x.positions @ np.linalg.inv(x.cell) for x in frames], period=1, axis=0)
    squares = np.square((fractions[-1] - fractions[0]) @ frames[-1].cell).sum(axis=1)
    moved = (
        f"{x} {squares[np.array(cell.symbols) == x].mean():.2f} Å² "
        f"({np.sum(squares[np.array(cell.symbols) == x] > 4)} beyond 2 Å)"
        for x in dict.fromkeys(cell.symbols)
    )
    report(
        f"  {cell_formula(cell)}, the last {0.9 * TIME:g} ps at {kelvin} K: "
        f"{np.mean(list(map(density_of, frames))):.3f} g/cm³; {', '.join(moved)}"
    )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for chosen in sys.argv[1:] or CRYSTALS:
        with tempfile.TemporaryDirectory() as scratch:
            measure(chosen, Path(scratch))
