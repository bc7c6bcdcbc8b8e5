"""`refine`, with the real xTB."""

import json
import shutil
from dataclasses import replace

import pytest
from ase.build import bulk
from commands import CHECKOUT, mcsmrff, refusal
from samples import labelled_crystals, write_model, write_project

from mcsmrff import evaluate, load_model, read_frames, refine
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.judging import Check, CheckKind
from mcsmrff.properties.random_cells import lowest_distinct, relaxed_cells
from mcsmrff.refinement.stopping import StoppingRule, doubts_among
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.proof import validate_run

pytestmark = pytest.mark.usefixtures("bare_report")
THIN = """
generate:
  seeds: [Na4Cl4.xyz]
  recipes: {{rattle: {{count: 3, size: 0.02}}, separate: 0, bond: 0, angle: 0, md: 0}}
model: {{form: mcsmrff}}
fit: {{starts: 2, steps: 40}}
validate: {{temperature: 900, nve_time: 0, nvt_time: 5}}
refine: {{budget: {budget}, batch: 15}}
"""


def thin_project(folder, budget):
    folder.mkdir(exist_ok=True)
    shutil.copy(CHECKOUT / "tests/workflows/Na4Cl4.xyz", folder)
    (folder / "project.yaml").write_text(THIN.format(budget=budget))
    return folder / "project.yaml"


def md_status(run):
    return json.loads((run / "trials.json").read_text())["Na4Cl4"]["check"]["status"]


@pytest.fixture(scope="module")
def refined(made_once):
    return made_once("thin", lambda folder: refine(thin_project(folder, 120)))


def test_a_set_too_thin_for_md_becomes_stable_with_no_help(refined):
    assert md_status(refined.folder / "rounds/00") == "fail"
    assert refined.verdict.passed and md_status(refined.folder) != "fail"
    assert 0 < refined.labelled <= 120
    assert "Passed" in mcsmrff("validate", refined.folder).stdout


def test_it_goes_on_from_a_fit_a_spent_budget_and_an_interruption(tmp_path, refined):
    project, run = thin_project(tmp_path, 0), tmp_path / "run"
    mcsmrff("generate", project)
    mcsmrff("fit", project)
    assert "raise refine.budget" in refusal("refine", project)

    mcsmrff("refine", thin_project(tmp_path, 120))
    last = sorted((run / "rounds").glob("[0-9]*"))[-2:]
    shutil.rmtree(last[1])
    (last[0] / "fresh.extxyz").unlink()  # as if it had been killed while labelling
    assert "15 cached, 0 new" in mcsmrff("refine", project).stderr
    assert (run / "forcefield.yaml").read_text() == (refined.folder / "forcefield.yaml").read_text()


def test_an_edited_force_field_is_not_replaced(tmp_path):
    project, edited = thin_project(tmp_path, 0), tmp_path / "run/forcefield.yaml"
    refusal("refine", project)
    edited.write_text(edited.read_text() + "# mine\n")
    assert "Was it edited?" in refusal("refine", project)
    assert edited.read_text().endswith("# mine\n")


@pytest.mark.parametrize("part", ["forces", "stress", "cell"])
def test_corrected_labels_do_not_resume_stale_rounds(tmp_path, part):
    frames = labelled_crystals(load_model("si-sw-1985"), "Si", 5.43, 6)
    sections = {"model": {"form": "sw"}, "generate": {"method": "xtb"}, "refine": {"budget": 0}}
    sections["validate"] = {"nve_time": 0, "nvt_time": 0, "npt_time": 0, "properties": []}
    refine(write_project(tmp_path, frames, **sections))
    frames[0] = replace(frames[0], **{part: 1.001 * getattr(frames[0], part)})
    project = write_project(tmp_path, frames, **sections)
    assert "other data or settings" in refusal("refine", project)


def project_that_extrapolates(tmp_path):
    truth = load_model("si-sw-1985")
    (tmp_path / "truth").mkdir()
    method = {"code": "model", "model": str(write_model(tmp_path / "truth", truth))}
    return write_project(
        tmp_path, labelled_crystals(truth, "Si", 5.43, 10), model={"form": "sw"},
        generate={"method": method}, refine={"budget": 24, "batch": 6},
        states={"cubic": {"crystal": "sc", "formula": "Si", "lattice": 2.61, "weight": 0}},
        validate={"nve_time": 0, "nvt_time": 0, "npt_time": 0},
    )  # fmt: skip


