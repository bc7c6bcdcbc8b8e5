"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from threadpoolctl import threadpool_limits

from mcsmrff.parallel.workers import Crash, Result, Task

# A forked worker starts at once, with the compiled kernels and neighbour lists in place.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"

_shared_in_worker: Any = None


class Processes:
    def __init__(self, count: int, shared: Any) -> None:
        self._count, self._shared = count, shared
        self._pool: ProcessPoolExecutor | None = None

    def run(
        self, function: Callable[[Any, Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Crash]]:
        waiting = deque(tasks)
        while waiting:
            suspects: list[Task] = []
            yield from self._until_a_crash(function, waiting, suspects)
            # One crash ends all running tasks, so each is tried alone to find the cause.
            for task in suspects:
                culprits: list[Task] = []
                yield from self._until_a_crash(function, deque([task]), culprits)
                if culprits:
                    yield task, Crash()

    def _until_a_crash(
        self, function: Callable[[Any, Task], Result], waiting: deque[Task], lost: list[Task]
    ) -> Iterator[tuple[Task, Result]]:
        running: dict[Future[Result], Task] = {}
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < self._count:
                task = waiting.popleft()
                try:
                    running[self._submit(function, task)] = task
                except BrokenProcessPool:
                    lost.append(task)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(task)
                else:
                    yield task, future.result()
        if lost:
            self.close()

    def _submit(self, function: Callable[[Any, Task], Result], task: Task) -> Future[Result]:
        if self._pool is None:
            context = multiprocessing.get_context(START_METHOD)
            arguments = (self._shared, os.getpid())
            self._pool = ProcessPoolExecutor(self._count, context, _begin_worker, arguments)
        with warnings.catch_warnings():
            # The only other threads are idle pools and the progress bar, which no worker uses.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            return self._pool.submit(_call, function, task)

    def close(self) -> None:
        if self._pool is not None:
            workers = list(self._pool._processes.values())  # public only from Python 3.14 on
            for worker in workers:
                worker.kill()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


def _begin_worker(shared: Any, parent: int) -> None:
    global _shared_in_worker
    _shared_in_worker = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # A threaded BLAS would sum in an order that depends on the number of cores.
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


def _call(function: Callable[[Any, Task], Result], task: Task) -> Result:
    return function(_shared_in_worker, task)
