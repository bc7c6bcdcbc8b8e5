"""MAPbI3 and FAPbI3 from frames with no types: a plain fit, and 50 ps of NPT at 300 K.

The frames are made by `refine` with SevenNet. Arguments choose among the cations.
"""

import logging
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from long_md import six_coordinated
from projects import project_in
from scipy.spatial.transform import Rotation
from timing import report

from mcsmrff import fit, init_project, refine
from mcsmrff.building.components import read_components
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.topology import Topology, supercell

CATIONS = {"MA": ("C[NH3+]", 6.31), "FA": ("NC=[NH2+]", 6.36)}  # with the cubic cell's edge


def crystal(smiles: str, a: float) -> Frame:
    """Four cubic cells, each with its cation along another face's normal."""
    cation = read_components([smiles])[0].frame
    centred = cation.positions - cation.positions.mean(axis=0)
    along_axes = centred @ np.linalg.svd(centred)[2].T
    cage = a * np.array([[0.5, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]])
    turns = Rotation.from_euler("xz", [[0, 0], [90, 90], [0, 180], [90, 270]], degrees=True)
    corners = a * np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]])
    cells = [np.vstack([cage, turns[n].apply(along_axes)]) + x for n, x in enumerate(corners)]
    cell = a * np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2]])
    return Frame(("Pb", "I", "I", "I", *cation.symbols) * 4, np.vstack(cells), cell, (True,) * 3)


def long_axes(frame: Frame) -> np.ndarray:
    """Of each cation: from its first heavy atom to its last."""
    whole, heavy = Topology(frame).whole_positions(), np.array(frame.symbols) != "H"
    ends = np.array([x[heavy[x]][[0, -1]] for x in Makeup(frame).units if len(x) > 1])
    axes = whole[ends[:, 1]] - whole[ends[:, 0]]
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def try_cation(folder: Path, name: str) -> None:
    start = crystal(*CATIONS[name])
    (folder / "start.extxyz").write_text(extxyz_text([start]))
    labelled = open_run(
        refine(init_project(folder / "labels", structures=folder / "start.extxyz")).folder
    ).dataset
    bare = [
        replace(x, types=None, bonds=x.bonds[:0], info={}) for x in labelled.train + labelled.test
    ]
    (folder / "frames.extxyz").write_text(extxyz_text(bare))
    project_in(
        folder, data={"train": "frames.extxyz"}, model={"form": "mcsmrff", "refit_bonded": True}
    )
    result = fit(folder)
    with open_session(result.model) as session:
        run = simulate(session, supercell(start, (2, 2, 1)), Conditions("NPT", 300, 1, 50, None, 0))
    assert not run.failure, run.failure
    late, axes = run.frames[len(run.frames) // 2 :], np.array(list(map(long_axes, run.frames)))
    turned = (np.abs((axes * axes[0]).sum(axis=2)).min(axis=0) < 0.5).mean()
    report(
        f"{name}PbI3, {len(bare)} frames: {result.metrics['test']['force_rmse']:.3f} eV/Å; "
        f"{np.mean(list(map(six_coordinated, late))):.1%} of Pb six-coordinated; a = "
        f"{(np.mean([x.volume for x in late]) / 16) ** (1 / 3):.3f} Å; {turned:.0%} of the "
        "cations turn by over 60°"
    )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for chosen in sys.argv[1:] or CATIONS:
        with tempfile.TemporaryDirectory() as scratch:
            try_cation(Path(scratch), chosen)
