"""What validation says of default fits to DFT data, their grades, and water with a density."""

import logging
import tempfile
from pathlib import Path

import numpy as np
from projects import crystal_project, project_in
from timing import data_folder, report

from mcsmrff import evaluate, fit, validate
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames


def verdict_on(folder: Path, name: str) -> None:
    project_in(folder, **crystal_project(name))
    fit(folder, force=True)
    verdict = validate(folder / "run")
    grades = grades_of(folder, name, "test")
    report(f"{name}: {verdict.headline} {np.mean(grades < 1):.0%} of the test frames grade below 1")
    if name == "cspbi3_dft":
        report(f"cubic, tetragonal, orthorhombic, delta: {grades_of(folder, name, 'phases')}")
    if name == "si_dft":
        report(f"T3: {validate('si-tersoff-t3', project=folder, output=folder / 't3').headline}")


def grades_of(folder: Path, name: str, part: str) -> np.ndarray:
    frames = evaluate(folder / "run", data_folder(name) / f"{part}.extxyz")
    return np.round([atoms.info["extrapolation"] for atoms in frames], 2)


def water(folder: Path) -> None:
    box = as_frames(data_folder("water_dft") / "train.extxyz")[0]
    (folder / "box.extxyz").write_text(extxyz_text([box]))
    liquid = {"path": "box.extxyz", "measured": {"density": 0.997}, "temperature": 300}
    sections = {"states": {"water": liquid}, "validate": {"npt_time": 20}}
    project_in(folder, **crystal_project("water_dft"), **sections)
    errors = fit(folder, force=True).metrics["test"]
    (npt,) = (check for check in validate(folder / "run").checks if check.name == "NPT, water")
    report(f"water_dft, with {errors['force_rmse']:.3f} eV/Å: {npt.finding}")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("cspbi3_dft", "pbte_dft", "mos2_dft", "si_dft"):
            verdict_on(Path(scratch), name)
        water(Path(scratch))
