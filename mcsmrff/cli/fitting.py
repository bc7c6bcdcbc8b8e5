"""Commands that fit a force field and prove it."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option, print_table, species_option

if TYPE_CHECKING:
    from mcsmrff.checks.verdict import Verdict
    from mcsmrff.fitting.reaction_energies import ReactionEnergy

run_option = click.option(
    "-o", "--output", metavar="RUN", type=PATH, help="[default: run, beside PROJECT]"
)


@click.command()
@click.argument("project", type=PATH)
@run_option
@force_option
def fit(project: Path, output: Path | None, force: bool) -> None:
    """Fit a force field. The same command resumes an interrupted fit."""
    from mcsmrff.fitting.metrics import error_rows

    result = mcsmrff.fit(project, output, force=force)
    errors = {part: row for part, row in result.metrics.items() if part in ("train", "test")}
    errors |= {f"{part}, plain fit": row for part, row in result.metrics.get("plain", {}).items()}
    print_table(error_rows(errors, result._shown_units))
    _print_reactions(result.metrics["reactions"], result._shown_units)
    click.echo(f"\nSpeed in MD: {result.speed()}")
    click.echo(f"\nThe force field is in {result.folder}")


@click.command()
@click.argument("run", type=PATH)
@click.option("-o", "--output", metavar="DIR", type=PATH, help="For the report.  [default: RUN]")
@click.option("--project", metavar="FILE", type=PATH, help="Take the settings from this project.")
@click.option(
    "--structure", "structures", metavar="FILE", type=PATH, multiple=True,
    help="Also run MD on this structure. May be repeated.",
)  # fmt: skip
@click.option("--folds", metavar="K", type=click.IntRange(2), help="Also cross-validate the fit.")
@click.option(
    "--scan", metavar="LOW HIGH", type=float, nargs=2,
    help="Also cool and heat a crystal between these K, for its thermal expansion.",
)  # fmt: skip
@click.option("--melting-point", is_flag=True, help="Also find a crystal's, by coexistence.")
@click.option(
    "--diffusion", metavar="LOW HIGH", type=float, nargs=2,
    help="Also find each ion's diffusion coefficient between these K.",
)  # fmt: skip
@click.option("--state", metavar="NAME", help="The state for those three.")
@click.option(
    "--reference", type=click.Choice(["auto", "method", "sevennet", "cp2k", "none"]),
    help="What labels the properties.  [default: auto]",
)  # fmt: skip
@species_option
def validate(
    run: Path, output: Path | None, project: Path | None, structures: tuple[Path, ...],
    folds: int | None, scan: tuple[float, float] | None, melting_point: bool,
    diffusion: tuple[float, float] | None, state: str | None, reference: str | None, species: str,
) -> None:  # fmt: skip
    """Check a fit, or any MODEL, in LAMMPS. Exits 1 if a check fails."""
    _conclude(
        mcsmrff.validate(
            run,
            output=output,
            project=project,
            structures=structures,
            folds=folds,
            scan=scan,
            species=species,
            reference=reference,
            melting_point=melting_point,
            diffusion=diffusion,
            state=state,
        )
    )


@click.command()
@click.argument("project", type=PATH)
@run_option
@force_option
def refine(project: Path, output: Path | None, force: bool) -> None:
    """Repeat MD, labelling and fitting until every state passes. Resumes."""
    result = mcsmrff.refine(project, output, force=force)
    click.echo(f"Fits: {result.rounds}. New frames: {result.labelled}.\n")
    if not result.verdict.passed:
        advice = "The rounds have ended. To go on, raise refine.budget and min_rounds, and repeat."
        click.echo(advice, err=True)
    _conclude(result.verdict)


def _print_reactions(reactions: "list[ReactionEnergy]", units: str) -> None:
    from mcsmrff.fitting.reaction_energies import reaction_rows

    if reactions:
        click.echo()
        print_table(reaction_rows(reactions, units))


def _conclude(verdict: "Verdict") -> None:
    from mcsmrff.checks.fitness import state_table
    from mcsmrff.fitting.metrics import error_rows
    from mcsmrff.forcefield.fitness import fitness_lines
    from mcsmrff.properties.table import table_for_people

    click.echo(f"{verdict.headline}\n")
    for check in verdict.by_urgency():
        status = check.status.upper() if check.status in ("fail", "warn") else check.status
        click.echo(f"{status}  {check.name}: {check.finding}")
        if check.remedy:
            click.echo(f"      {check.remedy}")
    if verdict.errors:
        click.echo()
        print_table(error_rows(verdict.errors, verdict.units))
    _print_reactions(verdict.reactions, verdict.units)
    if verdict.speed:
        click.echo(f"\nSpeed in MD: {verdict.speed}")
    if any("frames" in row for row in verdict.states):
        click.echo()
        print_table(state_table(verdict.states), left_aligned=2)
    if verdict.table:
        click.echo()
        print_table(table_for_people(verdict.table), left_aligned=2)
    click.echo(
        "".join(f"\n{line}" for line in [*fitness_lines(verdict.fit_for), *verdict.experiment])
    )
    click.echo(f"\n{'Passed' if verdict.passed else 'Failed'}. The report is {verdict.report}")
    raise SystemExit(0 if verdict.passed else 1)
