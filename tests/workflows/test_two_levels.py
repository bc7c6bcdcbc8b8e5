"""A cheap method under a higher level, and a run that grows. Both levels are known potentials."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from ase.build import bulk
from commands import mcsmrff, refusal
from samples import SILICON_STEP, labelled_crystals, relative_force_error, sw_model, write_model

from mcsmrff import fit, generate, load_model, refine
from mcsmrff.engines import predict
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.levels.shift_fit import ShiftFit
from mcsmrff.settings.project import load_project
from mcsmrff.structures.sources import is_higher

pytestmark = pytest.mark.usefixtures("bare_report")
TRUTH = load_model("si-sw-1985")
RECIPES = {"rattle": 4, "separate": 2, "strain": 2, "volume": 2, "vacancy": 0}


FEW = {"batch": 6, "budget": 24, "min_rounds": 1, "trial_time": 1}


def softened():
    entry = TRUTH.term(StillingerWeber).entry("Si", "Si", "Si")
    entry |= {"epsilon": 0.85 * entry["epsilon"], "sigma": 1.01 * entry["sigma"]}
    return replace(TRUTH, terms=(StillingerWeber.of({("Si",) * 3: list(entry.values())}),))


def true_frames(count, seed=0):
    frames = labelled_crystals(TRUTH, "Si", 5.43, count, seed)
    return [replace(x, energy=x.energy - 100.0 * len(x)) for x in frames]  # another zero


def project_in(folder, cheap=None, **sections):
    for name, model in (("cheap", cheap or softened()), ("truth", TRUTH)):
        (folder / name).mkdir(parents=True, exist_ok=True)
        write_model(folder / name, model)
    bulk("Si", cubic=True).write(folder / "si.xyz")
    seeds = [{"path": "si.xyz", "recipes": RECIPES}]
    content = {
        "generate": {"seeds": seeds, "method": {"code": "model", "model": "cheap"}},
        "model": {"form": "sw"},
        "fit": {"starts": 2, "steps": 40},
        "states": {"Si": "si.xyz"},
        "validate": {
            "nve_time": 0,
            "nvt_time": 0,
            "npt_time": 0,
            "timestep": SILICON_STEP,
            "properties": [],
        },
        "refine": {"batch": 12, "budget": 80, "min_rounds": 1, "trial_time": 2},
    }
    (folder / "project.yaml").write_text(yaml.safe_dump(content | sections))
    return folder / "project.yaml"


def test_the_shift_takes_unseen_labels_to_the_higher_level_and_its_zero():
    few, unseen = true_frames(8), true_frames(5, seed=1)
    shift = ShiftFit().of(few, predict(softened(), few))
    for wanted, cheap in zip(unseen, predict(softened(), unseen), strict=True):
        found = shift.applied(cheap)
        assert found.energy / len(found) == pytest.approx(wanted.energy / len(found), abs=0.02)
        assert np.std(found.forces - wanted.forces) < 0.5 * np.std(cheap.forces - wanted.forces)


def test_fit_follows_the_users_frames_where_the_two_levels_differ(tmp_path):
    (tmp_path / "dft.extxyz").write_text(extxyz_text(true_frames(8)))
    project = project_in(tmp_path, higher={"data": "dft.extxyz"})
    generate(project)
    result, unseen = fit(project), true_frames(6, seed=1)
    assert relative_force_error(result.model, unseen) < 0.3 * relative_force_error(
        softened(), unseen
    )
    assert open_run(result.folder).project.level_shift.frames == 8


@pytest.fixture(scope="module")
def corrected(made_once):
    higher = {"method": {"code": "model", "model": "truth"}, "budget": 6}
    return made_once("two levels", lambda folder: refine(project_in(folder, higher=higher)))


def test_refine_spends_the_higher_budget_and_says_which_level_judged(corrected):
    higher = filter(is_higher, as_frames(corrected.folder / "train.extxyz"))
    assert [len(x) for x in higher] == [16] * 6  # where the state's own MD has 64 atoms
    samples = [x for x in as_frames(corrected.folder / "fresh.extxyz") if "role" in x.info]
    unseen = predict(TRUTH, [x for x in samples if x.info["role"] == "sample"])
    ours, cheap = (relative_force_error(x, unseen) for x in (corrected.model, softened()))
    assert ours < 0.4 * cheap
    (state,) = corrected.verdict.states
    assert state["verdict"] == "fit" and "shifted to the higher level" in state["judged_by"]
    assert any("6 frames of the higher level" in x.finding for x in corrected.verdict.checks)


def test_it_resumes_with_the_higher_labels_that_it_has(corrected, tmp_path):
    home = shutil.copytree(corrected.folder.parent, tmp_path / "copy")
    shutil.rmtree(sorted(home.glob("run/rounds/[0-9]*"))[-1])
    assert "6 cached, 0 new" in mcsmrff("refine", home).stderr
    assert load_model(home / "run").digest == corrected.model.digest


def test_a_new_state_goes_on_from_the_frames_and_keeps_the_rounds(corrected, tmp_path):
    home = shutil.copytree(corrected.folder.parent, tmp_path / "copy")
    content = yaml.safe_load((home / "project.yaml").read_text())
    content["states"]["warm"] = {"of": "Si", "kind": "hot", "temperature": 600}
    (home / "project.yaml").write_text(yaml.safe_dump(content))
    grown, before = refine(home), as_frames(corrected.folder / "train.extxyz")
    assert grown.rounds == corrected.rounds + 1
    assert [x["verdict"] for x in grown.verdict.states] == ["fit", "fit"]
    now = as_frames(grown.folder / "train.extxyz")
    assert {x.positions.tobytes() for x in before} < {x.positions.tobytes() for x in now}
    assert sum(map(is_higher, now)) == 6
    assert refine(home).rounds == grown.rounds


def test_a_higher_level_that_is_added_later_labels_small_cells_of_crystal_and_melt(tmp_path):
    melt = {"of": "Si", "kind": "melt", "temperature": 2500, "required": False}
    same = {"states": {"Si": "si.xyz", "melt": melt}, "fit": {"starts": 1, "steps": 10}}
    refine(project_in(tmp_path, refine=FEW, **same))
    higher = {"method": {"code": "model", "model": "truth"}, "budget": 4, "atoms": 54}
    grown = refine(project_in(tmp_path, refine=FEW, higher=higher, **same))
    labelled = list(filter(is_higher, as_frames(grown.folder / "train.extxyz")))
    assert [len(x) for x in labelled] == [54] * 4
    pushes = {
        x: [np.std(y.forces) for y in labelled if y.info["state"] == x] for x in same["states"]
    }
    assert len(pushes["melt"]) == 2 and min(pushes["melt"]) > 1.5 * max(pushes["Si"])


def test_a_new_element_reuses_every_label(tmp_path):
    (single,) = TRUTH.term(StillingerWeber).values.tolist()
    both = sw_model(names=("Si", "Ge")).term(StillingerWeber)
    alloy = replace(
        sw_model(names=("Si", "Ge")), terms=(StillingerWeber.of(dict.fromkeys(both.keys, single)),)
    )
    project = project_in(tmp_path, alloy, fit={"starts": 1, "steps": 10}, refine=FEW)
    first = refine(project)
    bulk("SiGe", "zincblende", 5.43, cubic=True).write(tmp_path / "alloy.xyz")
    assert "`refine` again" in refusal(
        "export", first.folder, "-o", tmp_path / "md", "--structure", tmp_path / "alloy.xyz"
    )
    content = yaml.safe_load(project.read_text())
    content["generate"]["seeds"].append({"path": "alloy.xyz", "recipes": RECIPES})
    project.write_text(yaml.safe_dump(content))
    known = {
        x.positions.tobytes() for x in as_frames(first.folder / "train.extxyz") if "state" in x.info
    }
    grown = refine(project)
    assert known <= {x.positions.tobytes() for x in as_frames(grown.folder / "train.extxyz")}
    assert grown.model.type_names == ("Ge", "Si") and grown.rounds >= first.rounds + 2


def test_init_names_the_users_calculations_as_the_higher_level(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bulk("Si", cubic=True).write("Si.cif")
    for name in ("a: #1.xyz", "b.xyz"):
        (tmp_path / name).write_text(extxyz_text(true_frames(1)))
    mcsmrff("init", "p", "--data", "a: #1.xyz", "b.xyz", "--from", "Si.cif")
    assert [len(as_frames(x)) for x in load_project("p").settings.higher.data] == [1, 1]
    assert "c.xyz" in refusal("init", "q", "--from", "Si.cif", "--data", "c.xyz")
    mcsmrff("init", "r", "--data", "b.xyz")
    assert json.dumps(load_project("r").settings.data.train).endswith('b.xyz"]')
