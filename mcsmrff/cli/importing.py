"""The command that gathers other programs' results."""

from pathlib import Path
from typing import Any

import click

from mcsmrff.cli.console import PATH, force_option
from mcsmrff.cli.summary import say_next
from mcsmrff.errors import McsmrffError, counted


@click.command("import")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT.extxyz", type=PATH, required=True)
@click.option("--energy-key", metavar="KEY", help="Key of the energy, or `none`.")
@click.option("--forces-key", metavar="KEY", help="Column of the forces, or `none`.")
@click.option("--stress-key", metavar="KEY", help="Key of the stress, or `none`.")
@click.option("--virial-key", metavar="KEY", help="Key of a virial, to take the stress from.")
@click.option("--energy-unit", metavar="UNIT", help="eV, meV, hartree, Ry, kcal/mol or kJ/mol.")
@click.option("--length-unit", metavar="UNIT", help="angstrom, bohr or nm.")
@click.option("--force-unit", metavar="UNIT", help="As hartree/bohr.  [default: energy/length]")
@click.option("--stress-unit", metavar="UNIT", help="As GPa or kbar.  [default: energy/length^3]")
@click.option("--stress-order", metavar="ORDER", help="[default: xx,yy,zz,yz,xz,xy]")
@click.option(
    "--stress-positive", type=click.Choice(["tension", "compression"]), help="[default: tension]"
)
@click.option("--gradients", is_flag=True, help="The force columns hold gradients.")
@click.option("--elements", metavar="A,B", help="Those of a file's numbered types, in order.")
@click.option(
    "--every",
    metavar="N",
    type=click.IntRange(1),
    default=1,
    help="Take every N-th frame of each file.",
)
@force_option
def import_(paths: tuple[str, ...], output: Path, force: bool, **stated: Any) -> None:
    """Gather calculations into one extended XYZ file.

    PATH is a file, a job folder, a folder of job folders, or a glob. Keys and units apply to the
    formats that leave them open, such as XYZ. Exits 1 if no frame is usable.
    """
    from mcsmrff.data.false_labels import without_false_labels
    from mcsmrff.data.mixed_settings import with_own_zeros
    from mcsmrff.data.screening import screen
    from mcsmrff.data.summary import log_summary
    from mcsmrff.formats.extxyz import extxyz_text
    from mcsmrff.formats.frames import read_paths
    from mcsmrff.formats.output import refuse_to_overwrite, write_file
    from mcsmrff.formats.read_options import ReadOptions
    from mcsmrff.formats.reading import warn_of
    from mcsmrff.settings.data import DataSettings

    try:
        options = ReadOptions.named(stated)
    except McsmrffError as error:
        raise click.UsageError(str(error)) from None
    refuse_to_overwrite([output], force)
    reading = read_paths(paths, options, strict=False, earlier_result=output)
    # A unit that the user has stated is believed here. A fit still judges the result.
    believed = DataSettings(
        max_stress=1e300 if options.stress_unit or options.energy_unit else None
    )
    reading = without_false_labels(reading, believed)
    reading.log_notes()
    warn_of(reading.left_out)
    if not reading.frames:
        raise McsmrffError("No frame is usable, so nothing was written.")
    log_summary(reading.frames, reading.in_open_units())
    labelled = [frame for frame in reading.frames if frame.has_labels]
    warn_of(
        screen(with_own_zeros(labelled), DataSettings(), "none")[1],
        "imported, but unfit for fitting:",
    )
    write_file(output, extxyz_text(reading.frames))
    left_out = f", {len(reading.left_out)} left out" if reading.left_out else ""
    click.echo(f"{counted(len(reading.frames), 'frame')} written to {output}{left_out}")
    say_next("mcsmrff", "init", "project", "--data", output)
