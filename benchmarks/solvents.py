"""Sodium iodide in an organic solvent, unedited, and then that solvent neat by a script of its own.

Arguments choose among the solvents. A finished run may follow, as in `DMSO=work/run`.
"""

import logging
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from long_md import run_lmp
from salts import refined
from scipy.stats import sem
from timing import data_folder, report

from mcsmrff import build, export

# The SMILES, and the molecules in about 1,000 atoms.
SOLVENTS = {"DMF": ("CN(C)C=O", 84), "DMSO": ("CS(=O)C", 100), "acetonitrile": ("CC#N", 167)}
# Stiff bonds take hundreds of ps to warm up under Nosé-Hoover, which heats the rest meanwhile.
NEAT = """\
include in.lammps
minimize 0 20 200 400
velocity all create 298 1
fix warming all langevin 298 298 200 1 zero yes
include constraints.lmp
fix motion all nph iso 1 1 1000
run 3000
unfix warming
unfix motion
fix motion all npt temp 298 298 100 iso 1 1 1000
reset_timestep 0
variable density equal density
fix mean all ave/time 10 500 5000 v_density
thermo 5000
thermo_style custom step f_mean
run 50000
"""


def neat(run: Path, folder: Path, name: str) -> None:
    smiles, count = SOLVENTS[name]
    table = pd.read_csv(data_folder("measured") / "solvents_298K.csv", index_col="smiles")
    wanted = table.rho_kg_m3[smiles] / 1000
    box = build(f"{count}:{smiles}", folder / "neat.extxyz", density=0.95 * wanted)
    export(run, folder, structure=box)
    blocks = np.array(re.findall(r"^ +\d+000 +(\d\.\d+) *$", run_lmp(folder, NEAT), re.M), float)
    found, bar = blocks[-8:].mean(), sem(blocks[-8:])
    report(f"{name}: {found:.4f} ± {bar:.4f} g/cm³, {found / wanted - 1:+.1%}")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for word in sys.argv[1:] or SOLVENTS:
        name, _, given = word.partition("=")
        with tempfile.TemporaryDirectory() as scratch:
            mixture = [f"50:{SOLVENTS[name][0]}", "2:[Na+]", "2:[I-]"]
            neat(Path(given) if given else refined(Path(scratch), mixture), Path(scratch), name)
