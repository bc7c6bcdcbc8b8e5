"""Workers of a Dask cluster: a local one, one that is already running, or SLURM jobs."""

import logging
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from mcsmrff.errors import McsmrffError
from mcsmrff.parallel.workers import Crash, Result, Task, usable_cores
from mcsmrff.progress import logger
from mcsmrff.settings.parallel import ParallelSettings, SlurmSettings

SLURM_WORKERS = 8


class Cluster:
    def __init__(self, client: Any, shared: Any) -> None:
        self._client = client
        # As a task, and not scattered: the scheduler can then give it to a worker that is new.
        self._shared = client.submit(_unpack, _Parcel(shared), pure=False)

    def run(
        self, function: Callable[[Any, Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Crash]]:
        distributed = _module("distributed")
        futures = {
            self._client.submit(_call, function, self._shared, _Parcel(task), pure=False): task
            for task in tasks
        }
        for future in distributed.as_completed(futures, loop=self._client.loop):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], Crash()
            except (distributed.CancelledError, distributed.comm.CommClosedError):
                raise McsmrffError(
                    "The Dask scheduler went away. Start it again; the same command resumes."
                ) from None


class _Parcel:
    """Keeps Dask from searching a task's lists and dataclasses for futures."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unpack(parcel: _Parcel) -> Any:
    return parcel.content


def _call(function: Callable[[Any, Any], Result], shared: Any, task: _Parcel) -> Result:
    threadpool_limits(1)  # as in a local worker, so that the result is the same
    return function(shared, task.content)


@contextmanager
def open_cluster(settings: ParallelSettings, shared: Any) -> Iterator[Cluster]:
    distributed = _module("distributed")
    with ExitStack() as stack:
        address: Any = settings.scheduler
        if address == "local":
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=settings.workers or usable_cores(),
                    threads_per_worker=1,
                    dashboard_address=None,
                    silence_logs=logging.CRITICAL,
                )
            )
        elif address == "slurm":
            if not shutil.which("sbatch"):
                raise McsmrffError(
                    "parallel.scheduler is slurm, but there is no sbatch here. Run on the "
                    "cluster's login node, or remove that key."
                )
            slurm = settings.slurm or SlurmSettings()
            address = stack.enter_context(slurm_cluster(slurm))
            address.scale(jobs=math.ceil((settings.workers or SLURM_WORKERS) / slurm.cores))
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=settings.wait, set_as_default=False)
            )
        except (OSError, ValueError):
            raise McsmrffError(
                f"No Dask scheduler answers at {settings.scheduler}. Check parallel.scheduler."
            ) from None
        if not client.scheduler_info()["workers"]:
            logger.info("Waiting for the first Dask worker")
        yield Cluster(client, shared)


def slurm_cluster(settings: SlurmSettings, **options: Any) -> Any:
    """One single-threaded worker for each core of a job."""
    return _module("dask_jobqueue").SLURMCluster(
        **settings.model_dump(),
        processes=settings.cores,
        job_name="mcsmrff",
        scheduler_options={"dashboard_address": None, **options},
    )


def _module(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise McsmrffError(
            "parallel.scheduler needs Dask. Install it with: "
            "pip install 'dask[distributed]' dask-jobqueue"
        ) from None
