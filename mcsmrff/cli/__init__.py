"""The command line. Each command imports its work on use, so that `--help` is quick."""

import gc

import click

from mcsmrff.cli import data, fitting, models, setup
from mcsmrff.cli.console import Program
from mcsmrff.cli.importing import import_


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mcsmrff")
def main() -> None:
    """Fit reactive force fields to quantum data, and run them in LAMMPS."""


for command in (
    setup.init,
    setup.build,
    data.generate,
    import_,
    fitting.fit,
    fitting.validate,
    fitting.refine,
    models.export,
    models.evaluate,
    setup.plugin,
    setup.doctor,
):
    main.add_command(command)


def run() -> None:
    """As a process of its own, which need not search the libraries' many objects for garbage."""
    gc.set_threshold(50_000)
    try:
        main(prog_name="mcsmrff")
    finally:
        gc.freeze()
