"""`init --from` and `refine`, uncalibrated, beside SevenNet's lattice constant and bulk modulus.

Arguments choose among the crystals.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ase import Atoms, units
from ase.build import bulk
from ase.spacegroup import crystal as space_group
from projects import uncalibrated
from timing import data_folder, report

from mcsmrff import evaluate, init_project, read_frames, refine
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.parallel import open_workers
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.structures.crystals import lattice_of, strained
from mcsmrff.structures.frame import Frame

STRAIN = 0.005
RUTILE = (4.594, 4.594, 2.959, 90, 90, 90)
QUARTZ = (4.916, 4.916, 5.405, 90, 90, 120)


def perovskite(formula: str, a: float) -> Atoms:
    sites = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    return Atoms(formula, scaled_positions=sites, cell=[a] * 3, pbc=True)


CRYSTALS = {
    "CsPbI3": perovskite("CsPbI3", 6.29),
    "NaCl": bulk("NaCl", "rocksalt", 5.64, cubic=True),
    "MgO": bulk("MgO", "rocksalt", 4.21, cubic=True),
    "GaN": bulk("GaN", "wurtzite", a=3.189, c=5.185, u=0.377),
    "SiC": bulk("SiC", "zincblende", 4.36, cubic=True),
    "CsPbBr3": perovskite("CsPbBr3", 5.87),
    "CaF2": bulk("CaF2", "fluorite", 5.46, cubic=True),
    "ZnS": bulk("ZnS", "zincblende", 5.41, cubic=True),
    "SrTiO3": perovskite("SrTiO3", 3.905),
    "LiF": bulk("LiF", "rocksalt", 4.03, cubic=True),
    "AlN": bulk("AlN", "wurtzite", a=3.112, c=4.982, u=0.382),
    "CaO": bulk("CaO", "rocksalt", 4.81, cubic=True),
    "KMgF3": perovskite("KMgF3", 3.99),
    "ZnO": bulk("ZnO", "wurtzite", a=3.25, c=5.207, u=0.382),
    "GaAs": bulk("GaAs", "zincblende", 5.653, cubic=True),
    "Si": bulk("Si", cubic=True),
    "TiO2": space_group(
        ["Ti", "O"], [(0, 0, 0), (0.305, 0.305, 0)], spacegroup=136, cellpar=RUTILE
    ),
    "SiO2": space_group(
        ["Si", "O"], [(0.4697, 0, 2 / 3), (0.4135, 0.2669, 0.7858)], spacegroup=154, cellpar=QUARTZ
    ),
}
DELTA = [(0.4156, 0.25, 0.6709), (0.1604, 0.25, 0.438), (0.1631, 0.25, 0.0016)]
DELTA += [(0.298, 0.25, 0.2873), (0.032, 0.25, 0.6145)]
# A second phase of some, with a rough structure that each method relaxes.
PHASES = {
    "NaCl": bulk("NaCl", "zincblende", 6.3, cubic=True),
    "CsPbBr3": space_group(
        ["Cs", "Pb", "Br", "Br", "Br"], DELTA, spacegroup=62, cellpar=(10.0, 4.6, 17.0, 90, 90, 90)
    ),
    "TiO2": space_group(
        ["Ti", "O"], [(0, 0, 0), (0, 0, 0.208)], spacegroup=141,
        cellpar=(3.785, 3.785, 9.514, 90, 90, 90),
    ),
    "SiO2": space_group(
        ["Si", "O"], [(0, 0, 0), (0.306, 0.306, 0)], spacegroup=136,
        cellpar=(4.179, 4.179, 2.665, 90, 90, 90),
    ),
}  # fmt: skip


def own_values(network: SevenNet, crystal: Frame) -> tuple[float, float]:
    job = ab_initio_md.relaxation_job(network, crystal)
    relaxed = ab_initio_md.moved(crystal, job.function(network, *job.arguments))
    swollen, shrunk = (
        network.label(strained(relaxed, x * np.repeat([1, 0], 3))).stress[:3].mean()
        for x in (STRAIN, -STRAIN)
    )
    return lattice_of(relaxed)[0], (swollen - shrunk) / (6 * STRAIN) / units.GPa


def against_dft(run: Path) -> str:
    frames = read_frames(data_folder("cspbi3_dft") / "test.extxyz")
    pairs = list(zip(evaluate(run, frames), frames, strict=True))
    energy = np.std(
        [(x.get_potential_energy() - y.get_potential_energy()) / len(x) for x, y in pairs]
    )
    forces = np.concatenate([x.get_forces() - y.get_forces() for x, y in pairs])
    return f"{1000 * energy:.1f} meV/atom and {np.sqrt(np.mean(forces**2)):.3f} eV/Å against DFT"


def try_crystal(folder: Path, name: str) -> None:
    CRYSTALS[name].write(folder / f"{name}.cif")
    start = time.perf_counter()
    result = refine(uncalibrated(init_project(folder / name, structures=folder / f"{name}.cif")))
    seconds, found = time.perf_counter() - start, result.verdict.properties[name]
    # In a worker, as PyTorch's threads do not survive the next refinement's fork.
    with open_workers(ParallelSettings(), SevenNet("7net-l3i5")) as workers:
        ((_, (a, modulus)),) = workers.run(own_values, [Frame.from_atoms(CRYSTALS[name])])
    report(
        f"{name}, {seconds:.0f} s: {result.verdict.headline} a = {found['a']:.3f} Å ({a:.3f}), "
        f"B = {found.get('bulk modulus', np.nan):.1f} GPa ({modulus:.1f}), "
        f"{result.verdict.errors['fresh MD']['force_rmse']:.3f} eV/Å; {result.verdict.speed}"
    )
    if name == "CsPbI3":
        report(against_dft(result.folder))


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or CRYSTALS:
            try_crystal(Path(scratch), chosen)
