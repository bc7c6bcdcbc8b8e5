"""Runs the command line and `lmp` as a user would."""

import os
import re
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from cores import all_cores

from mcsmrff.cli import main
from mcsmrff.engines.lammps.library import installed_file

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).parents[1]
REPORT = """
compute each all pe/atom
compute tension all stress/atom NULL virial
compute sums all reduce sum c_each c_tension[1] c_tension[4]
compute squares all reduce sumsq fx c_each
compute virial all pressure NULL virial
thermo_style custom step pe etotal evdwl ecoul vol c_virial[1] c_virial[4] c_sums[*] c_squares[*]
thermo_modify format float %.15g
"""
COLUMNS = ("E_vdwl", "E_coul", "c_virial[1]", "c_virial[4]", "c_squares[1]", "c_squares[2]")
MOTION = "velocity all create 900 3 loop geom\nfix motion all nve\ntimestep 0.5\n"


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
    with all_cores() if ranks > 1 else nullcontext():
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, env=env, timeout=600
        )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def thermo(output, column):
    """The values of one thermo column, over all runs."""
    values = []
    for table in re.findall(r"^ +Step .*?(?=^Loop time)", output, re.M | re.S):
        heading, *rows = (line.split() for line in table.strip().split("\n"))
        values += [float(row[heading.index(column)]) for row in rows if row[0].isdigit()]
    return values


def results(folder, commands, ranks=1, start="include in.lammps", columns=COLUMNS, **variables):
    """The last row of REPORT, after the commands."""
    output = lmp(folder, f"{start}\n{REPORT}{commands}", ranks, env=os.environ | variables)
    assert "Ignoring load" not in output
    last = output[output.rindex("Per MPI rank") :]
    return np.array([thermo(last, column)[-1] for column in columns])


def shipped_potentials():
    """The folder of published potentials in the lammps wheel."""
    return installed_file("lammps", "SiC_1989.tersoff").parent
