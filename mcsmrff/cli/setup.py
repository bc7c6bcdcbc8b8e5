"""Commands that get a user started."""

from pathlib import Path

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--example", metavar="NAME", help="Copy cspbcl3, mapbcl3 or silicon.")
@click.option(
    "--from", "structures", metavar="FILE", type=PATH, multiple=True,
    help="Write a project for this crystal or molecule. May be repeated.",
)  # fmt: skip
@force_option
def init(folder: Path, example: str | None, structures: tuple[Path, ...], force: bool) -> None:
    """Write a project: blank, for your structures, or a copy of an example."""
    click.echo(mcsmrff.init_project(folder, example=example, structures=structures, force=force))


@click.command()
def plugin() -> None:
    """Build the LAMMPS plugin if needed, and print its path."""
    click.echo(mcsmrff.build_plugin())


@click.command()
def doctor() -> None:
    """Check LAMMPS, the compiler, the plugin and the reference methods."""
    from mcsmrff.doctor import diagnose

    broken = False
    for diagnosis in diagnose():
        status = "ok" if diagnosis.working else "BROKEN" if diagnosis.needed else "missing"
        click.echo(f"{status:8}{diagnosis.part}: {diagnosis.finding}")
        broken |= status == "BROKEN"
    raise SystemExit(int(broken))
