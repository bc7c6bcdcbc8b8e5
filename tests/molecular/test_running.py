"""Molecular systems on the three engines, in MD, and without the plugin."""

import os
import re
import subprocess
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from commands import BIN, lmp, thermo
from molecules import dmso, hybrid_model, salt_clusters, solution, typed
from samples import assert_engines_agree, in_lammps, ionic_model, perovskite, write_model

from mcsmrff import add_molecules, export
from mcsmrff.engines import predict
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.units import KCAL_PER_EV

MODEL = add_molecules(hybrid_model(), dmso())
UNUSUAL_WEIGHTS = replace(MODEL.nonbonded, special_lj=(0, 0, 1.0), special_coulomb=(0, 0.2, 0.83))


def test_engines_agree_on_a_solution():
    assert_engines_agree(MODEL, [solution()])


def test_engines_agree_on_real_clusters(real_data):
    frames = [x for x in as_frames(real_data / "mapbcl3_orca") if not len(find_pairs(x, 0.45))]
    assert len(frames) == 67
    assert_engines_agree(MODEL, frames)


def test_the_exported_solution_runs(tmp_path):
    export(MODEL, tmp_path, structure=solution())
    script = """include in.lammps
        minimize 0 0 30 300
        velocity all create 300 1
        timestep 0.5
        fix motion all nve
        thermo 50
        run 200"""
    energies = thermo(lmp(tmp_path, script), "TotEng")[-5:]
    assert np.ptp(energies) < 2


@pytest.mark.parametrize(
    ("model", "frame", "units"),
    [
        (MODEL, solution(), "real"),
        (replace(MODEL, nonbonded=UNUSUAL_WEIGHTS), salt_clusters(1)[0], "real"),
        (ionic_model(r_inner=0.0), Frame.from_atoms(perovskite()), "metal"),
    ],
)
def test_the_stock_export_needs_no_plugin_and_agrees_with_it(tmp_path, model, frame, units):
    export(model, tmp_path, structure=frame, format="lammps-stock", units=units)
    script = (
        "include in.lammps\nwrite_dump all custom forces fx fy fz modify sort id format float %.12g"
    )
    output = lmp(tmp_path, script, env=os.environ | {"MCSMRFF_CACHE": str(tmp_path / "empty")})
    assert "Loaded 0 plugins" in output or "plugin" not in output

    to_kcal = KCAL_PER_EV if units == "metal" else 1.0
    (expected,) = predict(model, [frame], "lammps")
    forces = np.loadtxt(tmp_path / "forces", skiprows=9) * to_kcal
    np.testing.assert_allclose(forces, expected.forces * KCAL_PER_EV, atol=1e-4, rtol=1e-7)
    first_line = (tmp_path / "in.lammps").read_text().split("\n")[0]
    stated = float(first_line.split()[-2]) if frame.periodic else 0.0  # vacuum has no self-energy
    total = (thermo(output, "PotEng")[0] + stated) * to_kcal
    assert total == pytest.approx(expected.energy * KCAL_PER_EV, abs=1e-4)


def test_with_no_compiler_the_lammps_engine_uses_tables_and_says_so(tmp_path):
    frames = salt_clusters(2)
    (tmp_path / "in.xyz").write_text(extxyz_text(frames))
    model = write_model(tmp_path, hybrid_model())
    command = [BIN / "mcsmrff", "evaluate", model, "in.xyz", "-o", "out.xyz", "--engine", "lammps"]
    bare = os.environ | {"MCSMRFF_CACHE": str(tmp_path / "empty"), "CXX": "no-such-compiler"}
    done = subprocess.run(command, cwd=tmp_path, env=bare, capture_output=True, text=True)
    assert "pair tables" in done.stderr
    for found, expected in zip(
        ase.io.read(tmp_path / "out.xyz", ":"), predict(MODEL, frames), strict=True
    ):
        np.testing.assert_allclose(found.get_potential_energies(), expected.energies, atol=1e-6)


@pytest.mark.parametrize("offset", [-3e-5, -4e-6, 0, 4e-6])
@pytest.mark.parametrize("side", [1, -1])
def test_engines_agree_on_an_almost_flat_torsion(side, offset):
    ethene = typed("C2H4", "88 88 89 89 89 89")
    ethene.positions[2 if side > 0 else 5, 0] += offset
    assert_engines_agree(MODEL, [ethene])


def test_the_stock_deck_has_only_styles_with_a_kokkos_version(tmp_path):
    ethene = typed("C2H4", "88 88 89 89 89 89")
    ethene.positions[2] += [0.2, 0.1, 0.0]
    export(MODEL, tmp_path, structure=ethene, format="lammps-stock")
    styles = re.findall(r"^(\w+)_style (\S+)", (tmp_path / "forcefield.lmp").read_text(), re.M)
    kokkos = {"pair": "hybrid/overlay", "bond": "harmonic", "angle": "harmonic", "dihedral": "opls"}
    assert dict(styles) == kokkos
    (expected,) = predict(MODEL, [ethene], "numpy")
    (found,) = in_lammps(MODEL, [ethene], "lammps-stock")
    assert found.energy == pytest.approx(expected.energy, abs=1e-6)
    np.testing.assert_allclose(found.forces, expected.forces, atol=1e-5)
