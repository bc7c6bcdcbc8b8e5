"""The default fit to CsPbI3 at work: its phases, a long NPT run, and two MPI ranks against one."""

import logging
import re
import tempfile
from pathlib import Path

import numpy as np
from long_md import npt_run, run_lmp
from projects import crystal_project, project_in
from timing import data_folder, report

from mcsmrff import export, fit
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import supercell

NVE = """include in.lammps
velocity all create 600 7 loop geom
timestep 5
fix motion all nve
run 200
"""


def phase_energies(model: ForceField, phases: dict[str, Frame]) -> None:
    with open_session(model) as session:
        found = {name: relaxed(session, frame, with_cell=True) for name, frame in phases.items()}
    per_formula = {name: 5000 * frame.energy / len(frame) for name, frame in found.items()}
    for name in ("tetragonal", "orthorhombic"):
        report(
            f"{name}, relaxed: {per_formula[name] - per_formula['cubic']:.0f} meV per formula "
            f"from cubic; NEP gives {phases[name].info['above_cubic_meV_per_formula']}"
        )


def two_ranks(model: ForceField, cubic: Frame, folder: Path) -> None:
    crystal = supercell(cubic, (18, 18, 19))
    export(model, folder, structure=crystal, force=True)
    times, energies = {1: [], 2: []}, {}
    for ranks in (1, 2) * 5:
        output = run_lmp(folder, NVE, ranks)
        times[ranks].append(float(re.findall(r"Loop time of (\S+)", output)[-1]))
        energies[ranks] = float(re.findall(r"^ +200 +(\S+)", output, re.M)[-1])
    gain, gap = np.median(times[1]) / np.median(times[2]), abs(energies[2] / energies[1] - 1)
    report(
        f"Two ranks on {len(crystal):,} atoms: {gain:.2f} times as fast as one; after 200 steps "
        f"the energies differ by {gap:.0e}"
    )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    phases = {x.info["name"]: x for x in as_frames(data_folder("cspbi3_dft") / "phases.extxyz")}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        project_in(folder, **crystal_project("cspbi3_dft"))
        fitted = fit(folder).model
        phase_energies(fitted, phases)
        two_ranks(fitted, phases["cubic"], folder / "ranks")
        npt_run(fitted, supercell(phases["cubic"], (6, 6, 6)), 600, 5.0, 200, folder / "npt")
