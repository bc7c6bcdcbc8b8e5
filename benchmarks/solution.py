"""Lead halides in a solvent: the three commands, and the shipped force field at work.

Arguments choose among the parts in PARTS.
"""

import logging
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import ase.io
import numpy as np
from long_md import EXAMPLES, SCRIPT, run_lmp
from timing import report

from mcsmrff import add_molecules, build, export, init_project, load_model, refine
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.codes.pyscf import Pyscf
from mcsmrff.generation.codes.xtb import Xtb
from mcsmrff.structures.crystals import density_of, selected
from mcsmrff.structures.frame import Frame
from mcsmrff.units import EV_PER_HARTREE, KCAL_PER_EV
from mcsmrff.validation.speciation import speciation, summary

EXAMPLE = EXAMPLES / "pbi2_dmf"
MIXTURES = {
    "dmf": ["60:CN(C)C=O", "3:[Pb+2]", "3:C[NH3+]", "9:[I-]"],
    "dmso": ["60:CS(C)=O", "3:[Pb+2]", "3:C[NH3+]", "9:[Cl-]"],
    "acetonitrile": ["60:CC#N", "2:[Pb+2]", "2:[Cs+]", "6:[Br-]"],
    "water": ["150:O", "3:[Na+]", "3:[Cl-]"],
}
REACTIONS = [
    ("PbI+", "I-", "PbI2"),
    ("PbI2", "I-", "PbI3-"),
    ("PbI3-", "I-", "PbI4--"),
    ("PbI2", "C3H7NO", "PbI2_C3H7NO"),
    ("PbI2", "PbI2", "Pb2I4"),
]


def three_commands(folder: Path, solvent: str) -> None:
    start = time.perf_counter()
    result = refine(init_project(folder, structures=MIXTURES[solvent]))
    export(result.folder, folder / "lammps", structure=folder / "box.extxyz")
    report(f"{solvent}, {(time.perf_counter() - start) / 60:.1f} min: {result.verdict.headline}")


def relaxed_seeds() -> dict[str, Frame]:
    """With xTB's own labels, at xTB's own geometry."""
    frames = as_frames(EXAMPLE / "frames.extxyz")
    seeds = {x.info["seed"]: x for x in frames if x.info["recipe"] == "seed"}
    return {name: seeds[name] for reaction in REACTIONS for name in reaction}


def report_reactions(method: str, energies: dict[str, float]) -> None:
    found = [KCAL_PER_EV * (energies[c] - energies[a] - energies[b]) for a, b, c in REACTIONS]
    report(f"{method}: {', '.join(f'{x:.1f}' for x in found)} kcal/mol")


def reactions(folder: Path) -> None:
    seeds = relaxed_seeds()
    with open_session(load_model(EXAMPLE)) as session:
        rested = {name: relaxed(session, frame) for name, frame in seeds.items()}
    for method, frames in (("xTB", seeds), ("Force field", rested)):
        report_reactions(method, {name: frame.energy for name, frame in frames.items()})
        solvate = frames["PbI2_C3H7NO"]
        distance = solvate.to_atoms().get_distance(*map(solvate.symbols.index, ("Pb", "O")))
        report(f"{method}: Pb-O is {distance:.3f} Å")


def cationic_dimer(folder: Path) -> None:
    """PbI⁺ + PbI2 → Pb2I3⁺, which no seed shows, at xTB's geometries."""
    seeds, xtb, model = relaxed_seeds(), Xtb("GFN2-xTB"), load_model(EXAMPLE)
    start = replace(selected(seeds["Pb2I4"].unlabelled(), [0, 1, 2, 3, 5]), charge=1.0)
    job = ab_initio_md.relaxation_job(xtb, start)
    dimer = xtb.label(ab_initio_md.moved(start, job.function(xtb, *job.arguments)))
    frames = [dimer, seeds["PbI+"], seeds["PbI2"]]
    for method, (c, a, b) in (("xTB", frames), ("Force field", predict(model, frames))):
        report(f"{method}: {KCAL_PER_EV * (c.energy - a.energy - b.energy):.1f} kcal/mol")


