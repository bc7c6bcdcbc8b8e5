"""What every kind of worker pool offers."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Crash:
    """Stands for the result of a task that took its worker down each time it was tried."""

    reason: str = "its worker process crashed, or was killed for lack of memory"


class Workers(Protocol):
    def run(
        self, function: Callable[[Any, Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Crash]]:
        """Each task with `function(shared, task)`, as they finish. A lost task is run again."""
        ...


def usable_cores() -> int:
    """Those that a batch system or `taskset` leaves to this process."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
