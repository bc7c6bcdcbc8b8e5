"""Damped Coulomb misses the field of a slab with a dipole, and the user is told."""

import json
import re

import numpy as np
import pytest
from ase import Atoms
from commands import lmp, mcsmrff
from samples import known_mcsmrff, perovskite, write_model

from mcsmrff import validate


def slab(shift, pbc=True):
    """Cubic CsPbCl3, whose layers are neutral until every Pb moves across them by `shift` Å."""
    atoms = perovskite(rattle=0, repeat=(1, 1, 4))
    atoms.positions[atoms.symbols == "Pb", 2] += shift
    atoms.cell[2, 2], atoms.pbc[2] = 50, pbc
    atoms.positions[:, 2] -= 9  # through the boundary
    atoms.wrap()
    return atoms


def exported(folder, atoms: Atoms):
    atoms.write(folder / "slab.extxyz")
    model = write_model(folder, known_mcsmrff())
    options = "--structure", folder / "slab.extxyz", "--units", "metal", "--force"
    return mcsmrff("export", model, "-o", folder, *options).stderr


def test_the_missed_force_is_what_an_ewald_sum_adds(tmp_path):
    stated = re.search(r"slab with a dipole.* up to (\S+) eV/Å", exported(tmp_path, slab(0.6)))
    exported(tmp_path, slab(0.6, pbc=False))
    settings, forces = known_mcsmrff().nonbonded, []
    for style in (
        f"lj/cut/coul/inout {settings.alpha} {settings.r_inner} {settings.r_outer}\n"
        "pair_coeff * * 0 1",
        "coul/long 12\npair_coeff * *\nkspace_style ewald 1e-7\nkspace_modify slab 3",
    ):
        lmp(
            tmp_path,
            "units metal\natom_style full\nboundary p p f\nread_data system.data\n"
            f"include forcefield.lmp\npair_style {style}\nneigh_modify one 9000\nrun 0\n"
            "write_dump all custom forces fz modify sort id",
        )
        forces.append(np.loadtxt(tmp_path / "forces", skiprows=9))
    assert float(stated[1]) == pytest.approx(np.abs(forces[1] - forces[0]).max(), rel=0.1)


def test_only_a_slab_with_a_dipole_is_doubted(tmp_path):
    assert "a dipole" in exported(tmp_path, slab(0.6, pbc=False))
    polar_crystal = perovskite(rattle=0, repeat=(1, 1, 4))
    polar_crystal.positions[polar_crystal.symbols == "Pb", 2] += 0.6
    mirrored = slab(0.0, pbc=False)
    lead = np.flatnonzero(mirrored.symbols == "Pb")
    mirrored.positions[lead, 2] += [0.6, 0.6, -0.6, -0.6]  # charged layers, but no dipole
    for atoms in (slab(0.0), slab(0.0, pbc=False), mirrored, polar_crystal):
        assert "a dipole" not in exported(tmp_path, atoms)


def test_validate_warns_of_it(tmp_path, bare_report):
    slab(0.6).write(tmp_path / "slab.extxyz")
    project = {"states": {"polar": {"path": "slab.extxyz", "md": False}}}
    (tmp_path / "own.yaml").write_text(json.dumps(project | {"validate": {"reference": "none"}}))
    model = write_model(tmp_path, known_mcsmrff())
    verdict = validate(model, output=tmp_path / "report", project=tmp_path / "own.yaml")
    (check,) = (x for x in verdict.checks if x.name == "Slab dipole, polar")
    assert check.status == "warn" and "damped Coulomb misses" in check.finding
