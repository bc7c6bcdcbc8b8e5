"""Independent tasks, spread over this machine's cores or over a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from mcsmrff.parallel.processes import Processes
from mcsmrff.parallel.workers import Workers, usable_cores
from mcsmrff.settings.parallel import ParallelSettings


@contextmanager
def open_workers(settings: ParallelSettings, shared: Any) -> Iterator[Workers]:
    """`shared` reaches each worker once. It and all tasks and results must be picklable."""
    if settings.scheduler is None:
        with closing(Processes(settings.workers or usable_cores(), shared)) as processes:
            yield processes
    else:
        from mcsmrff.parallel.cluster import open_cluster

        with open_cluster(settings, shared) as cluster:
            yield cluster
