"""Commands that use a finished model."""

import shlex
from pathlib import Path

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option, repeat_option, species_option
from mcsmrff.cli.summary import experiment_summary, say

opls_option = click.option(
    "--opls", metavar="FILE.prm", type=PATH, help="A Tinker table for molecules that MODEL lacks."
)


@click.command()
@click.argument("model", type=PATH)
@click.option("-o", "--output", metavar="DIR", type=PATH, required=True, help="Folder to write to.")
@click.option(
    "--structure", metavar="FILE", type=PATH, help="Also write system.data and in.lammps."
)
@repeat_option
@click.option(
    "--format",
    "format_",
    type=click.Choice(["lammps", "lammps-literal", "lammps-stock", "kim", "mcsmrff-2016"]),
    default="lammps",
    help="lammps-literal overlays lj/cut/coul/inout and tersoff. lammps-stock "
    "needs no plugin.  [default: lammps]",
)
@click.option(
    "--units", type=click.Choice(["real", "metal"]), help="[default: real for MCSMRFF, else metal]"
)
@click.option(
    "--add", "additions", metavar="FILE", type=PATH, multiple=True,
    help="Add the OPLS-AA molecule of this CML or LigParGen file. May be repeated.",
)  # fmt: skip
@opls_option
@species_option
@force_option
def export(
    model: Path, output: Path, structure: Path | None, repeat: tuple[int, int, int] | None,
    format_: str, units: str | None, additions: tuple[Path, ...], opls: Path | None, species: str,
    force: bool,
) -> None:  # fmt: skip
    """Write the files that run MODEL in LAMMPS."""
    from mcsmrff.exporting import exported_structure
    from mcsmrff.forcefield.fitness import experiment_lines, fitness_lines
    from mcsmrff.formats.lammps_input import INPUT_FILE
    from mcsmrff.formats.lammps_quench import QUENCH_FILE
    from mcsmrff.formats.solvents import with_solvent_types

    loaded = mcsmrff.load_model(model, species=species)
    if additions:
        loaded = mcsmrff.add_molecules(loaded, additions, opls=opls)
    frame = exported_structure(structure, repeat)
    loaded = with_solvent_types(loaded, [] if frame is None else [frame], opls)
    paths = mcsmrff.export(
        loaded, output, structure=frame, format=format_, units=units, force=force
    )
    click.echo("\n".join(map(str, paths)))
    if format_ == "lammps":  # the other formats may hold another fit, as their warning says
        for line in (
            *fitness_lines(loaded.fit_for),
            *experiment_summary((), experiment_lines(loaded)),
        ):
            say(line, err=True)
    if scripts := [x.name for x in paths if x.name in (INPUT_FILE, QUENCH_FILE) and frame]:
        click.echo(f"Next: cd {shlex.quote(str(output))} && lmp -in {max(scripts)}", err=True)


@click.command()
@click.argument("model", type=PATH)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT.extxyz", type=PATH, required=True)
@click.option(
    "--engine", type=click.Choice(["fast", "numpy", "lammps"]), default="fast", show_default=True
)
@opls_option
@species_option
@force_option
def evaluate(
    model: Path, paths: tuple[str, ...], output: Path, engine: str, opls: Path | None,
    species: str, force: bool,
) -> None:  # fmt: skip
    """Predict every structure given, in order, with no energy offset."""
    from mcsmrff.engines import graded, predict
    from mcsmrff.formats.extxyz import extxyz_text
    from mcsmrff.formats.frames import as_frames
    from mcsmrff.formats.output import refuse_to_overwrite, write_file
    from mcsmrff.formats.solvents import with_solvent_types
    from mcsmrff.progress import logger

    refuse_to_overwrite([output], force)
    loaded, frames = mcsmrff.load_model(model, species=species), as_frames(paths)
    loaded = with_solvent_types(loaded, frames, opls)
    results = [graded(loaded, frame) for frame in predict(loaded, frames, engine)]
    write_file(output, extxyz_text(results))
    if outside := sum(frame.info.get("extrapolation", 0) > 1 for frame in results):
        logger.warning(
            "%d of %d structures lie outside the training data: their `extrapolation` is above 1.",
            *(outside, len(results)),
        )
    click.echo(f"{len(frames)} structures written to {output}")
