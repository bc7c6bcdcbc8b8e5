"""The net forces in MAI and DMF by CP2K, beside those of each foundation model and of the fit.

It tells the labels' error from the fit's. The fit is the shipped example, or a run that is named.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from long_md import EXAMPLES
from projects import project_in
from timing import data_folder, report

from mcsmrff import build, load_model
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.labelling import label
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.molecules import formula_of

BOX = ["5:CN(C)C=O", "2:C[NH3+]", "2:[I-]"]
METHODS = {
    "SevenNet": {"code": "sevennet"},
    "Nequix": {"code": "nequix", "weights": str(data_folder("models") / "nequix-oam-1.nqx")},
    "CP2K": {"code": "cp2k"},
}


def snapshots(folder: Path, run: Path, count: int = 4) -> list[Frame]:
    (box,) = as_frames(build(BOX, folder / "box.extxyz", density=1.0, force=True))
    with open_session(load_model(run)) as session:
        md = simulate(session, box, Conditions("NPT", 300, 1, 40, None, 0, constrained=True))
    assert not md.failure, md.failure
    return md.frames[:: -(len(md.frames) // (count + 1))][:count]


def compare(folder: Path, run: Path) -> None:
    frames = snapshots(folder, run)
    labels = {"the fit": predict(load_model(run), frames)}
    for method, settings in METHODS.items():
        project = project_in(folder, generate={"method": settings | {"dispersion": "D3BJ"}})
        reading = label(project, frames)
        assert not reading.left_out, reading.left_out
        labels[method] = reading.frames
    kinds: dict[str, list[np.ndarray]] = {}
    for atoms in Makeup(frames[0]).units:
        kinds.setdefault(formula_of([frames[0].symbols[n] for n in atoms]), []).append(atoms)
    for kind, units in kinds.items():
        net = {
            method: np.array([x.forces[atoms].sum(axis=0) for x in own for atoms in units])
            for method, own in labels.items()
        }
        dft = net.pop("CP2K")
        shares = (
            f"{x} {np.linalg.norm(y - dft) / np.linalg.norm(dft):.0%}" for x, y in net.items()
        )
        report(f"{kind}: {np.sqrt(np.mean(dft**2)):.3f} eV/Å by CP2K; {', '.join(shares)}")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), Path(sys.argv[1]) if sys.argv[1:] else EXAMPLES / "pbi2_dmf")
