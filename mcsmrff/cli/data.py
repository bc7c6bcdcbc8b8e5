"""Commands that make training sets."""

from pathlib import Path

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option
from mcsmrff.cli.summary import say_next


@click.command()
@click.argument("project", type=PATH)
@force_option
def generate(project: Path, force: bool) -> None:
    """Perturb the project's seeds and label the structures.

    The same command resumes an interrupted run, and collects the results of job folders.
    """
    click.echo(mcsmrff.generate(project, force=force))
    say_next("mcsmrff", "fit", project)
