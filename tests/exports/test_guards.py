"""LAMMPS stops or warns where an export would otherwise run as something that it is not."""

import re
import shutil
import subprocess

import pytest
from commands import CHECKOUT, lmp, refusal, thermo
from samples import ionic_model, perovskite, sw_model, with_corrections, write_model

from mcsmrff import McsmrffError, build_plugin, export, load_model
from mcsmrff.engines.lammps.library import installed_file
from mcsmrff.engines.lammps.plugin import FLAGS, find_compiler

SWAPPED = "STOP: The masses show that the atom types are not those of this force field"


def with_own_data(folder, order, masses=True, before="", after=""):
    """Runs the export in `folder` on a data file from ASE, with its types in that order."""
    style = re.search("atom_style (\\w+)", (folder / "forcefield.lmp").read_text())[1]
    options = {"specorder": order, "masses": masses, "atom_style": style}
    perovskite().write(folder / "own.data", format="lammps-data", **options)
    start = f"units metal\natom_style {style}\nread_data own.data\n{before}\n"
    return lmp(folder, f"{start}include forcefield.lmp\n{after}\nrun 0", check=False)


@pytest.mark.parametrize(
    ("model", "format_"),
    [(ionic_model(), "lammps"), (ionic_model(), "lammps-stock"), (sw_model(), "lammps")],
)
def test_types_in_another_order_stop_the_run(tmp_path, model, format_):
    export(model, tmp_path, format=format_, units="metal")
    assert "Total wall time" in with_own_data(tmp_path, ["Pb", "Cl", "Cs"])
    for order in (["Cl", "Cs", "Pb"], ["Cs", "Cl", "Pb"]):
        output = with_own_data(tmp_path, order)
        assert f"{SWAPPED}, where 1 is Pb, 2 is Cl, 3 is Cs" in output and "Loop time" not in output


def test_isotopes_and_late_masses_run_and_another_element_does_not(tmp_path):
    export(ionic_model(), tmp_path, units="metal")
    order, again = ["Pb", "Cl", "Cs"], "include forcefield.lmp"
    wanted = thermo(with_own_data(tmp_path, order), "E_pair")
    assert len(wanted) == 1
    for options in (
        {"before": "mass 2 36.966\nmass 1 204", "after": again},
        {"before": "mass * 1.0"},
        {"masses": False, "after": "mass * 50"},
    ):
        assert thermo(with_own_data(tmp_path, order, **options), "E_pair") == wanted
    assert SWAPPED in with_own_data(tmp_path, order, before="mass 2 79.904")


def test_a_forcefield_yaml_cut_at_any_line_is_refused(tmp_path):
    path = write_model(tmp_path, with_corrections(ionic_model().restricted(["Pb", "Cl"])))
    lines = path.read_text().splitlines(keepends=True)
    for kept in range(len(lines)):
        path.write_text("".join(lines[:kept]))
        with pytest.raises(McsmrffError, match="cut short" if kept > 1 else None):
            load_model(path)
    assert "`complete: true`, is missing" in refusal("export", path, "-o", tmp_path)


@pytest.mark.parametrize("name", ["forcefield.curves", "forcefield.multipoles"])
def test_a_file_of_corrections_that_was_cut_stops_lammps(tmp_path, name):
    export(with_corrections(ionic_model()), tmp_path, structure=perovskite())
    wanted, text = thermo(lmp(tmp_path), "PotEng"), (tmp_path / name).read_text()
    first, *lines = text.splitlines(keepends=True)
    for cut in (first + "".join(lines[:-2]), first, text[:-8]):
        (tmp_path / name).write_text(cut)
        assert f"{name} was cut short" in lmp(tmp_path, check=False)
    older = "# UNITS: real COMMENT: written by mcsmrff\n" + "".join(lines[:-1])
    for whole in (older, f"{text}\n# my note\n".replace("\n", " \r\n")):
        (tmp_path / name).write_text(whole)
        assert thermo(lmp(tmp_path), "PotEng") == wanted


@pytest.mark.parametrize("format_", ["lammps", "lammps-stock"])
def test_a_restarted_solution_is_told_of_its_lost_constraints(tmp_path, format_):
    box = CHECKOUT / "training_sets/pbi2_dmf/seeds/solution.extxyz"
    export(CHECKOUT / "training_sets/pbi2_dmf", tmp_path, structure=box, format=format_)
    remedy, motion = "Include constraints.lmp before the run", "fix motion all nve\nrun 0\n"
    script = f"include in.lammps\ninclude constraints.lmp\n{motion}write_restart saved"
    assert remedy not in lmp(tmp_path, script)
    # Tables are not kept in a restart file, so they must be given again.
    start = "read_restart saved\n{}\n" + "include forcefield.lmp\n" * (format_ != "lammps")
    assert re.search(f"WARNING: .*{remedy}", lmp(tmp_path, start.format("") + motion))
    for cure in ("include constraints.lmp", "timestep 1"):
        assert remedy not in lmp(tmp_path, start.format(cure) + motion)


def test_the_plugin_asks_the_public_interface_for_its_styles(tmp_path):
    headers = shutil.copytree(installed_file("lammps", "pair.h").parent, tmp_path / "headers")
    force = headers / "force.h"
    force.write_text(force.read_text().replace("pair_map", "replaced_in_later_releases"))
    folders = (f"-I{x}" for x in (headers, installed_file("mpich", "mpi.h").parent))
    source = CHECKOUT / "lammps_plugins/register_styles.cpp"
    subprocess.run([*find_compiler(), *FLAGS, "-fsyntax-only", *folders, source], check=True)
    output = lmp(tmp_path, f"plugin load {build_plugin()}\n" * 2 + "pair_style mcsmrff 0.2 6 8")
    assert "Ignoring load" not in output
