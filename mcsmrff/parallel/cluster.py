"""Workers of a Dask cluster: a local one, one that is already running, or SLURM jobs."""

import logging
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from mcsmrff.errors import McsmrffError
from mcsmrff.parallel.slurm import SlurmJobs
from mcsmrff.parallel.workers import Crash, Result, Task, usable_cores
from mcsmrff.progress import logger
from mcsmrff.settings.parallel import ParallelSettings, SlurmSettings

SLURM_WORKERS = 8
TENDING_INTERVAL = 0.5  # s
LOST_WORKERS = 5  # that a task may outlive, each at the end of its walltime


class Cluster:
    def __init__(self, client: Any, shared: Any, jobs: SlurmJobs | None = None) -> None:
        self._client, self._jobs = client, jobs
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
        outcomes: SimpleQueue[tuple[Any, Any, BaseException | None]] = SimpleQueue()

        def fetch(future: Any) -> None:
            """In Dask's own thread: a result that dies with its worker waits for the next one."""
            try:
                outcomes.put((future, future.result(), None))
            except BaseException as error:
                outcomes.put((future, None, error))

        for future in futures:
            future.add_done_callback(fetch)
        while futures:
            future, result, error = self._next(outcomes)
            task = futures.pop(future)
            future.release()  # or it would be computed again whenever its worker ends
            if isinstance(error, distributed.CancelledError | distributed.comm.CommClosedError):
                raise McsmrffError(
                    "The Dask scheduler went away. Start it again; the same command resumes."
                )
            if error and not isinstance(error, distributed.KilledWorker):
                raise error
            yield task, Crash() if error else result

    def _next(self, outcomes: SimpleQueue[Any]) -> Any:
        while True:
            if self._jobs:
                self._jobs.tend()
            with suppress(Empty):
                return outcomes.get(timeout=TENDING_INTERVAL)


def _watch(scheduler: Any, jobs: SlurmJobs) -> None:
    """The scheduler of a SLURM cluster runs in this process."""

    class Arrivals(_module("distributed").SchedulerPlugin):  # type: ignore[misc]
        def add_worker(self, scheduler: Any, worker: str) -> None:
            jobs.joined(worker, str(scheduler.workers[worker].name))

        def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
            jobs.left(worker)

    scheduler.add_plugin(Arrivals())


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
        jobs = None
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
            count = math.ceil((settings.workers or SLURM_WORKERS) / slurm.cores)
            jobs = stack.enter_context(closing(SlurmJobs(address.job_script(), count)))
            _watch(address.scheduler, jobs)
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
        yield Cluster(client, shared, jobs)


def slurm_cluster(settings: SlurmSettings, **options: Any) -> Any:
    """One single-threaded worker for each core of a job."""
    jobqueue = _module("dask_jobqueue")  # which registers its settings
    own = _module("dask").config.get("jobqueue.slurm.scheduler-options", None) or {}
    ours = {"dashboard_address": None, "allowed_failures": LOST_WORKERS}
    return jobqueue.SLURMCluster(
        **settings.model_dump(),
        processes=settings.cores,
        job_name="mcsmrff",
        scheduler_options=ours | {key.replace("-", "_"): x for key, x in own.items()} | options,
        silence_logs=logging.CRITICAL,
    )


def _module(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise McsmrffError(
            "parallel.scheduler needs Dask. Install it with: "
            "pip install 'dask[distributed]' dask-jobqueue"
        ) from None