def dft(folder: Path) -> None:
    code = Pyscf("PBE0", "def2-SVPD")
    solvers = {name: code._solver(code._molecule(x)) for name, x in relaxed_seeds().items()}
    energies = {name: solver.kernel() * EV_PER_HARTREE for name, solver in solvers.items()}
    assert all(solver.converged for solver in solvers.values())
    report_reactions(code.name, energies)


def neat(folder: Path) -> None:
    model = load_model(EXAMPLE)
    (liquid,) = as_frames(build("60:CN(C)C=O", folder / "neat.extxyz", density=0.93))
    with open_session(model) as session:
        frames = simulate(session, liquid, Conditions("NPT", 298, 1, 30, None, 0, True)).frames
    opls = add_molecules(ForceField("mcsmrff", {}, (), model.nonbonded), liquid)
    ours, plain = (predict(x, frames[-1:], "numpy")[0].energy for x in (model, opls))
    blocks = [np.mean(list(map(density_of, x))) for x in np.array_split(np.array(frames[100:]), 4)]
    report(
        f"Neat DMF: {np.mean(blocks):.3f} ± {np.std(blocks, ddof=1) / 2:.3f} g/cm³ from 10 to "
        f"30 ps; its energy differs from OPLS-AA's by {abs(ours - plain):.0e} eV"
    )


def long_run(folder: Path) -> None:
    model, (box,) = load_model(EXAMPLE), as_frames(EXAMPLE / "box.extxyz")
    export(model, folder, structure=box)
    script = SCRIPT.format(temperature=300, step=1.0, steps=200_000, every=200)
    run_lmp(
        folder,
        script.replace("aniso", "iso").replace("velocity", "minimize 0 20 200 400\nvelocity"),
    )
    snapshots = ase.io.read(folder / "md.dump", ":", "lammps-dump-text")
    frames = [replace(box, positions=x.positions, cell=x.cell.array) for x in snapshots]
    found = speciation(model, build_system(model, box), frames, 0.2 * np.arange(len(frames)))
    report(f"200 ps: {found.density:.3f} g/cm³; {summary(found)}")
    for row in found.partners:
        print(
            "  {ion} with {partner}: {coordination:.2f}; {formed} formed, {broken} broken".format(
                **row
            )
        )


def against_pppm(folder: Path) -> None:
    """The same box, cutoff, bonded terms and barostat. PPPM's side lacks only the Tersoff term."""
    model, (box,) = load_model(EXAMPLE), as_frames(EXAMPLE / "box.extxyz")
    export(model, folder, structure=box)
    start = "include in.lammps\nminimize 0 20 200 400\nvelocity all create 300 1\ntimestep 1\n"
    motion = "fix 1 all npt temp 300 300 100 iso 1 1 1000\nrun 400\n"
    coefficients = (folder / "forcefield.lmp").read_text().split("\n")
    pairs = "".join(f"{x}\n" for x in coefficients if x.startswith("pair_coeff") and "*" not in x)
    scripts = {"ours": ""} | {
        f"PPPM at {r} Å": f"pair_style lj/cut/coul/long {r}\n{pairs}kspace_style pppm 1e-4\n"
        for r in (12, 10)
    }
    times = dict.fromkeys(scripts, np.inf)
    for _ in range(2):
        for name, change in scripts.items():
            output = run_lmp(folder, start + change + motion)
            times[name] = min(times[name], float(output.split("Loop time of ")[-1].split()[0]))
    report(
        "; ".join(
            f"{times['ours'] / x:.2f} times as long as {name}"
            for name, x in list(times.items())[1:]
        )
    )


PARTS = {
    **{solvent: partial(three_commands, solvent=solvent) for solvent in MIXTURES},
    **{
        part.__name__: part
        for part in (reactions, cationic_dimer, dft, neat, long_run, against_pppm)
    },
}

if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[chosen](Path(scratch))
