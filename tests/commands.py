"""Runs the command line and `lmp` as a user would."""

import re
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from mcsmrff.cli import main
from mcsmrff.engines.lammps.library import installed_file

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).parents[1]


def mcsmrff(*arguments, status=0):
    """In this process. Any exception but our own fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def refusal(*arguments):
    return mcsmrff(*arguments, status=1).stderr


def lmp(folder, script=None, ranks=1, env=None, check=True):
    """The screen output of `script`, or of the folder's in.lammps."""
    name = "in.lammps" if script is None else "in.test"
    if script is not None:
        (folder / name).write_text(script)
    launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, BIN / "lmp", "-in", name, "-log", "none"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=env, timeout=600)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def thermo(output, column):
    """The values of one thermo column, over all runs."""
    values = []
    for table in re.findall(r"^ +Step .*?(?=^Loop time)", output, re.M | re.S):
        heading, *rows = (line.split() for line in table.strip().split("\n"))
        values += [float(row[heading.index(column)]) for row in rows if row[0].isdigit()]
    return values


def shipped_potentials():
    """The folder of published potentials in the lammps wheel."""
    return installed_file("lammps", "SiC_1989.tersoff").parent
