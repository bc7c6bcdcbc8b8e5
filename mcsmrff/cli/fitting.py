"""Commands that fit a force field and prove it."""

from pathlib import Path

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option, print_table


@click.command()
@click.argument("project", type=PATH)
@click.option("-o", "--output", metavar="RUN", type=PATH, help="[default: run, beside PROJECT]")
@force_option
def fit(project: Path, output: Path | None, force: bool) -> None:
    """Fit a force field. The same command resumes an interrupted fit."""
    from mcsmrff.fitting.metrics import error_rows

    result = mcsmrff.fit(project, output, force=force)
    errors: dict = {
        part: result.metrics[part] for part in ("train", "test") if part in result.metrics
    }
    print_table(error_rows(errors, result.model.default_units))
    click.echo(f"\nThe force field is in {result.folder}")


@click.command()
@click.argument("run", type=PATH)
def validate(run: Path) -> None:
    """Check a fit in LAMMPS. Exits 1 if a check fails."""
    from mcsmrff.fitting.metrics import error_rows

    verdict = mcsmrff.validate(run)
    print_table(error_rows(verdict.errors, verdict.units))
    for check in verdict.checks:
        click.echo(f"{'pass' if check.passed else 'FAIL'}  {check.name}: {check.finding}")
    raise SystemExit(0 if verdict.passed else 1)
