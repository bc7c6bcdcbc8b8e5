"""Commands that use a finished model."""

from pathlib import Path

import click

import mcsmrff
from mcsmrff.cli.console import PATH, force_option, species_option


@click.command()
@click.argument("model", type=PATH)
@click.option("-o", "--output", metavar="DIR", type=PATH, required=True, help="Folder to write to.")
@click.option(
    "--structure", metavar="FILE", type=PATH, help="Also write system.data and in.lammps."
)
@click.option("--format", "format_", type=click.Choice(["lammps", "kim"]), default="lammps")
@click.option(
    "--units", type=click.Choice(["real", "metal"]), help="[default: real for MCSMRFF, else metal]"
)
@species_option
@force_option
def export(
    model: Path, output: Path, structure: Path | None, format_: str, units: str | None,
    species: str, force: bool,
) -> None:  # fmt: skip
    """Write the files that run MODEL in LAMMPS."""
    loaded = mcsmrff.load_model(model, species=species)
    paths = mcsmrff.export(
        loaded, output, structure=structure, format=format_, units=units, force=force
    )
    click.echo("\n".join(map(str, paths)))


@click.command()
@click.argument("model", type=PATH)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT.extxyz", type=PATH, required=True)
@click.option(
    "--engine", type=click.Choice(["fast", "numpy", "lammps"]), default="fast", show_default=True
)
@species_option
@force_option
def evaluate(
    model: Path, paths: tuple[str, ...], output: Path, engine: str, species: str, force: bool
) -> None:
    """Predict every structure given, in order, with no energy offset."""
    from mcsmrff.engines import predict
    from mcsmrff.formats.extxyz import extxyz_text
    from mcsmrff.formats.frames import as_frames
    from mcsmrff.formats.output import refuse_to_overwrite, write_file

    refuse_to_overwrite([output], force)
    frames = predict(mcsmrff.load_model(model, species=species), as_frames(paths), engine)
    write_file(output, extxyz_text(frames))
    click.echo(f"{len(frames)} structures written to {output}")
