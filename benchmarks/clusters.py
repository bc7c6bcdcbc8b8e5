"""Why clusters in vacuum with xTB's labels give no right liquid.

`forces` cuts clusters out of DFT's salt water, and compares the force on the central ion. `shell`
relaxes hydrated sodium.
"""

import sys
from dataclasses import replace

import numpy as np
from timing import data_folder, report

from mcsmrff.building.components import _typed, read_components
from mcsmrff.building.solution_seeds import _cluster
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.codes.xtb import Xtb
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import cutout
from mcsmrff.units import KCAL_PER_EV

XTB = Xtb("GFN2-xTB")
CHARGES = {"Na": 1.0, "Cl": -1.0}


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


if __name__ == "__main__":
    for part in sys.argv[1:] or ("forces", "shell"):
        globals()[part]()
