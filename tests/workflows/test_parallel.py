"""The result of a fit does not depend on where it runs, or on a worker that is lost."""

import os
import signal
import threading
import time

import pytest
from commands import refusal
from distributed import Client, LocalCluster
from samples import known_mcsmrff, labelled_clusters, labelled_crystals, write_project

from mcsmrff import fit, load_model
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.cluster import slurm_cluster
from mcsmrff.parallel.workers import Crash
from mcsmrff.settings.parallel import ParallelSettings, SlurmSettings

pytestmark = pytest.mark.usefixtures("every_core")
FRAMES = labelled_clusters(known_mcsmrff(), 20)
EFFORT = {"starts": 8, "steps": 30}


def fitted(folder, frames=FRAMES, **sections):
    result = fit(write_project(folder, frames, **{"fit": EFFORT} | sections))
    return (result.folder / "forcefield.yaml").read_text()


def test_one_worker_and_three_give_the_same_bits(tmp_path):
    # Large enough to be searched on a sample and polished in threads.
    frames = labelled_crystals(load_model("si-tersoff-t3"), "Si", 5.43, 260)
    one, three = (
        fitted(tmp_path / str(n), frames, model={"form": "sw"}, parallel={"workers": n})
        for n in (1, 3)
    )
    assert one == three


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(tmp_path):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim, checkpoint = (
            next(iter(client.run(os.getpid).values())),
            tmp_path / "dask/run/checkpoint.json",
        )
        killed = threading.Event()

        def kill_part_way():
            while not (checkpoint.exists() and '"0.' in checkpoint.read_text()):
                time.sleep(0.005)
            os.kill(victim, signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_part_way, daemon=True).start()
        on_dask = fitted(tmp_path / "dask", parallel={"scheduler": cluster.scheduler_address})
    assert killed.is_set()
    assert on_dask == fitted(tmp_path / "local")


def crash_on_three(marker, task):
    if task == 3 or (task == 5 and not marker.exists()):
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return task * task


def test_a_lost_task_is_run_again_and_one_that_always_crashes_is_named(tmp_path):
    with open_workers(ParallelSettings(workers=2), tmp_path / "died once") as workers:
        results = dict(workers.run(crash_on_three, [5, 1, 2, 3, 4]))
    assert results == {1: 1, 2: 4, 3: Crash(), 4: 16, 5: 25}


def test_the_slurm_job_script_has_the_settings():
    settings = SlurmSettings(queue="short", account="chem-1", cores=4, walltime="00:30:00")
    with slurm_cluster(settings, host="127.0.0.1") as cluster:
        script = cluster.job_script()
    for words in ("-p short", "-A chem-1", "-t 00:30:00", "--nworkers 4", "--nthreads 1"):
        assert words in script


@pytest.mark.parametrize(
    ("parallel", "message"),
    [
        ({"scheduler": "slurm", "slurm": {"queue": "a; rm -r ~"}}, "parallel.slurm.queue"),
        ({"scheduler": "cluster"}, "give local, slurm, or an address"),
    ],
)
def test_faulty_settings_are_refused(tmp_path, parallel, message):
    assert message in refusal("fit", write_project(tmp_path, FRAMES, parallel=parallel))
