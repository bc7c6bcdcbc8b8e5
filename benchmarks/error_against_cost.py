"""The README's picture: force error against cost in MD on CsPbI3, beside two neural potentials.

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
from mcsmrff.validation.report.figures import BLUE, ORANGE, styled

Point = tuple[float, float]  # cost, and force RMSE in eV/Å
FITS = {
    "MCSMRFF": ("mcsmrff", "train", "balanced"),
    "MCSMRFF+ from ten frames": ("mcsmrff+", "ten", "balanced"),
    "MCSMRFF+": ("mcsmrff+", "train", "balanced"),
}
FRAME = timed_frame("cspbi3_dft")


def ours(form: str, train: str, tradeoff: str) -> Point:
    with tempfile.TemporaryDirectory() as scratch:
        project_in(
            Path(scratch), **crystal_project("cspbi3_dft", train, form=form, tradeoff=tradeoff)
        )
        result = fit(scratch)
    cost = speed.measure_speed(result.model, FRAME, "lammps", SECONDS).cost
    return cost, result.metrics["test"]["force_rmse"]


def networks() -> dict[str, Point]:
    """Each is timed for one force call, with no integration."""
    from nep_adapters import NEPCalculator

    nep = NEPCalculator(str(data_folder("cspbi3_dft") / "nep.txt"), backend="cpu")
    seven, test = SevenNet("7net-l3i5"), as_frames(data_folder("cspbi3_dft") / "test.extxyz")
    calls = {
        "NEP, trained on these frames": (
            lambda x: nep.predict_structures([x.to_atoms()]).forces,
            speed.enlarged(FRAME),
        ),
        "SevenNet, not trained on them": (lambda x: seven.label(x.unlabelled()).forces, FRAME),
    }
    found = {}
    for name, (forces, timed) in calls.items():
        errors = np.concatenate([forces(frame) - frame.forces for frame in test])
        with open_session(speed.YARDSTICK) as silicon:
            speed.start_yardstick(silicon)
            (yardstick,) = speed.atom_step_times([silicon], SECONDS)
        # ASE would answer a repeated geometry from its cache.
        steps = (replace(timed, positions=timed.positions + 0.01 * n) for n in count())
        (seconds,) = best_of(5, lambda forces=forces, steps=steps: forces(next(steps)))
        found[name] = seconds / len(timed) / yardstick, float(np.sqrt(np.mean(errors**2)))
    return found


def draw(points: dict[str, Point], path: str) -> None:
    with styled():
        figure = Figure((7, 3.3), layout="constrained")
        panel = figure.add_subplot(xscale="log", xlim=(0.08, 3e4), ylim=(0, 0.12))
        for name, point in points.items():
            colour, far = BLUE if name in FITS else ORANGE, point[0] > 100
            panel.plot(*point, "o", color=colour)
            shift = (-7 if far else 7, 0)
            panel.annotate(
                name,
                point,
                shift,
                textcoords="offset points",
                color=colour,
                ha="right" if far else "left",
                va="center",
            )
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set(
            xlabel="Time for one atom and step (Tersoff silicon = 1)", ylabel="Force error, eV/Å"
        )
        panel.set_title("CsPbI3, against 100 frames of PBE")
        figure.savefig(path, dpi=150, metadata={"Software": None})


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    measured = {name: ours(*case) for name, case in FITS.items()} | networks()
    for name, (cost, error) in measured.items():
        report(f"{name}: cost {cost:.3g}, {error:.4f} eV/Å")
    for picture in sys.argv[1:]:
        draw(measured, picture)
