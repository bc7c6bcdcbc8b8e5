"""The default fit to CsPbI3 at work: its phases and a long NPT run."""

import logging
import tempfile
from pathlib import Path

from long_md import npt_run
from projects import crystal_project, project_in
from timing import data_folder, report

from mcsmrff import fit
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import supercell


def phase_energies(model: ForceField, phases: dict[str, Frame]) -> None:
    with open_session(model) as session:
        found = {name: relaxed(session, frame, with_cell=True) for name, frame in phases.items()}
    per_formula = {name: 5000 * frame.energy / len(frame) for name, frame in found.items()}
    for name in ("tetragonal", "orthorhombic"):
        report(
            f"{name}, relaxed: {per_formula[name] - per_formula['cubic']:.0f} meV per formula "
            f"from cubic; NEP gives {phases[name].info['above_cubic_meV_per_formula']}"
        )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    phases = {x.info["name"]: x for x in as_frames(data_folder("cspbi3_dft") / "phases.extxyz")}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        project_in(folder, **crystal_project("cspbi3_dft"))
        fitted = fit(folder).model
        phase_energies(fitted, phases)
        npt_run(fitted, supercell(phases["cubic"], (6, 6, 6)), 600, 5.0, 200, folder / "npt")
