"""A fit that is stopped part-way, in a real process."""

import json
import signal
import subprocess
import time
from dataclasses import replace

import pytest
import yaml
from ase.build import bulk
from commands import BIN, mcsmrff, refusal
from samples import SILICON_STEP, known_mcsmrff, labelled_clusters, labelled_crystals, write_project

from mcsmrff import export, fit, load_model
from mcsmrff.data.dataset import load_dataset
from mcsmrff.engines import predict
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.properties.elastic import ElasticTensor
from mcsmrff.properties.energies import RELAXATION, Vacancies
from mcsmrff.settings.project import load_project
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import AT_REST, STATE

pytestmark = pytest.mark.usefixtures("every_core")
FRAMES = labelled_clusters(known_mcsmrff(), 20)
EFFORT = {"starts": 8, "steps": 50}


def finished_legs(run):
    try:
        return json.loads((run / "checkpoint.json").read_text())["legs"]
    except FileNotFoundError:
        return {}


def stop_part_way(project, how, command="fit", run="run", legs=2):
    process = subprocess.Popen(
        [BIN / "mcsmrff", command, project],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores SIGINT, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len(finished_legs(project.parent / run)) < legs:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    process.send_signal(how)
    return process.communicate()[1]


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    result = fit(write_project(tmp_path_factory.mktemp("whole"), FRAMES, fit=EFFORT))
    return (result.folder / "forcefield.yaml").read_text()


def test_a_killed_fit_resumes_and_reaches_the_uninterrupted_result(tmp_path, uninterrupted):
    project, run = write_project(tmp_path, FRAMES, fit=EFFORT), tmp_path / "run"
    stop_part_way(project, signal.SIGKILL)
    kept = len(finished_legs(run))
    assert "unfinished" in refusal("validate", run)
    assert "other data or settings" in refusal("fit", write_project(tmp_path, FRAMES[1:]))

    output = mcsmrff("fit", write_project(tmp_path, FRAMES, fit=EFFORT))
    assert f"Resuming after {kept} finished descents" in output.stderr
    assert (run / "forcefield.yaml").read_text() == uninterrupted


def test_ctrl_c_leaves_a_usable_model_marked_as_unfinished(tmp_path, uninterrupted):
    project, run = write_project(tmp_path, FRAMES, fit=EFFORT), tmp_path / "run"
    messages = stop_part_way(project, signal.SIGINT)
    assert "best parameters so far" in messages and "Traceback" not in messages
    assert load_model(run).notes["unfinished"] is True
    assert "unfinished fit" in mcsmrff("export", run, "-o", tmp_path / "lammps").stderr

    mcsmrff("fit", project)
    assert (run / "forcefield.yaml").read_text() == uninterrupted


def test_a_killed_fit_with_every_kind_of_target_resumes_in_another_process(tmp_path, monkeypatch):
    project, run = project_with_every_target(tmp_path), tmp_path / "run"
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    stop_part_way(project, signal.SIGKILL)
    kept = len(finished_legs(run))
    monkeypatch.setenv("PYTHONHASHSEED", "2")
    output = subprocess.run([BIN / "mcsmrff", "fit", project], capture_output=True, text=True)
    assert f"Resuming after {kept} finished descents" in output.stderr
    assert output.returncode == 0


def test_a_refinement_that_is_killed_during_a_fit_resumes_that_fit(tmp_path):
    bulk("Si", cubic=True).write(tmp_path / "si.xyz")
    export("si-sw-1985", tmp_path / "truth")
    recipes = {"rattle": 4, "separate": 2, "strain": 2, "volume": 2, "vacancy": 0}
    content = {
        "generate": {
            "seeds": [{"path": "si.xyz", "recipes": recipes}],
            "method": {"code": "model", "model": "truth/forcefield.sw"},
        },
        "model": {"form": "sw"},
        "fit": {"starts": 16, "steps": 40},
        "states": {"Si": "si.xyz"},
        "validate": {"timestep": SILICON_STEP},
        "refine": {"batch": 28, "budget": 70, "min_rounds": 1},
        "parallel": {"workers": 1},
    }
    project, second = tmp_path / "project.yaml", "run/rounds/01"
    project.write_text(yaml.safe_dump(content))
    stop_part_way(project, signal.SIGKILL, "refine", second)
    assert "at_rest" in (tmp_path / "run/rounds/00/fresh.extxyz").read_text()  # elastic targets
    kept = len(finished_legs(tmp_path / second))
    messages = stop_part_way(project, signal.SIGKILL, "refine", second, legs=kept + 1)
    assert f"Resuming after {kept} finished descents" in messages


def test_a_checkpoint_belongs_to_the_values_that_its_targets_ask_for(tmp_path):
    def fingerprint(**changes):
        project = load_project(project_with_every_target(tmp_path, **changes))
        return build_problem(project, load_dataset(project).train).fingerprint()

    changes = [{}, {"cohesive_energy": 4.1}, {"elastic": {"C11": 151}}, {"elastic": {"C12": 150}}]
    found = [fingerprint(**x) for x in [*changes, {"relaxation": -0.1}]]
    assert len(set(found)) == len(found) and fingerprint() == found[0]


def project_with_every_target(folder, relaxation=0.0, **changes):
    """Silicon, with the targets that a user can name and those that `refine` has labelled."""
    truth, crystal = load_model("si-tersoff-t3"), Frame.from_atoms(bulk("Si", a=5.43, cubic=True))
    holed = replace(selected(crystal, list(range(7))), info={RELAXATION: relaxation})
    at_rest = {STATE: "Si", AT_REST: True}
    labelled = [
        *(replace(x, info=at_rest) for x in ElasticTensor.relaxed(crystal, lambda x: x).frames),
        *Vacancies.between(crystal, holed).marked({STATE: "Si"}),
    ]
    frames = [*labelled_crystals(truth, "Si", 5.43, 6), *predict(truth, labelled)]
    asked = {"cohesive_energy": 4.6, "elastic": {"C11": 150}, "ground_state": True} | changes
    structures = {
        "diamond": {"crystal": "diamond", "formula": "Si", "lattice": 5.43} | asked,
        "fcc": {
            "crystal": "fcc",
            "formula": "Si",
            "lattice": 3.9,
            "energy_above": {"diamond": 0.6},
        },
    }
    return write_project(
        folder, frames, data={"holdout": 0}, model={"form": "sw"}, states=structures,
        fit={"starts": 6, "steps": 5},
    )  # fmt: skip
