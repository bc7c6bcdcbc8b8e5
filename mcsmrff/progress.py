"""Progress of long work, on standard error, shown when the package's logger is at INFO."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

logger = logging.getLogger("mcsmrff")

SECONDS_BETWEEN_LINES = 5.0

Advance = Callable[[str], None]


@contextmanager
def progress(title: str, total: int, quiet: bool = False) -> Iterator[Advance]:
    """Yields a function to call, with a short status, after each of `total` steps."""
    if quiet:
        yield lambda status: None
        return
    if sys.stderr.isatty() and logger.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress, TextColumn

        status_column = TextColumn("{task.fields[status]}", markup=False)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn(), status_column)
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total, status="")
            yield lambda status: bar.update(task, advance=1, status=status)
        return

    done, last_line = 0, time.monotonic()

    def advance(status: str) -> None:
        nonlocal done, last_line
        done += 1
        if done == total or time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
            logger.info("%s", f"{title}: {done}/{total} {status}".rstrip())
            last_line = time.monotonic()

    yield advance
