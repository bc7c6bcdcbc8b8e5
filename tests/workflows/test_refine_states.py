"""The one loop over a crystal's states, with Stillinger and Weber's silicon as the reference."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from ase.build import bulk
from commands import lmp, mcsmrff, refusal
from samples import SILICON_STEP

from mcsmrff import evaluate, export, load_model, read_frames, refine
from mcsmrff.checks.fitness import score_states
from mcsmrff.dynamics.runner import Runner
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.states.given import all_states
from mcsmrff.structures.crystals import density_of

pytestmark = pytest.mark.usefixtures("bare_report")
TRUTH, HOSTILE = "si-sw-1985", 'Si """ $x &'
RECIPES = {"rattle": 4, "separate": 2, "strain": 2, "volume": 2, "vacancy": 0}


def silicon_project(folder, form="sw", melt=None, method=None, **refinement):
    folder.mkdir(exist_ok=True)
    bulk("Si", cubic=True).write(folder / "si.xyz")
    export(TRUTH, folder / "truth", force=True)
    further = {"melt": {"of": HOSTILE, "kind": "melt"} | melt} if melt else {}
    content = {
        "generate": {
            "seeds": [{"path": "si.xyz", "recipes": RECIPES}],
            "method": method or {"code": "model", "model": "truth/forcefield.sw"},
        },
        "model": {"form": form, "tradeoff": "speed" if form == "tersoff" else "balanced"},
        "fit": {"starts": 2, "steps": 40},
        "states": {HOSTILE: "si.xyz"} | further,
        "validate": {"nve_time": 0, "nvt_time": 0, "npt_time": 0.5, "timestep": SILICON_STEP,
                     "heating_time": 2},
        "refine": {"batch": 28, "budget": 70, "min_rounds": 1, "trial_time": 8} | refinement,
    }  # fmt: skip
    (folder / "project.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "project.yaml"


@pytest.fixture(scope="module")
def refined(made_once):
    return made_once("states", lambda x: refine(silicon_project(x, melt={"required": True})))


def test_the_rounds_label_the_calibrated_density(tmp_path):
    project = silicon_project(tmp_path, "mcsmrff+")
    content = yaml.safe_load(project.read_text())
    content["states"][HOSTILE] = {"path": "si.xyz", "measured": {"density": 2.39}}
    project.write_text(yaml.safe_dump(content | {"calibrate": {"atoms": 200, "time": 10}}))
    result = refine(project)
    samples = [
        x for x in as_frames(result.folder / "fresh.extxyz") if x.info.get("role") == "sample"
    ]
    assert np.mean([density_of(x) for x in samples]) == pytest.approx(2.39, rel=0.008)
    assert result.verdict.passed and (result.folder / "uncalibrated.yaml").exists()
    export(result.folder, tmp_path / "md")
    assert "# Calibrated to: Si ??? ?x ?, density" in (tmp_path / "md/forcefield.lmp").read_text()
    assert refine(project).model.digest == result.model.digest


def test_the_verdicts_errors_are_those_of_frames_that_were_never_fitted(refined):
    rows = {row["state"]: row for row in refined.verdict.states}
    assert [row["verdict"] for row in rows.values()] == ["fit", "fit"] and refined.verdict.passed
    fresh = read_frames(refined.folder / "fresh.extxyz")
    fitted = {x.positions.tobytes() for x in read_frames(refined.folder / "train.extxyz")}
    assert fitted.isdisjoint(x.positions.tobytes() for x in fresh)
    melt = [x for x in fresh if x.info["state"] == "melt" and x.info.get("role") == "sample"]
    pairs = zip(evaluate(refined.model, melt), evaluate(TRUTH, melt), strict=True)
    errors = [x.get_forces() - y.get_forces() for x, y in pairs]
    assert rows["melt"]["force_rmse"] == pytest.approx(
        np.sqrt(np.mean(np.square(errors))), rel=1e-4
    )
    assert rows["melt"]["force_limit"] > 1.5 * rows[HOSTILE]["force_limit"]
    # A heat of fusion of 0.32 eV/atom, and the heat of about 2,000 K.
    assert 0.5 < rows["melt"]["energy_above_crystal"] < 0.8


def test_quenches_and_random_cells_join_the_training_set(refined):
    first = read_frames(refined.folder / "rounds/00/fresh.extxyz")
    phases = [x for x in first if x.info.get("role") == "phase"]
    assert len(phases[0]) == 64 and 4 <= len(phases[1]) <= 15
    fitted = {x.positions.tobytes() for x in read_frames(refined.folder / "train.extxyz")}
    assert fitted >= {x.positions.tobytes() for x in phases}


def test_moduli_that_were_fitted_do_not_count_as_passed(refined):
    (check,) = (x for x in refined.verdict.checks if x.name.startswith("Moduli"))
    assert check.status == "not judged" and "it was fitted" in check.finding
    # From C11, C12 and C44 of 151.4, 76.4 and 56.4 GPa. With the atoms held, C44 would be 110.
    labelled = [float(x.split(")")[0]) for x in check.finding.split("the labels give ")[1:]]
    assert labelled == pytest.approx([101.4, 48.8], rel=0.05)


def test_the_files_say_what_it_is_fit_for_and_a_name_stays_text(refined, tmp_path):
    assert load_model(refined.folder).fit_for == refined.verdict.fit_for
    export(refined.folder, tmp_path, structure=bulk("Si", cubic=True))
    for folder in (tmp_path, refined.folder):
        assert "\n# Fit for: melt at " in (folder / "forcefield.lmp").read_text()
    assert "Total wall time" in lmp(tmp_path)
    assert "&#34;&#34;&#34; $x &amp;" in (refined.folder / "report.html").read_text()


def test_validate_repeats_the_verdict_and_a_new_fit_loses_it(refined, tmp_path):
    folder = shutil.copytree(refined.folder.parent, tmp_path / "copy")
    assert "Fit for: " in mcsmrff("validate", folder / "run").stdout
    again = json.loads((folder / "run/validation.json").read_text())["states"]
    assert again == refined.verdict.states
    assert refine(folder).rounds == refined.rounds
    mcsmrff("fit", folder, "--force")
    assert load_model(folder / "run").fit_for == ()
    assert "Not compared with fresh labels: " in mcsmrff("validate", folder / "run").stdout


@pytest.mark.parametrize("done", [0, 2, 3])
def test_it_resumes_to_the_same_result_after_each_step(refined, tmp_path, done):
    folder = shutil.copytree(refined.folder.parent, tmp_path / "copy")
    last = sorted(folder.glob("run/rounds/[0-9]*"))[-1]
    steps = ["simulations.json", "chosen.extxyz", "trials.json", "fresh.extxyz", "validation.json"]
    for name in steps[done:]:
        (last / name).unlink()
    assert refine(folder).labelled == refined.labelled
    for name in ("forcefield.yaml", "fresh.extxyz"):
        assert (folder / "run" / name).read_text() == (refined.folder / name).read_text()


@pytest.mark.parametrize("required", [True, False])
def test_only_a_required_state_sets_the_exit_status(tmp_path, required):
    hot = {"of": HOSTILE, "kind": "hot", "temperature": 900, "max_force_error": 1e-3}
    project = silicon_project(tmp_path, "tersoff", budget=12, batch=6, min_rounds=0)
    content = yaml.safe_load(project.read_text())
    content["states"][HOSTILE] = {"path": "si.xyz", "max_force_error": 1.0}
    content["states"]["hot"] = hot | {"required": required}
    content["validate"]["properties"] = []
    project.write_text(yaml.safe_dump(content, sort_keys=False))
    output = mcsmrff("refine", project, status=int(required)).stdout
    assert "Not fit for: hot at 900 K." in output and f"Fit for: {HOSTILE} at 300 K." in output


def test_a_property_that_misses_is_fitted_and_the_others_stay_predictions(tmp_path):
    project = silicon_project(tmp_path, "tersoff", budget=115, batch=15)
    result = refine(project)
    rows = {row["name"]: row for row in result.verdict.table if row["limit"]}
    trained = {x.info.get("property") for x in read_frames(result.folder / "train.extxyz")}
    rows["phonons"] = rows.pop("phonon RMS error")
    labelled = {name: x for name, x in rows.items() if "modulus" not in name}
    assert {x["role"] for x in labelled.values()} == {"fitted", "predicted"}
    for name, row in labelled.items():
        assert (name in trained) == (row["role"] == "fitted")
    assert rows["vacancy formation"]["judgement"] == "within"
    assert result.labelled <= 115


def test_job_folders_give_the_same_refinement(tmp_path):
    (tmp_path / "jobs-run").mkdir()
    (tmp_path / "jobs-run/POSCAR").write_text("@poscar@")
    small = {"budget": 12, "batch": 6, "max_atoms": 8}
    external = {"code": "external", "inputs": ["POSCAR"]}
    project, waits = silicon_project(tmp_path / "jobs-run", method=external, **small), 0
    while waits < 3:
        assert "no result yet" in refusal("refine", project)
        assert "no result yet" in refusal("refine", project)
        waits += 1
        for name in (project.parent / "jobs/waiting.txt").read_text().split():
            job = project.parent / "jobs" / name
            labelled = as_frames(evaluate(TRUTH, job / "POSCAR"))
            (job / "result.extxyz").write_text(extxyz_text(labelled))
    result = refine(project)
    assert (result.rounds, result.labelled) == (2, 12)
    assert [row["verdict"] for row in result.verdict.states] == ["fit"]


def test_a_liquid_whose_labels_have_another_pressure_is_warned_of(refined, tmp_path):
    folder = shutil.copytree(refined.folder, tmp_path / "run")
    assert score_of(folder, "Pressure, melt").status == "pass"
    tension = np.repeat([3 / 160.2, 0], 3)
    frames = [replace(x, stress=x.stress + tension) for x in as_frames(folder / "fresh.extxyz")]
    (folder / "fresh.extxyz").write_text(extxyz_text(frames))
    check = score_of(folder, "Pressure, melt")
    assert check.status == "warn" and "+3.00 GPa" in check.finding and "roughly -" in check.finding


def score_of(folder, name):
    run = open_run(folder)
    checks = score_states(
        run, all_states(run, Runner(run.project.settings.parallel, folder))
    ).checks
    return next(check for check in checks if check.name == name)
