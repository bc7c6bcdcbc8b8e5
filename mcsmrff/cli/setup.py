"""Commands that get a user started."""

from pathlib import Path
from typing import Any

import click

import mcsmrff
from mcsmrff.cli.console import PATH, WithLists, force_option, repeat_option
from mcsmrff.cli.summary import say, say_next


@click.command(cls=WithLists)
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("further", metavar="", nargs=-1)
@click.option("--example", metavar="NAME", help="Copy cspbcl3, mapbcl3, pbi2_dmf or silicon.")
@click.option(
    "--from", "structures", metavar="COMPONENT...", multiple=True,
    help="Write a project for these structure files or SMILES strings. A count, as in "
    "60:CN(C)C=O, makes a solution.",
)  # fmt: skip
@click.option(
    "--mix", metavar="PART...", multiple=True,
    help="Write a project for the melts and glasses of these formulas, each with any share or "
    "range in mol%, as in 15-35:Na2O SiO2.",
)  # fmt: skip
@click.option(
    "--reference", metavar="NAME",
    help="What labels them, as in 7net-omni, nequix-oam-1 or cp2k.  [default: the best installed]",
)  # fmt: skip
@click.option(
    "--data", metavar="PATH...", multiple=True,
    help="Your own calculations, which correct the reference's labels.",
)  # fmt: skip
@click.option("--clusters", is_flag=True, help="Train on the complexes in the gas phase, by xTB.")
@force_option
def init(folder: Path, further: tuple[str, ...], structures: tuple[str, ...], **asked: Any) -> None:
    """Write a project: blank, for your crystal, mixture or solution, or a copy of an example."""
    if further and not structures:
        raise click.UsageError(f"Got the extra argument {further[0]}. Put --from before it.")
    click.echo(project := mcsmrff.init_project(folder, structures=structures + further, **asked))
    if structures or asked["mix"]:
        say_next("mcsmrff", "refine", folder)
    elif asked["example"] or asked["data"]:
        say_next("mcsmrff", "fit", folder)
    else:
        say(f"Next: name your calculations in {project}, and run `mcsmrff fit`.", err=True)


@click.command(cls=WithLists)
@click.argument("components", metavar="COMPONENT...", nargs=-1)
@click.option(
    "--mix", metavar="PART...", multiple=True,
    help="Instead, pack a melt of these formulas with their mol%, as in 25:Na2O SiO2.",
)  # fmt: skip
@click.option("--atoms", metavar="N", type=int, help="The size of that melt.  [default: 3000]")
@click.option("-o", "--output", metavar="OUT.extxyz", type=PATH, required=True)
@click.option("--density", metavar="G_PER_CM3", type=float, help="Pack a periodic box.")
@click.option(
    "--slab", metavar="H K L", type=int, nargs=3, help="Put this slab of the crystal in the liquid."
)
@click.option("--particle", metavar="DIAMETER", type=float, help="Or a particle, of so many Å.")
@repeat_option
@click.option("--seed", metavar="N", type=click.IntRange(0), default=0, help="For the packing.")
@force_option
def build(components: tuple[str, ...], output: Path, **asked: Any) -> None:
    """Write a typed molecule, cluster or box, from SMILES strings or files such as 60:CN(C)C=O."""
    if not (components or asked["mix"]):
        raise click.UsageError("Missing argument 'COMPONENT...', or the option --mix.")
    click.echo(mcsmrff.build(components, output, **asked))
    say_next("mcsmrff", "export", "MODEL", "-o", "lammps", "--structure", output)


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
