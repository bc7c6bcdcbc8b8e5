"""Why clusters in vacuum with xTB's labels give no right liquid.

`forces` cuts clusters out of DFT's salt water, and compares the force on the central ion. `shell`
relaxes hydrated sodium. The others set the shipped lead iodide beside xTB and hybrid DFT.
"""

import sys
from dataclasses import replace

import numpy as np
from long_md import EXAMPLES
from timing import data_folder, report

from mcsmrff import load_model
from mcsmrff.building.components import _typed, read_components
from mcsmrff.building.solution_seeds import _cluster
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.codes.pyscf import Pyscf
from mcsmrff.generation.codes.xtb import Xtb
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import cutout
from mcsmrff.units import EV_PER_HARTREE, KCAL_PER_EV

XTB = Xtb("GFN2-xTB")
CHARGES = {"Na": 1.0, "Cl": -1.0}
EXAMPLE = EXAMPLES / "pbi2_dmf"
REACTIONS = [
    ("PbI+", "I-", "PbI2"),
    ("PbI2", "I-", "PbI3-"),
    ("PbI3-", "I-", "PbI4--"),
    ("PbI2", "C3H7NO", "PbI2_C3H7NO"),
    ("PbI2", "PbI2", "Pb2I4"),
]


def by_xtb(*smiles: str) -> Frame:
    start = _cluster(read_components(smiles))
    job = ab_initio_md.relaxation_job(XTB, start)
    return XTB.label(ab_initio_md.moved(start, job.function(XTB, *job.arguments)))


def forces() -> None:
    frames = as_frames(data_folder("nacl_water_dft") / "train.extxyz")
    for element in CHARGES:
        found, wanted = [], []
        for frame in (x for x in frames if element in x.symbols):
            centre = frame.symbols.index(element)
            charges = np.array([CHARGES.get(x, 0.0) for x in frame.symbols])
            if cluster := cutout(_typed(frame.unlabelled()), charges, centre, 80):
                found.append(XTB.label(replace(cluster, info={})).forces[0])
                wanted.append(frame.forces[centre])
        error, size = (np.sqrt(np.mean(np.square(x))) for x in (np.subtract(found, wanted), wanted))
        report(f"{element}, {len(found)} clusters: xTB errs by {error:.2f} eV/Å, of {size:.2f}")


def shell() -> None:
    water = by_xtb("O").energy
    for count in (1, 6):
        cluster = by_xtb("[Na+]", *["O"] * count)
        apart = np.linalg.norm(cluster.positions[1::3] - cluster.positions[0], axis=1)
        ion = XTB.label(read_components(["[Na+]"])[0].frame).energy
        binding = KCAL_PER_EV * (cluster.energy - ion - count * water)
        report(f"Na⁺ with {count} H2O: {binding:.0f} kcal/mol, Na-O {np.sort(apart).round(2)} Å")


def relaxed_seeds() -> dict[str, Frame]:
    """With xTB's own labels, at xTB's own geometry."""
    frames = as_frames(EXAMPLE / "frames.extxyz")
    seeds = {x.info["seed"]: x for x in frames if x.info["recipe"] == "seed"}
    return {name: seeds[name] for reaction in REACTIONS for name in reaction}


def report_reactions(method: str, energies: dict[str, float]) -> None:
    found = [KCAL_PER_EV * (energies[c] - energies[a] - energies[b]) for a, b, c in REACTIONS]
    report(f"{method}: {', '.join(f'{x:.1f}' for x in found)} kcal/mol")


def reactions() -> None:
    seeds = relaxed_seeds()
    with open_session(load_model(EXAMPLE)) as session:
        rested = {name: relaxed(session, frame) for name, frame in seeds.items()}
    for method, frames in (("xTB", seeds), ("Force field", rested)):
        report_reactions(method, {name: frame.energy for name, frame in frames.items()})
        solvate = frames["PbI2_C3H7NO"]
        distance = solvate.to_atoms().get_distance(*map(solvate.symbols.index, ("Pb", "O")))
        report(f"{method}: Pb-O is {distance:.3f} Å")


def cationic_dimer() -> None:
    """PbI⁺ + PbI2 → Pb2I3⁺, which no seed shows, at xTB's geometries."""
    seeds, xtb, model = relaxed_seeds(), Xtb("GFN2-xTB"), load_model(EXAMPLE)
    start = replace(selected(seeds["Pb2I4"].unlabelled(), [0, 1, 2, 3, 5]), charge=1.0)
    job = ab_initio_md.relaxation_job(xtb, start)
    dimer = xtb.label(ab_initio_md.moved(start, job.function(xtb, *job.arguments)))
    frames = [dimer, seeds["PbI+"], seeds["PbI2"]]
    for method, (c, a, b) in (("xTB", frames), ("Force field", predict(model, frames))):
        report(f"{method}: {KCAL_PER_EV * (c.energy - a.energy - b.energy):.1f} kcal/mol")


def dft() -> None:
    code = Pyscf("PBE0", "def2-SVPD")
    solvers = {name: code._solver(code._molecule(x)) for name, x in relaxed_seeds().items()}
    energies = {name: solver.kernel() * EV_PER_HARTREE for name, solver in solvers.items()}
    assert all(solver.converged for solver in solvers.values())
    report_reactions(code.name, energies)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("forces", "shell", "reactions", "cationic_dimer", "dft"):
        globals()[part]()
