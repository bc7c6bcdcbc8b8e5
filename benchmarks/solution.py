"""Lead iodide in DMF with its two solids: the three commands, and the force field at work.

Arguments choose among the parts in PARTS. All but `made` use the shipped example, or the run folder
that MCSMRFF_RUN names.
"""

import logging
import os
import re
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from ase.spacegroup import crystal as space_group
from hybrid_perovskites import CATIONS, crystal
from long_md import EXAMPLES, run_lmp
from properties import side_by_side
from salts import in_npt, refined
from timing import report

from mcsmrff import build, export, load_model
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.properties.speciation import summary
from mcsmrff.settings.method import MethodSettings
from mcsmrff.states.solution_checks import SolidHolds
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import remaining_order
from mcsmrff.structures.topology import supercell
from mcsmrff.units import GPA_PER_EV_A3

RUN = Path(os.environ.get("MCSMRFF_RUN", EXAMPLES / "pbi2_dmf"))
DMF = "CN(C)C=O"
MIXTURE = [f"60:{DMF}", "3:[Pb+2]", "3:C[NH3+]", "9:[I-]"]
SOLIDS = {
    "MAPbI3": crystal(*CATIONS["MA"]).to_atoms(),
    "PbI2": space_group(
        ["Pb", "I"], [(0, 0, 0), (1 / 3, 2 / 3, 0.265)], spacegroup=164,
        cellpar=(4.557, 4.557, 6.979, 90, 90, 120),
    ),
}  # fmt: skip
REPEATS = {"MAPbI3": (2, 2, 1), "PbI2": (4, 4, 2)}
START = "include in.lammps\nminimize 0 20 200 400\n{}velocity all create 298 1\n"
MOTION = "include constraints.lmp\nfix 1 all npt temp 298 298 100 iso 1 1 1000\n"


def solid_file(folder: Path, name: str) -> Path:
    SOLIDS[name].write(folder / f"{name}.cif")
    return folder / f"{name}.cif"


def made(folder: Path) -> None:
    refined(folder, [*MIXTURE, *(str(solid_file(folder, name)) for name in SOLIDS)])


def _solid(cell: Frame) -> str:
    """The labels' density follows from their extra pressure, and the force field's stiffness."""
    model, network = load_model(RUN), SevenNet(MethodSettings(code="sevennet", dispersion="D3BJ"))
    with open_session(model) as session:
        run = simulate(session, cell, Conditions("NPT", 300, 1, 100, None, 0))
    assert not run.failure, run.failure
    late = run.frames[len(run.frames) // 4 :]
    labels = list(map(network.label, late[:: len(late) // 10]))
    own, heavy = predict(model, labels), np.isin(cell.symbols, ["Pb", "I"])
    pairs = list(zip(own, labels, strict=True))
    error = np.sqrt(np.mean([(x.forces - y.forces)[heavy] ** 2 for x, y in pairs]))
    pull = np.mean([(y.stress - x.stress)[:3] for x, y in pairs])
    squeezed = Conditions("NPT", 300, 1e4 * GPA_PER_EV_A3 * pull, 20, None, 1)
    with open_session(model) as session:
        frames = simulate(session, late[-1], squeezed).frames
    density, wanted = (
        np.mean(list(map(density_of, x))) for x in (late, frames[len(frames) // 4 :])
    )
    return (
        f"{len(cell)} atoms keep {remaining_order(cell, late):.0%} of their Bragg amplitudes; "
        f"{density:.3f} g/cm³ (by the labels {wanted:.3f}); {error:.3f} eV/Å on Pb and I"
    )


def solids(folder: Path) -> None:
    typed = {x: as_frames(build(solid_file(folder, x), folder / f"{x}.extxyz"))[0] for x in SOLIDS}
    work = {name: partial(_solid, supercell(x, REPEATS[name])) for name, x in typed.items()}
    for name, finding in side_by_side(work).items():
        report(f"{name}: {finding}")


def particle(folder: Path) -> None:
    parts = [solid_file(folder, "MAPbI3"), f"100:{DMF}", "5:[Pb+2].C[NH3+].[I-].[I-].[I-]"]
    (box,) = as_frames(build(parts, folder / "box.extxyz", particle=16))
    ((found, last),) = in_npt(RUN, (box, 200, "iso"))
    report(f"{len(box)} atoms: {SolidHolds().of(box, [last]).finding}; {summary(found)}")
    for row in found.exchanges:
        report("  {ion}: from {start} to {end}; {joined} joined and {left} left".format(**row))


def _stock(folder: Path) -> str:
    """The commands that turn an export into OPLS-AA with PPPM at 10 Å."""
    lines = (folder / "forcefield.lmp").read_text().split("\n")
    pairs = "".join(f"{x}\n" for x in lines if x.startswith("pair_coeff") and "*" not in x)
    style = "pair_style lj/cut/coul/long 10\npair_modify tail yes\n"
    return f"{style}{pairs}kspace_style pppm 1e-4\nneighbor 2 bin\n"


def against_pppm(folder: Path) -> None:
    """The same box, bonded terms, constraints and barostat, on one core."""
    (box,) = as_frames(build(MIXTURE, folder / "box.extxyz", density=1.2))
    export(RUN, folder, structure=box)

    def seconds(change: str) -> float:
        script = START.format("replicate 2 2 1\n") + MOTION + f"{change}run 200\nrun 400\n"
        return float(run_lmp(folder, script).split("Loop time of ")[-1].split()[0])

    times = np.array([[seconds(""), seconds(_stock(folder))] for _ in range(5)])
    ours, stock = np.median(400 * 2e-6 * 86400 / times * 4 * len(box) / 10_000, axis=0)
    low, middle, high = np.percentile(times[:, 1] / times[:, 0], [0, 50, 100])
    report(
        f"{ours:.2f} ns/day for 10,000 atoms, and {stock:.2f} with PPPM: {middle:.2f} times "
        f"({low:.2f} to {high:.2f} in five pairs of runs)"
    )


def neat(folder: Path) -> None:
    (box,) = as_frames(build(f"64:{DMF}", folder / "neat.extxyz", density=0.92))
    export(RUN, folder, structure=box)
    means = "variable d equal density\nfix 2 all ave/time 10 500 5000 v_d\nthermo 5000\n"
    means += "thermo_style custom step f_2\nrun 5000\nrun 40000\n"
    for name, change in (("Ours", ""), ("PPPM", _stock(folder))):
        output = run_lmp(folder, START.format("") + MOTION + change + means)
        blocks = np.array(re.findall(r"^ +\d+000 +(0\.\d+) *$", output, re.M)[-8:], dtype=float)
        report(f"{name}: {blocks.mean():.4f} ± {blocks.std(ddof=1) / 8**0.5:.4f} g/cm³")


PARTS = {part.__name__: part for part in (made, solids, particle, against_pppm, neat)}

if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[chosen](Path(scratch))
