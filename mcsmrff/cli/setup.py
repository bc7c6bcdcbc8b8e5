"""Commands that get a user started."""

from pathlib import Path

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--example", metavar="NAME", help="Copy a shipped example, such as cspbcl3.")
@force_option
def init(folder: Path, example: str | None, force: bool) -> None:
    """Write a commented project file, or copy an example."""
    click.echo(mcsmrff.init_project(folder, example=example, force=force))


@click.command()
def plugin() -> None:
    """Build the LAMMPS plugin if needed, and print its path."""
    click.echo(mcsmrff.build_plugin())