def test_a_round_that_only_a_warning_earned_cannot_lose_a_passing_fit(tmp_path, monkeypatch):
    def failing_after_the_first(run, folder):
        verdict = validate_run(run, folder)
        failed = [replace(x, status="fail") for x in verdict.checks]
        return verdict if folder.name == "00" else replace(verdict, checks=failed)

    monkeypatch.setattr("mcsmrff.refinement.rounds.validate_run", failing_after_the_first)
    result = refine(project_that_extrapolates(tmp_path))
    assert result.rounds > 1 and result.verdict.passed
    kept, first = (x / "forcefield.yaml" for x in (result.folder, result.folder / "rounds/00"))
    assert kept.read_text() == first.read_text()


def test_a_passing_fit_still_labels_a_structure_that_extrapolates(tmp_path):
    result = refine(project_that_extrapolates(tmp_path))
    first = evaluate(result.folder / "rounds/00", result.folder / "rounds/00/fresh.extxyz")
    assert max(x.info["extrapolation"] for x in first) > 1
    assert result.verdict.extrapolation["cubic"]["as given"] < 1


def test_a_project_that_is_moved_resumes_and_its_run_works_alone(tmp_path, refined):
    home = refined.folder.parent
    for path in (x for x in refined.folder.rglob("*.*") if x.suffix != ".png"):
        assert str(home) not in path.read_text(), path
    moved = shutil.copytree(home, tmp_path / "elsewhere")
    again = refine(moved / "project.yaml")
    assert (again.rounds, again.verdict.passed) == (refined.rounds, True)
    alone = shutil.copytree(
        moved / "run", tmp_path / "alone", ignore=shutil.ignore_patterns("rounds")
    )
    shutil.rmtree(moved)
    result = mcsmrff("validate", alone, "--verbose")
    assert "NVT, Na4Cl4" in result.stdout and "not there" not in result.stderr
    mcsmrff("export", alone, "-o", tmp_path / "deck")


def test_an_elements_search_finds_the_lattice_below_its_crystal():
    model, frame = load_model("si-tersoff-t3"), Frame.from_atoms(bulk("Si", "fcc", 3.9))
    with open_session(model) as session:
        found = relaxed_cells(session, frame, 0, True)
    lowest, *others = lowest_distinct(found, None)
    assert lowest.energy / len(lowest) == pytest.approx(-4.63, abs=0.005)  # diamond's
    assert others and lowest not in lowest_distinct(found, lowest.energy / len(lowest))


@pytest.mark.parametrize(
    ("kinds_of_check", "status", "state", "fits"),
    [
        ([], "fail", "salt", 3),
        (["MD"], "fail", "salt", 20),
        (["Ions", "Energy"], "fail", "salt", 20),
        (["Ions", "Forces"], "fail", "salt", 6),
        (["MD", "Forces"], "fail", "optional", 5),
        (["Other phases"], "warn", "salt", 5),
        (["Pressure"], "warn", "salt", 3),
        (["LAMMPS against NumPy"], "fail", "", 3),
    ],
)
def test_the_gravest_doubt_earns_its_share_of_rounds(kinds_of_check, status, state, fits):
    checks = [Check(CheckKind(x), status, "it is off", state=state) for x in kinds_of_check]
    rule, doubts = StoppingRule(min_rounds=2), doubts_among(checks, ["optional"])
    reasons = [rule.reason_to_go_on(n, doubts) for n in range(1, 20)] + [None]
    assert reasons.index(None) + 1 == fits
    assert all("it is off" in reason for reason in reasons[2 : fits - 1])


def test_another_method_gets_new_labels(tmp_path):
    project = thin_project(tmp_path, 0)
    refusal("refine", project)
    before = read_frames(tmp_path / "run/train.extxyz")[0].get_potential_energy()
    project.write_text(project.read_text().replace("generate:", "generate:\n  method: GFN1-xTB"))
    assert "made with another method" in refusal("refine", project)
    shutil.rmtree(tmp_path / ".mcsmrff-cache")  # as in a shipped example, which has none
    assert "generate.method gives other forces" in refusal("refine", project)
    refusal("refine", project, "--force")
    for name in ("frames.extxyz", "run/train.extxyz"):
        assert all(abs(x.get_potential_energy() - before) > 5 for x in read_frames(tmp_path / name))
