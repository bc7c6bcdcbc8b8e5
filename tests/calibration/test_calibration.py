"""Calibration of a fit to Stillinger and Weber's silicon, checked by LAMMPS scripts of its own."""

import json
import shutil

import numpy as np
import pytest
from ase.build import bulk
from commands import lmp, mcsmrff, refusal, thermo
from samples import labelled_crystals, write_project

from mcsmrff import evaluate, export, fit, load_model, read_frames, validate
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves

pytestmark = pytest.mark.usefixtures("bare_report")
FRAMES = labelled_crystals(load_model("si-sw-1985"), "Si", 5.43, 18)
NO_MD = {"nve_time": 0, "nvt_time": 0, "npt_time": 0, "properties": []}
DENSITY, KELVIN = 2.37, 600  # the labels give 2.32


def silicon_project(folder, form="mcsmrff+", **measured):
    folder.mkdir(exist_ok=True)
    bulk("Si", cubic=True).write(folder / "si.xyz")
    state = {"path": "si.xyz", "temperature": KELVIN, "measured": measured}
    return write_project(
        folder, FRAMES, model={"form": form}, states={"Si": state}, validate=NO_MD,
        calibrate={"atoms": 200, "time": 12},
    )  # fmt: skip


def density_in_lammps(model, folder, bar=1):
    export(model, folder, structure=bulk("Si", cubic=True), units="metal", force=True)
    script = (
        f"include in.lammps\nreplicate 3 3 3\ntimestep 0.002\nvelocity all create {2 * KELVIN} 1\n"
        f"fix motion all npt temp {KELVIN} {KELVIN} 0.1 iso {bar} {bar} 0.5\n"
        "thermo_style custom step density\nthermo 10\nrun 3000\n"
    )
    return np.mean(thermo(lmp(folder, script).rpartition("Per MPI")[2], "Density")[-200:])


@pytest.fixture(scope="module")
def calibrated(made_once):
    return made_once("calibrated", lambda x: fit(silicon_project(x, density=DENSITY)).folder)


def test_lammps_finds_the_measured_density_and_the_labels_in_the_other_file(calibrated, tmp_path):
    assert density_in_lammps(calibrated, tmp_path) == pytest.approx(DENSITY, rel=0.003)
    before = density_in_lammps(calibrated / "uncalibrated.yaml", tmp_path)
    assert before == pytest.approx(density_in_lammps("si-sw-1985", tmp_path), rel=0.005)


def test_only_the_corrections_change_and_the_forces_little(calibrated):
    after, before = load_model(calibrated), load_model(calibrated / "uncalibrated.yaml")
    pairs = zip(after.terms, before.terms, strict=True)
    changed = [(x, y) for x, y in pairs if not np.array_equal(x.values, y.values)]
    assert [type(x) for x, _ in changed] == [PairCurves, Multipoles]
    assert all(x.cutoff() == y.cutoff() for x, y in changed)  # so MD costs the same
    assert np.array_equal(*(x.values != 0 for x in changed[1]))
    frames = read_frames(calibrated / "train.extxyz")
    new, old = (
        np.concatenate([y.get_forces() for y in evaluate(x, frames)]) for x in (after, before)
    )
    assert 0 < np.linalg.norm(new - old) < 0.03 * np.linalg.norm(old)


def test_the_verdict_marks_the_target_and_judges_energies_before_calibration(calibrated, tmp_path):
    folder = shutil.copytree(calibrated.parent, tmp_path / "copy") / "run"
    verdict = validate(folder)
    rows = {x["name"]: x for x in verdict.table}
    row = rows[f"density at {KELVIN} K"]
    assert (row["measured"], row["role"]) == (DENSITY, "fitted")
    assert rows["a"]["value"] < rows["a"]["uncalibrated"] - 0.02
    (check,) = (x for x in verdict.checks if x.name.startswith("Measured"))
    assert check.status == "not judged"
    metrics = json.loads((folder / "metrics.json").read_text())["train"]
    for key in ("energy_per_atom_rmse", "stress_rmse"):
        assert verdict.errors["train"][key] == pytest.approx(metrics[key], rel=1e-3)
    assert verdict.errors["train"]["force_rmse"] > metrics["force_rmse"]
    assert "# Calibrated to: Si, density at 600 K 2.37" in (folder / "forcefield.lmp").read_text()


