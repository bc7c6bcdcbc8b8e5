"""Stillinger-Weber silicon's properties, beside a plain LAMMPS script with LAMMPS's own file."""

from pathlib import Path

import lammps
import numpy as np
import pandas as pd
import pytest

from mcsmrff import validate
from mcsmrff.engines.lammps.library import lammps_class

PROJECT = """
validate: {nve_time: 0, nvt_time: 0, npt_time: 0, reference: none}
states: {Si: {crystal: diamond, formula: Si, lattice: 5.35}}
"""
POTENTIAL = Path(lammps.__file__).parent / "share/lammps/potentials/Si.sw"
MINIMISE = "minimize 0 1e-10 2000 4000"


@pytest.fixture(scope="module")
def verdict(tmp_path_factory):
    folder = tmp_path_factory.mktemp("silicon")
    (folder / "only.yaml").write_text(PROJECT)
    return validate("si-sw-1985", project=folder / "only.yaml", output=folder)


@pytest.fixture
def silicon():
    instance = lammps_class()(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    instance.commands_string(f"""
        units metal
        atom_modify map yes
        lattice diamond 5.43095
        region cell prism 0 2 0 2 0 2 0 0 0
        create_box 1 cell
        create_atoms 1 box
        mass 1 28.085
        pair_style sw
        pair_coeff * * "{POTENTIAL}" Si
        thermo_style custom pe pxx pyy pxy
        run 0
    """)
    yield instance
    instance.close()


def test_elastic_constants(verdict, silicon):
    def stresses(change):
        silicon.commands_list([f"change_box all {change} remap units box", MINIMISE])
        return -1e-4 * np.array([silicon.get_thermo(x) for x in ("pxx", "pyy", "pxy")])

    step = 1e-4 * 2 * 5.43095
    along = stresses(f"x delta 0 {step}") - stresses(f"x delta 0 {-2 * step}")
    stresses(f"x delta 0 {step}")
    sheared = stresses(f"xy final {step}") - stresses(f"xy final {-step}")
    c11, c12, c44 = np.array([*along[:2], sheared[2]]) / 2e-4
    found = {row["name"]: row["value"] for row in verdict.table}
    assert [found[x] for x in ("C11", "C12", "C44")] == pytest.approx([c11, c12, c44], rel=1e-3)
    assert found["shear modulus"] == pytest.approx((c11 - c12 + 3 * c44) / 5, rel=1e-3)
    assert "C22" not in found


def test_phonons(verdict, silicon, tmp_path):
    """Γ, X and L are among the wave vectors of this cell."""
    silicon.command(f'dynamical_matrix all eskm 1e-5 file "{tmp_path / "matrix"}" binary no')
    squares = np.linalg.eigvalsh(np.loadtxt(tmp_path / "matrix").reshape(192, 192))
    wanted = np.sqrt(np.abs(squares)) / (2 * np.pi) * 33.35641  # from rad/ps
    bands = pd.read_csv(verdict.report.parent / "report/phonon-bands-1.csv").set_index("Point")
    for point in "ΓXL":
        found = bands.loc[[point]].filter(like="Mode").to_numpy()[0]
        assert len(found) == 6 and np.abs(np.subtract.outer(found, wanted)).min(axis=1).max() < 0.3
    assert verdict.properties["Si"]["highest phonon"] == pytest.approx(wanted.max(), abs=0.3)


def test_surfaces_cost_their_broken_bonds(verdict):
    """Each is worth ε, and the atoms that remain on these faces feel no force."""
    per_area = 2.16826 / 2 * 16.0218 / 5.43095**2
    found = verdict.properties["Si"]
    assert found["surface (111)"] == pytest.approx(4 / np.sqrt(3) * per_area, rel=1e-3)
    assert found["surface (110)"] == pytest.approx(2 * np.sqrt(2) * per_area, rel=1e-3)


def test_the_report_opens_with_the_table_and_the_phonons(verdict):
    page = verdict.report.read_text()
    assert page.index("Unproven") < page.index("shear modulus") < page.index("The phonons of Si")
    assert page.index("The phonons of Si") < page.index("<h2>Checks")
    assert {row["role"] for row in verdict.table} == {""}  # who knows what it was fitted to
