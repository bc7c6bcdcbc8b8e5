"""Default fits to frames of warm crystals, melted, quenched and cut in plain LAMMPS scripts.

Arguments choose among the sets. A finished run may follow the name, as in `pbte_dft=fit/run`.
"""

import logging
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.build import bulk
from bulk_scripts import LMP
from corrections import UNGUESSED
from projects import crystal_project, project_in
from timing import report

from mcsmrff import export, fit, init_project

RELAX = """fix cell all box/relax aniso 0 vmax 0.001
minimize 0 1e-4 3000 6000
minimize 0 1e-4 3000 6000
unfix cell
print "energy $(pe/atoms)"
"""
# The crystal is rattled, so that a perovskite may tilt.
QUENCH = """include in.lammps
displace_atoms all random 0.05 0.05 0.05 1
{relax}timestep 0.002
change_box all x scale 1.05 y scale 1.05 z scale 1.05 remap
fix motion all nve
fix heat all langevin $(1.6*{hot}) $(1.6*{hot}) 0.2 {seed} zero yes
run 2500
fix motion2 all nph iso 1 1 1.0
unfix motion
fix heat all langevin {hot} {hot} 0.2 {seed} zero yes
run 10000
fix heat all langevin $(0.7*{hot}) 300 0.2 {seed} zero yes
run 30000
unfix motion2
unfix heat
{relax}"""
SLAB = """include in.lammps
timestep 0.002
fix motion all nve
fix heat all langevin {kelvin} {kelvin} 0.2 1 zero yes
dump frames all custom 1000 slab.dump id element xu yu zu
dump_modify frames sort id element {elements}
run 50000
"""


def perovskite(halide: str, a: float) -> Atoms:
    places = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]
    return Atoms(f"CsPb{halide}3", scaled_positions=places, cell=[a] * 3, pbc=True)


# Each crystal, the K of its melt, and whether its (100) face is free of a dipole.
CRYSTALS = {
    "cspbcl3": (perovskite("Cl", 5.65).repeat((4, 4, 2)), 1300, True),
    "cspbi3_dft": (perovskite("I", 6.35).repeat((4, 4, 2)), 1200, True),
    "pbte_dft": (bulk("PbTe", "rocksalt", 6.55, cubic=True).repeat((3, 3, 2)), 1500, True),
    "inp_dft": (bulk("InP", "zincblende", 5.87, cubic=True).repeat((3, 3, 2)), 1700, False),
}


def run(model: Path, atoms: Atoms, folder: Path, script: str) -> str:
    export(model, folder, structure=atoms, units="metal", force=True)
    (folder / "own.in").write_text(script)
    return subprocess.run([LMP, "-in", "own.in"], cwd=folder, capture_output=True, text=True).stdout


def glass(model: Path, crystal: Atoms, hot: float, folder: Path, seed: int) -> str:
    output = run(model, crystal, folder, QUENCH.format(relax=RELAX, hot=hot, seed=seed))
    energies = list(map(float, re.findall(r"^energy (\S+)", output, re.M)))
    return f"{1000 * (energies[1] - energies[0]):+.0f}" if len(energies) == 2 else "a collapse"


def lost_atoms(model: Path, crystal: Atoms, kelvin: float, folder: Path) -> str:
    """Counts the atoms that ever lie 4 Å beyond a face of the slab."""
    slab = crystal.repeat((1, 1, 2))
    slab.center(vacuum=10, axis=2)
    types = sorted(set(slab.symbols))
    output = run(model, slab, folder, SLAB.format(kelvin=kelvin, elements=" ".join(types)))
    if "ERROR" in output:
        return "all"
    heights = np.array([x.positions[:, 2] for x in ase.io.read(folder / "slab.dump", ":")])
    beyond = np.abs(heights - heights[0].mean()) > np.ptp(heights[0]) / 2 + 4
    return f"{beyond.any(axis=0).sum()} of {len(slab)}"


def fitted(name: str, folder: Path) -> Path:
    if name.endswith("_dft"):
        model = {"form": "mcsmrff+", **UNGUESSED.get(name, {})}
        project_in(folder, data=crystal_project(name)["data"], model=model)
    else:
        init_project(folder, example=name)
    return fit(folder).folder


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for word in sys.argv[1:] or CRYSTALS:
        name, _, given = word.partition("=")
        with tempfile.TemporaryDirectory() as scratch:
            model = Path(given) if given else fitted(name, Path(scratch))
            (crystal, hot, has_slab), folder = CRYSTALS[name], Path(scratch, "export")
            heights = " and ".join(glass(model, crystal, hot, folder, seed) for seed in (1, 2))
            line = f"{name}: glasses at {heights} meV/atom from the crystal"
            if has_slab:
                line += f"; at 300 K its slab loses {lost_atoms(model, crystal, 300, folder)} atoms"
            report(line)
