"""Keeps a number of SLURM jobs of Dask workers going, as their walltimes end."""

import getpass
import re
import shutil
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass
from tempfile import NamedTemporaryFile

from mcsmrff.errors import McsmrffError
from mcsmrff.progress import logger

ANSWER_TIME = 45.0  # s, for sbatch and its like
QUEUE_INTERVAL, REMINDER_INTERVAL = 10.0, 300.0  # s
MOST_SILENT_ENDS = 3  # for each job that is wanted


@dataclass
class _Job:
    name: str
    number: str

    def owns(self, workers: Iterable[str]) -> bool:
        return any(f"{name}-".startswith(f"{self.name}-") for name in workers)


class SlurmJobs:
    """`script` is dask-jobqueue's, in which the workers are called `dummy-name`."""

    def __init__(self, script: str, count: int) -> None:
        self._script, self._count = script, count
        self._jobs: list[_Job] = []
        self._connected: dict[str, str] = {}  # workers' names, by address
        self._ever_connected: set[str] = set()
        self._submitted = self._silent_ends = 0
        self._asked = self._reminded = time.monotonic()

    def joined(self, address: str, name: str) -> None:
        self._connected[address] = name
        self._ever_connected.add(name)
        self._silent_ends = 0

    def left(self, address: str) -> None:
        self._connected.pop(address, None)

    def tend(self) -> None:
        """Replaces the jobs that have ended."""
        queued, now = self._queued(), time.monotonic()
        # In this order, as the scheduler's thread may add a worker between the two.
        known, workers = list(self._ever_connected), list(self._connected.values())
        for job in list(self._jobs):
            gone = queued is not None and job.number not in queued
            if job.owns(workers) or not (job.owns(known) or gone):
                continue
            self._jobs.remove(job)
            _run(["scancel", job.number])
            self._silent_ends += not job.owns(known)
            if self._silent_ends >= MOST_SILENT_ENDS * self._count:
                raise McsmrffError(
                    f"{self._silent_ends} SLURM jobs ended before their workers connected. Read "
                    f"slurm-{job.number}.out. The nodes need this Python, and must reach this host."
                )
            logger.info("SLURM job %s has ended. Another takes its place.", job.number)
        while len(self._jobs) < self._count:
            self._submit()
        if workers:
            self._reminded = now
        elif now > self._reminded + REMINDER_INTERVAL:
            self._reminded = now
            logger.info(
                "Waiting for SLURM to start job %s", ", ".join(x.number for x in self._jobs)
            )

    def _submit(self) -> None:
        self._submitted += 1
        name = f"mcsmrff-{self._submitted}"
        with NamedTemporaryFile("w", suffix=".sh") as script:
            script.write(self._script.replace("dummy-name", name))
            script.flush()
            done = _run(["sbatch", script.name])
        number = re.search(r"\d+", done.stdout) if done and not done.returncode else None
        if number is None:
            said = " ".join((done.stderr or done.stdout).split())[:500] if done else "no answer"
            raise McsmrffError(
                f"SLURM refused the job: {said.rstrip('.')}. Check parallel.slurm; the same "
                "command resumes."
            )
        self._jobs.append(_Job(name, number[0]))

    def _queued(self) -> set[str] | None:
        """The numbers of the user's jobs, or None if it is too soon to ask or none answers."""
        if time.monotonic() < self._asked + QUEUE_INTERVAL:
            return None
        self._asked = time.monotonic()
        done = _run(["squeue", "--noheader", "--format=%i", f"--user={getpass.getuser()}"])
        return set(done.stdout.split()) if done and not done.returncode else None

    def close(self) -> None:
        for job in self._jobs:
            _run(["scancel", job.number])


def _run(command: list[str]) -> subprocess.CompletedProcess[str] | None:
    if not shutil.which(command[0]):
        return None
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=ANSWER_TIME,
            stdin=subprocess.DEVNULL,
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        return None
