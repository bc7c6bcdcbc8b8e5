"""Files that users stored with a release. Add a folder for each new format; never edit one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import lmp, thermo

from mcsmrff import evaluate, export, fit, load_model, read_frames, validate
from mcsmrff.calibration.record import calibration_of
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.settings.project import load_project

HERE = Path(__file__).parent
VERSIONS = sorted(run.parent for run in HERE.glob("[0-9]*/run"))
MODELS = [path for path in sorted(HERE.glob("*/*/forcefield.*")) if path.parent.name != "run"]


@pytest.mark.parametrize("model", MODELS, ids=lambda path: str(path.relative_to(HERE)))
def test_models_predict_what_they_did(model):
    stored = read_frames(model.with_name("predicted.extxyz"))
    for before, now in zip(stored, evaluate(model, stored), strict=True):
        assert now.get_potential_energy() == pytest.approx(before.get_potential_energy(), abs=1e-9)
        np.testing.assert_allclose(now.get_forces(), before.get_forces(), atol=1e-9)


def test_a_stored_verdict_still_belongs_to_its_terms():
    model = load_model(HERE / "4/mcsmrff+")
    assert [(x.verdict, x.failed) for x in model.fit_for] == [
        ("fit", ()),
        ("not fit", ("Forces, melt",)),
    ]
    assert not model.verdict_in_doubt


def test_a_stored_calibration_still_belongs_to_its_terms():
    run = open_run(HERE / "4/calibrated")
    assert run.model.calibrated_to == ("silicon, density at 300 K 2.35 g/cm³",)
    assert run.uncalibrated and run.uncalibrated.digest != run.model.digest
    (outcome,) = calibration_of(run).outcomes
    assert outcome.fitted and not outcome.is_missed


def test_stored_corrections_run_in_lammps(tmp_path):
    stored = HERE / "4/mcsmrff+"
    cell, _ = read_frames(stored / "predicted.extxyz")
    export(stored, tmp_path, structure=cell, units="metal")
    for suffix in ("curves", "multipoles"):
        shutil.copy(stored / f"exported.{suffix}", tmp_path / f"forcefield.{suffix}")
    assert thermo(lmp(tmp_path), "PotEng") == pytest.approx([cell.get_potential_energy()], abs=1e-7)


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_projects_and_runs_open_whole(version, tmp_path):
    folder = shutil.copytree(version, tmp_path / "copy")
    run, metrics = open_run(folder / "run"), json.loads((folder / "run/metrics.json").read_text())
    assert run.project.settings == load_project(folder).settings
    assert run.start is not None and "error" in run.parameters
    errors = validate(folder / "run").errors
    for part in ("train", "test"):
        assert errors[part] == pytest.approx(metrics[part], abs=1e-8)
    assert fit(folder, tmp_path / "again").model.types == run.model.types
