"""The plugin as a user builds it with CMake, for an older LAMMPS if the machine has one."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from commands import BIN, CHECKOUT, COLUMNS, MOTION, results, thermo
from samples import ionic_model, perovskite

from mcsmrff import build_plugin, export
from mcsmrff.engines.lammps.library import installed_file

# A folder into which pip has put the wheel of 29 Aug 2024.
OLDER = os.environ.get("MCSMRFF_OLDER_LAMMPS")
# It has GCC's older strings, and an MPICH of its own, beside which no second one may be linked.
FOR_OLDER = [
    "-DLAMMPS_VERSION=29 Aug 2024",
    "-DBUILD_MPI=OFF",
    f"-DCMAKE_CXX_FLAGS=-D_GLIBCXX_USE_CXX11_ABI=0 -I{installed_file('mpich', 'mpi.h').parent}",
]


@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")
def test_cmake_builds_a_plugin_that_gives_the_same_md(tmp_path):
    headers, program = installed_file("lammps", "pair.h").parent, BIN / "lmp"
    if OLDER:
        headers, program = Path(OLDER, "lammps/include/lammps"), Path(OLDER, "lammps/lmp")
    options = [f"-DLAMMPS_HEADER_DIR={headers}", f"-DMPI_CXX_COMPILER={BIN / 'mpicxx'}"]
    options += FOR_OLDER * bool(OLDER)
    for arguments in (["-S", CHECKOUT / "lammps_plugins", "-B", ".", *options], ["--build", "."]):
        subprocess.run(["cmake", *arguments], cwd=tmp_path, check=True, capture_output=True)
    models = {
        "plus": CHECKOUT / "training_sets/cspbcl3",
        "plain": ionic_model(5, ("Cs", "Cl", "Pb")),
    }
    for name, model in models.items():
        folder = tmp_path / name
        export(model, folder, structure=perovskite(repeat=(3, 3, 3)))
        wanted, commands = results(folder, f"{MOTION}run 20"), folder / "forcefield.lmp"
        commands.write_text(
            commands.read_text().replace(str(build_plugin()), "../mcsmrffplugin.so")
        )
        command, without_ours = [program, "-in", "in.test"], {"MCSMRFF_CACHE": str(folder)}
        output = subprocess.check_output(
            command, cwd=folder, env=os.environ | without_ours, text=True, timeout=120
        )
        assert ("29 Aug 2024" in output) == bool(OLDER)
        last = output[output.rindex("Per MPI rank") :]
        np.testing.assert_allclose([thermo(last, x)[-1] for x in COLUMNS], wanted, rtol=1e-8)
