"""How often 95% error bars hold the truth, in fits to a known model's labels with added noise."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase.build import bulk
from projects import project_in
from timing import report

from mcsmrff import fit, load_model, validate
from mcsmrff.engines import predict
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.structures.frame import Frame

TRUTH, FITS, FRAMES = "si-tersoff-t3", 20, 40
ENERGY_NOISE, FORCE_NOISE = 0.002, 0.05  # eV/atom and eV/Å
PROPERTIES = ("a", "bulk modulus")
SECTIONS = {
    "model": {"form": "tersoff"},
    "structures": {"diamond": {"crystal": "diamond", "formula": "Si", "lattice": 5.43, "weight": 0}},
    "validate": {"nve_time": 0, "nvt_time": 0, "npt_time": 0},
}


def noisy_frames(rng: np.random.Generator) -> list[Frame]:
    frames = []
    for number in range(FRAMES):
        atoms = bulk("Si", a=5.43 * rng.uniform(0.96, 1.06), cubic=True).repeat((2, 1, 1))
        atoms.set_cell(atoms.cell @ (np.eye(3) + rng.normal(0, 0.02, (3, 3))), scale_atoms=True)
        atoms.positions += rng.normal(0, rng.uniform(0.03, 0.15), (len(atoms), 3))
        if number % 4 == 0:
            del atoms[0]
        frames.append(Frame.from_atoms(atoms))
    return [
        replace(
            x,
            energy=x.energy + len(x) * rng.normal(0, ENERGY_NOISE),
            forces=x.forces + rng.normal(0, FORCE_NOISE, x.forces.shape),
            stress=None,
            energies=None,
        )
        for x in predict(load_model(TRUTH), frames)
    ]


def main(folder: Path) -> None:
    held, widths, truth = dict.fromkeys(PROPERTIES, 0), {x: [] for x in PROPERTIES}, {}
    for seed in range(FITS):
        (folder / "frames.extxyz").write_text(extxyz_text(noisy_frames(np.random.default_rng(seed))))
        project_in(folder, data={"train": ["frames.extxyz"]}, seed=seed, **SECTIONS)
        truth = truth or validate(TRUTH, project=folder, output=folder / "t").properties["diamond"]
        fit(folder, force=True)
        verdict = validate(folder / "run")
        for name in PROPERTIES:
            bar = verdict.error_bars["diamond"][name]
            held[name] += abs(verdict.properties["diamond"][name] - truth[name]) <= bar
            widths[name].append(bar)
    for name in PROPERTIES:
        report(
            f"{name} = {truth[name]:.4g}: held in {held[name]} of {FITS} fits, by bars whose "
            f"median is ±{np.median(widths[name]):.2g}"
        )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
