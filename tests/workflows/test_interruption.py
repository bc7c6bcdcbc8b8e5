"""A fit that is stopped part-way, in a real process."""

import json
import signal
import subprocess
import time

import pytest
from commands import BIN, mcsmrff, refusal
from samples import known_mcsmrff, labelled_clusters, write_project

from mcsmrff import fit, load_model

pytestmark = pytest.mark.usefixtures("every_core")
FRAMES = labelled_clusters(known_mcsmrff(), 20)
EFFORT = {"starts": 8, "steps": 50}


def finished_legs(run):
    try:
        return json.loads((run / "checkpoint.json").read_text())["legs"]
    except FileNotFoundError:
        return {}


def stop_part_way(project, how):
    process = subprocess.Popen(
        [BIN / "mcsmrff", "fit", project],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores SIGINT, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len(finished_legs(project.parent / "run")) < 2:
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
