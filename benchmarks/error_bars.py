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
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.structures.frame import Frame

FITS, FRAMES = 20, 40
ENERGY_NOISE, FORCE_NOISE = 0.002, 0.05  # eV/atom and eV/Å
PROPERTIES = ("a", "bulk modulus")
SECTIONS = {
    "model": {"form": "tersoff"},
    "states": {"diamond": {"crystal": "diamond", "formula": "Si", "lattice": 5.43, "weight": 0}},
    "validate": {"nve_time": 0, "nvt_time": 0, "npt_time": 0},
}


def noisy_frames(truth: ForceField, rng: np.random.Generator) -> list[Frame]:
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
        for x in predict(truth, frames)
    ]


def count_held(folder: Path, title: str, model: ForceField) -> None:
    (folder / "truth.yaml").write_text(forcefield_text(model))
    held, widths, truth = dict.fromkeys(PROPERTIES, 0), {x: [] for x in PROPERTIES}, {}
    for seed in range(FITS):
        frames = noisy_frames(model, np.random.default_rng(seed))
        (folder / "frames.extxyz").write_text(extxyz_text(frames))
        project_in(folder, data={"train": ["frames.extxyz"]}, seed=seed, **SECTIONS)
        if not truth:
            truth = validate(folder / "truth.yaml", project=folder, output=folder / "t").properties[
                "diamond"
            ]
        fit(folder, force=True)
        verdict = validate(folder / "run")
        for name in PROPERTIES:
            bar = verdict.error_bars["diamond"][name]
            held[name] += abs(verdict.properties["diamond"][name] - truth[name]) <= bar
            widths[name].append(bar)
    for name in PROPERTIES:
        report(
            f"{title}, {name} = {truth[name]:.4g}: held in {held[name]} of {FITS} fits, by bars "
            f"whose median is ±{np.median(widths[name]):.2g}"
        )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        t3 = load_model("si-tersoff-t3")
        entry = t3.term(Tersoff).entry("Si", "Si", "Si") | {"m": 1.0, "lambda3": 0.0}
        within = ForceField.of_term(Tersoff.of({("Si",) * 3: list(entry.values())}))
        count_held(Path(scratch), "T3 without λ3", within)
        count_held(Path(scratch), "T3, whose m = 3 the fit cannot reach", t3)