def test_an_edited_force_field_is_measured_anew(calibrated, tmp_path):
    folder = shutil.copytree(calibrated.parent, tmp_path / "copy") / "run"
    path, before = folder / "forcefield.yaml", (folder / "uncalibrated.yaml").read_text()
    path.write_text(path.read_text().partition("\ntypes:")[0] + before[before.index("\ntypes:") :])
    assert "calibrated_to" in path.read_text() and not load_model(folder).calibrated_to
    (row,) = (x for x in validate(folder).table if x["measured"])
    assert row["value"] == pytest.approx(2.32, rel=0.006) and row["role"] != "fitted"
    assert not load_model(folder).calibrated_to


def test_it_resumes_to_the_same_force_field(calibrated, tmp_path, interrupt_at):
    saves = interrupt_at(1)
    project = silicon_project(tmp_path, density=DENSITY)
    with pytest.raises(KeyboardInterrupt):
        fit(project)
    assert fit(project).model.digest == load_model(calibrated).digest
    assert len(saves) == len(set(saves))


def test_a_lattice_constant_and_a_modulus_are_met_on_request(tmp_path):
    run = fit(silicon_project(tmp_path, lattice=5.41, bulk_modulus=112)).folder
    dense, light = (density_in_lammps(run, tmp_path / "md", bar) for bar in (10_000, -10_000))
    assert 2 / np.log(dense / light) == pytest.approx(112, rel=0.06)  # the labels give 98
    assert (dense + light) / 2 == pytest.approx(8 * 28.085 * 1.66054 / 5.41**3, rel=0.004)


def test_a_target_that_contradicts_the_labels_is_refused_and_the_rest_go_on(tmp_path):
    run = fit(silicon_project(tmp_path, density=DENSITY, bulk_modulus=900)).folder
    assert density_in_lammps(run, tmp_path / "md") == pytest.approx(DENSITY, rel=0.004)
    (check,) = (x for x in validate(run).checks if x.name.startswith("Measured"))
    assert check.status == "warn" and "contradicting the labels" in check.finding
    assert "bulk modulus" in check.finding and "measured 900" in check.finding
    assert "\n# Refused, as it contradicts" in (tmp_path / "md/forcefield.lmp").read_text()


def test_a_form_without_curves_moves_its_parameters(tmp_path):
    run = fit(silicon_project(tmp_path, "sw", density=DENSITY)).folder
    assert density_in_lammps(run, tmp_path / "md") == pytest.approx(DENSITY, rel=0.004)


def test_a_move_that_breaks_the_crystal_is_taken_back(tmp_path):
    """Five frames leave Stillinger-Weber's form open to such a move."""
    bulk("Si", cubic=True).write(tmp_path / "si.xyz")
    project = write_project(
        tmp_path, FRAMES[:6], model={"form": "sw"}, seed=3, data={"holdout": 0.2},
        states={"Si": {"path": "si.xyz", "measured": {"density": 2.35}}},
        fit={"starts": 1, "steps": 30}, calibrate={"atoms": 200},
    )  # fmt: skip
    (outcome,) = json.loads((fit(project).folder / "calibration.json").read_text())["outcomes"]
    assert outcome["value"] == pytest.approx(2.35, rel=0.03) or outcome["refusal"]


def test_with_nothing_measured_the_verdict_and_the_export_say_so(tmp_path):
    run = fit(silicon_project(tmp_path, "sw")).folder
    assert not (run / "uncalibrated.yaml").exists()
    assert "agrees with its labels only" in mcsmrff("validate", run).stdout
    export(run, tmp_path / "md")
    assert "agrees with its labels only" in (tmp_path / "md/forcefield.lmp").read_text()


@pytest.mark.parametrize(
    ("measured", "said"),
    [
        ({"density": 2330}, "measured.density"),
        ({"heat_of_fusion": 0.5}, "needs the `melting_point`"),
        ({"density": 2.3, "lattice": 5.4}, "Keep one"),
    ],
)
def test_faulty_values_name_their_line(tmp_path, measured, said):
    error = refusal("fit", silicon_project(tmp_path, **measured))
    assert said in error and "project.yaml, line" in error
