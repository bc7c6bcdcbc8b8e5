"""The README's picture: force error against cost in MD on four materials, beside networks.

Give a file's name to draw it. NEP needs `pip install nep-adapters`, and SevenNet the extra.
"""

import logging
import os
import sys
import tempfile
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from md_cost import SECONDS, timed_frame
from projects import crystal_project, project_in
from timing import best_of, data_folder, report

from mcsmrff import fit
from mcsmrff.engines.lammps import speed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.report.figures import BLUE, ORANGE, styled

Point = tuple[float, float]  # cost, and force RMSE in eV/Å
MATERIALS = {
    "cspbi3_dft": "CsPbI3: the perovskite",
    "ga2o3_dft": "Ga2O3: the γ phase",
    "si_dft": "Silicon: strain, melt, vacancy and surfaces",
    "nacl_dft": "NaCl: crystal and melt",
}
FITS = {"MCSMRFF": "mcsmrff", "MCSMRFF+": "mcsmrff+"}


def project_for(name: str, form: str) -> dict[str, object]:
    """With no key but the form."""
    return {"data": crystal_project(name)["data"], "model": {"form": form}}


def ours(name: str, form: str) -> Point:
    with tempfile.TemporaryDirectory() as scratch:
        project_in(Path(scratch), **project_for(name, form))
        result = fit(scratch)
    cost = speed.measure_speed(result.model, timed_frame(name), "lammps", SECONDS).cost
    return cost, result.metrics["test"]["force_rmse"]


def networks(material: str) -> dict[str, Point]:
    """Each is timed for one force call, with no integration."""
    from nep_adapters import NEPCalculator

    folder, frame, seven = data_folder(material), timed_frame(material), SevenNet("7net-l3i5")
    test = as_frames(folder / "test.extxyz")
    calls = {"SevenNet": (lambda x: seven.label(x.unlabelled()).forces, frame)}
    if (folder / "nep.txt").exists():
        nep = NEPCalculator(str(folder / "nep.txt"), backend="cpu")
        calls["NEP"] = (
            lambda x: nep.predict_structures([x.to_atoms()]).forces,
            speed.enlarged(frame),
        )
    found = {}
    for name, (forces, timed) in calls.items():
        errors = np.concatenate([forces(x) - x.forces for x in test])
        with open_session(speed.YARDSTICK) as silicon:
            speed.start_yardstick(silicon)
            (yardstick,) = speed.atom_step_times([silicon], SECONDS)
        # ASE would answer a repeated geometry from its cache.
        steps = (replace(timed, positions=timed.positions + 0.01 * n) for n in count())
        (seconds,) = best_of(3, lambda forces=forces, steps=steps: forces(next(steps)))
        found[name] = seconds / len(timed) / yardstick, float(np.sqrt(np.mean(errors**2)))
    return found


def draw(measured: dict[str, dict[str, Point]], path: str) -> None:
    with styled():
        figure = Figure((8, 5), layout="constrained")
        panels = figure.subplots(2, 2, sharex=True).ravel()
        for panel, (material, points) in zip(panels, measured.items(), strict=True):
            for name, point in points.items():
                colour, side = BLUE if name in FITS else ORANGE, -1 if point[0] > 100 else 1
                panel.plot(*point, "o", color=colour)
                panel.annotate(
                    name, point, (6 * side, 0), textcoords="offset points", color=colour,
                    ha="left" if side > 0 else "right", va="center",
                )  # fmt: skip
            highest = max(error for _, error in points.values())
            panel.set(xscale="log", xlim=(0.1, 3000), ylim=(0, 1.2 * highest))
            panel.set_title(MATERIALS[material])
            panel.xaxis.set_major_formatter("{x:g}")
        figure.supxlabel("Time for one atom and step (Tersoff silicon = 1)", size="medium")
        figure.supylabel("Force error against DFT, eV/Å", size="medium")
        figure.savefig(path, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    found = {}
    for chosen in MATERIALS:
        found[chosen] = {name: ours(chosen, form) for name, form in FITS.items()} | networks(chosen)
        for method, (cost, error) in found[chosen].items():
            report(f"{chosen}, {method}: cost {cost:.3g}, {error:.4f} eV/Å")
    for picture in sys.argv[1:]:
        draw(found, picture)
