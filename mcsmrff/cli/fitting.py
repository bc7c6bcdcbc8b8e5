"""Commands that fit a force field and prove it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option, print_table, species_option
from mcsmrff.cli.summary import experiment_summary, say, say_next, verdict_lines

if TYPE_CHECKING:
    from mcsmrff.checks.verdict import Verdict
    from mcsmrff.fitting.reaction_energies import ReactionEnergy

verbose_option = click.option(
    "-v", "--verbose", is_flag=True, help="Also print every check and table of the report."
)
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
    from mcsmrff.forcefield.fitness import experiment_lines

    result = mcsmrff.fit(project, output, force=force)
    errors = {part: row for part, row in result.metrics.items() if part in ("train", "test")}
    errors |= {f"{part}, plain fit": row for part, row in result.metrics.get("plain", {}).items()}
    # One frame is no test.
    shown = {name: x for name, x in errors.items() if name.startswith("train") or x["frames"] > 1}
    print_table(error_rows(shown, result._shown_units))
    _print_reactions(result.metrics["reactions"], result._shown_units)
    click.echo()
    say(f"Speed in MD: {result.speed()}")
    if "test" not in shown:
        say("Too few frames were held out to test it. `validate --folds 5` does.")
    for line in experiment_summary((), experiment_lines(result.model)):
        say(line)
    say(f"The force field is in {result.folder}. It has not been validated yet.")
    say_next("mcsmrff", "validate", result.folder, err=False)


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
@click.option(
    "--transport", metavar="LOW HIGH", type=float, nargs=2,
    help="Also find density, diffusion, viscosity and ionic conductivity between these K.",
)  # fmt: skip
@click.option("--thermal-conductivity", is_flag=True, help="Add that to --transport.")
@click.option("--state", metavar="NAME", help="The state for those five.")
@click.option(
    "--reference", type=click.Choice(["auto", "method", "sevennet", "cp2k", "none"]),
    help="What labels the properties.  [default: auto]",
)  # fmt: skip
@species_option
@verbose_option
def validate(run: Path, verbose: bool, **asked: Any) -> None:
    """Check a fit, or any MODEL, in LAMMPS. Exits 1 if a check fails."""
    _conclude(mcsmrff.validate(run, **asked), run, verbose)


@click.command()
@click.argument("project", type=PATH)
@run_option
@force_option
@verbose_option
def refine(project: Path, output: Path | None, force: bool, verbose: bool) -> None:
    """Repeat MD, labelling and fitting until every state passes. Resumes."""
    result = mcsmrff.refine(project, output, force=force)
    click.echo(f"Fits: {result.rounds}. New frames: {result.labelled}.\n")
    _conclude(
        result.verdict,
        result.folder,
        verbose,
        "raise refine.budget and min_rounds, and refine again",
    )


def _print_reactions(reactions: "list[ReactionEnergy]", units: str) -> None:
    from mcsmrff.fitting.reaction_energies import reaction_rows

    if reactions:
        click.echo()
        print_table(reaction_rows(reactions, units))


def _conclude(
    verdict: "Verdict", model: Path, verbose: bool, mending: str = "follow the advice above"
) -> None:
    """Prints the summary, and exits with the verdict's status."""
    from mcsmrff.properties.table import table_for_people

    if verbose:
        _print_all(verdict)
    elif requested := [x for x in verdict.table if x.get("requested")]:
        columns = zip(*table_for_people(requested), strict=True)
        shown = (x for x in columns if x[0] not in ("State", "Role"))
        print_table(list(zip(*shown, strict=True)))
        click.echo()
    for line in verdict_lines(verdict):
        say(line)
    if verdict.speed:
        say(f"Speed in MD: {verdict.speed}")
    click.echo(f"The report is {verdict.report}")
    if not verdict.passed:
        say(f"Next: {mending}.", err=True)
        raise SystemExit(1)
    say_next("mcsmrff", "export", model, "-o", "lammps", "--structure", "FILE", err=False)


def _print_all(verdict: "Verdict", width: int = 200) -> None:
    from mcsmrff.checks.fitness import state_table
    from mcsmrff.fitting.metrics import error_rows
    from mcsmrff.properties.table import table_for_people

    for check in verdict.by_urgency():
        status = check.status.upper() if check.status in ("fail", "warn") else check.status
        click.echo(f"{status}  {check.name}: {check.finding}")
        if check.remedy:
            click.echo(f"      {check.remedy}")
    if verdict.errors:
        click.echo()
        print_table(error_rows(verdict.errors, verdict.units))
    _print_reactions(verdict.reactions, verdict.units)
    if any("frames" in row for row in verdict.states):
        click.echo()
        print_table(state_table(verdict.states), 2, width)
    if verdict.table:
        click.echo()
        print_table(table_for_people(verdict.table), 2, width)
    click.echo()
