"""What all commands share: results on standard output, the rest on standard error."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from mcsmrff.errors import McsmrffError

WIDTH = 100  # columns
PATH = click.Path(path_type=Path, readable=False)
force_option = click.option("--force", is_flag=True, help="Replace an existing result.")
repeat_option = click.option(
    "--repeat", metavar="A B C", type=int, nargs=3,
    help="Repeat the crystal's cell. Partly occupied sites are arranged anew.",
)  # fmt: skip
species_option = click.option(
    "--species",
    metavar="A,B",
    default="",
    help="Use only these types of MODEL, or name those of a file that does not.",
)


class _StandardError(logging.Handler):
    """Gives each warning once, however many rounds or trials meet it."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        if prefix and record.getMessage() in self._warned:
            return
        if prefix:
            self._warned.add(record.getMessage())
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


class Program(click.Group):
    """Lists its commands in the order of use, and turns our errors into exit status 1."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # Å on an ASCII terminal
        logger, handler = logging.getLogger("mcsmrff"), _StandardError()
        level = logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except McsmrffError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}.") from None
        except MemoryError:
            raise click.ClickException("Out of memory. Use fewer or smaller frames.") from None
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


class WithLists(click.Command):
    """Lets an option that may be repeated take several words, as in `--from A B`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {x: y for y in self.params if isinstance(y, click.Option) for x in y.opts}
        # Words fill the single arguments first, wherever they stand.
        free = sum(isinstance(x, click.Argument) and x.nargs == 1 for x in self.params)
        spelled, listing, values = [], "", 0
        for word in args:
            if values:
                values -= 1
            elif option := options.get(name := word.partition("=")[0]):
                listing = name if option.multiple else listing
                values = 0 if option.is_flag or "=" in word else option.nargs
            elif free:
                free -= 1
            elif listing and not word.startswith("-"):
                spelled.append(listing)
            spelled.append(word)
        return super().parse_args(ctx, spelled)


def print_table(rows: Sequence[Sequence[str]], left_aligned: int = 1, width: int = WIDTH) -> None:
    """Prints rows, of which the first holds the headings. A terminal sets the width itself."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, heading in enumerate(rows[0]):
        table.add_column(
            heading, justify="left" if number < left_aligned else "right", overflow="fold"
        )
    for row in rows[1:]:
        table.add_row(*row)
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else width).print(
        table
    )
