"""SLURM jobs that end or are refused, with a stand-in for sbatch. The workers are real."""

import os

import dask
import dask_jobqueue  # noqa: F401 - its settings must be there before a test changes one
import pytest

from mcsmrff import McsmrffError
from mcsmrff.parallel import open_workers, slurm
from mcsmrff.parallel.cluster import slurm_cluster
from mcsmrff.settings.parallel import ParallelSettings, SlurmSettings

ON_SLURM = ParallelSettings(scheduler="slurm", workers=1)
STARTING = """cp "$1" job.sh
setsid bash job.sh >/dev/null 2>&1 &
echo $! >> jobs
echo "Submitted batch job $!"
"""


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)

    def write(**scripts):
        for name, text in ({"scancel": 'kill -- -"$1"', "squeue": "cat jobs"} | scripts).items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{text}\n")
            (tmp_path / name).chmod(0o755)

    with dask.config.set({"jobqueue.slurm.scheduler-options": {"host": "127.0.0.1"}}):
        yield write


def test_work_ends_though_the_walltime_runs_out_twice(commands, tmp_path):
    commands(sbatch=STARTING)

    def square(folder, number):
        marker = folder / f"ended at {number}"
        if number in (2, 4) and not marker.exists():
            marker.touch()
            os.killpg(os.getpgid(0), 9)
        return number**2

    with open_workers(ON_SLURM, tmp_path) as workers:
        assert dict(workers.run(square, range(6))) == {n: n * n for n in range(6)}
    assert len((tmp_path / "jobs").read_text().split()) == 3


def test_a_refused_job_is_a_plain_error(commands):
    commands(sbatch="echo 'sbatch: error: invalid partition specified' >&2; exit 1")
    with (
        pytest.raises(McsmrffError, match=r"SLURM refused the job: .*invalid partition"),
        open_workers(ON_SLURM, 0) as workers,
    ):
        list(workers.run(max, [1]))


def test_jobs_that_never_connect_are_an_error(commands, monkeypatch):
    commands(sbatch="echo Submitted batch job 7", squeue="true", scancel="true")
    monkeypatch.setattr(slurm, "QUEUE_INTERVAL", 0.0)
    with pytest.raises(McsmrffError, match=r"slurm-7\.out"), open_workers(ON_SLURM, 0) as workers:
        list(workers.run(max, [1]))


def test_the_users_own_scheduler_options_hold(commands):
    with slurm_cluster(SlurmSettings()) as cluster:
        assert "tcp://127.0.0.1:" in cluster.job_script()
