"""Small files of the kinds that are easily misread or refused, each with its right result."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import lmp, mcsmrff, refusal, thermo
from formats import outputs
from samples import assert_engines_agree, known_mcsmrff

from mcsmrff import add_molecules, evaluate, export, fit, read_frames
from mcsmrff.forcefield.terms.bonded import Angles, Bonds, CentreFirstImpropers, Impropers
from mcsmrff.forcefield.terms.nonbonded import LennardJones
from mcsmrff.formats.frames import as_frames
from mcsmrff.units import KCAL_PER_EV

CASES = Path(__file__).parents[1] / "cases"
HARTREE = 27.211386245988
MD_ENERGIES = [-31.293094, -31.320306, -31.347517]


@pytest.fixture
def case(tmp_path):
    return lambda name: Path(shutil.copytree(CASES / name, tmp_path / name))


def imported(tmp_path, name, *flags):
    result = mcsmrff("import", CASES / name, "-o", tmp_path / "out.extxyz", "--force", *flags)
    return as_frames(tmp_path / "out.extxyz"), result.stderr


def refused(tmp_path, name):
    return refusal("import", CASES / name, "-o", tmp_path / "out.extxyz")


def test_units_in_another_spelling(tmp_path):
    ((frame,), _), ((control,), _) = (
        imported(tmp_path, f"hyphen-units/{x}.xyz") for x in ("a", "control")
    )
    found = frame.energy, frame.forces[0, 0], frame.stress[0]
    assert found == pytest.approx((-6.802847, 1.02844, 0.012483), abs=1e-5)
    assert found == (control.energy, control.forces[0, 0], control.stress[0])


def test_a_frames_own_weight_counts_in_a_fit(case):
    folder = case("cohesive-energy-drift")
    text = (folder / "frames.xyz").read_text()
    wrong = text[: text.index("\n8\n") + 1].replace("-1301.9", "-1290.9")
    errors = []
    for weight in (0, 1):
        (folder / "more.xyz").write_text(wrong.replace("pbc=", f"Weight={weight} pbc="))
        project = (CASES / folder.name / "project.yaml").read_text()
        (folder / "project.yaml").write_text(
            project.replace("xyz]", "xyz, more.xyz], test: frames.xyz")
        )
        errors.append(fit(folder, force=True).metrics["test"]["energy_rmse"])
    assert errors[0] < 0.5 * errors[1]
    assert [x.info["Weight"] for x in read_frames(CASES / "nep-weight")] == [1, 0]


def test_an_unread_column_is_named(case):
    said = mcsmrff("fit", case("unread-force-column")).stderr
    assert "'frc' is not read" in said and "forces_key" in said


def test_zeros_on_fixed_atoms_are_no_labels(case):
    folder = case("zeroed-fixed-forces")
    assert "fixed atoms" in mcsmrff("fit", folder).stderr
    assert json.loads((folder / "run/metrics.json").read_text())["train"]["force_rmse"] < 0.35


def test_a_run_at_fixed_density_is_left_out(tmp_path):
    assert "fixed density" in refused(tmp_path, "vasp-non-selfconsistent")


def test_a_data_files_units_and_pair_style(tmp_path):
    model = add_molecules(known_mcsmrff(), CASES / "data-file-units/metal.data")
    name = model.type_names[-1]
    assert model.term(Bonds).entry(name, name)["k"] == pytest.approx(71.6)
    assert model.term(LennardJones).entry(name, name)["epsilon"] == pytest.approx(0.00313)
    assert "pair style buck" in refused(tmp_path, "data-file-units/buck.data")


@pytest.mark.parametrize("species", [(), ("--species", "Mo,S1,S2")])
@pytest.mark.parametrize("comments", [True, False])
def test_several_types_of_one_element_stay_apart(case, species, comments):
    folder = case("sublattice-types")
    (wanted,) = thermo(lmp(folder, (folder / "in.check").read_text()), "E_pair")
    model, data = folder / "two_sheets.sw", folder / "trimer.data"
    if not comments:
        data.write_text(data.read_text().replace("# S1", "").replace("# S2", ""))
    mcsmrff("evaluate", model, data, *species, "-o", folder / "out.xyz")
    mcsmrff("export", model, "--structure", data, *species, "-o", folder / "deck")
    assert as_frames(folder / "out.xyz")[0].energy == pytest.approx(wanted, abs=1e-6)
    assert thermo(lmp(folder / "deck"), "PotEng") == pytest.approx([-1.2250621], abs=1e-6)


def test_such_types_are_never_guessed(case):
    folder = case("sublattice-types")
    (folder / "a.xyz").write_text("3\n\nMo 0 0 0\nS1 1 0 2.15\nS2 1 0 -2.15\n")
    (found,) = evaluate(folder / "two_sheets.sw", folder / "a.xyz")
    assert found.get_potential_energy() == pytest.approx(-1.2250621, abs=1e-6)
    (folder / "a.xyz").write_text("3\n\nMo 0 0 0\nS 1 0 2.15\nS 1 0 -2.15\n")
    said = refusal("evaluate", folder / "two_sheets.sw", folder / "a.xyz", "-o", folder / "b.xyz")
    assert "S1 and S2" in said


def test_a_potential_in_kcal_is_noticed(case):
    folder = case("untagged-real-units")
    model = folder / "untagged_real.sw"
    command = "evaluate", model, folder / "si.xyz", "-o", folder / "out.xyz", "--force"
    assert "`# UNITS: real`" in mcsmrff(*command).stderr
    model.write_text("# UNITS: real\n" + model.read_text())
    assert "kcal" not in mcsmrff(*command).stderr
    assert as_frames(folder / "out.xyz")[0].energy == pytest.approx(-34.14429, abs=1e-4)


def test_bulk_data_does_not_fix_the_cohesive_energy(case):
    assert "do not fix the cohesive energy" in mcsmrff("fit", case("cohesive-energy-drift")).stderr


@pytest.mark.parametrize("name", ["formaldehyde.lmp", "control_centre_second.lmp"])
def test_an_improper_is_read_as_it_is_listed(case, name):
    folder = case("ligpargen-centre-first")
    script = (folder / "in.check").read_text().replace("formaldehyde.lmp", name)
    (wanted,) = thermo(lmp(folder, script), "E_impro")
    model = add_molecules(known_mcsmrff(), folder / name)
    assert bool(model.find(CentreFirstImpropers)) != bool(
        model.find(Impropers) and "second" in name
    )
    assert_engines_agree(model, as_frames(folder / name))
    export(model, folder / "deck", structure=folder / name)
    output = lmp(folder / "deck", "include in.lammps\nthermo_style custom step eimp\nrun 0\n")
    assert float(output.split("E_impro")[1].split()[1]) == pytest.approx(wanted, abs=1e-6)


def test_angles_that_share_their_atom_types(case):
    path = case("cis-trans-angles") / "square.data"
    path.write_text(path.read_text().replace("2 1 2 -0.4 11.6 10 10", "2 1 2 -0.4 11.6 10 10.3"))
    script = (CASES / "ligpargen-centre-first/in.check").read_text()
    script = script.replace("formaldehyde.lmp", path.name).replace("eimp", "eangle")
    (wanted,) = thermo(lmp(path.parent, script), "E_angle")
    model, (frame,) = add_molecules(known_mcsmrff(), path), as_frames(path)
    assert sorted(model.term(Angles).column("theta0")) == [90] * 4 + [180] * 2
    (with_angles,) = evaluate(model, frame)
    model.term(Angles).values[:, 0] = 0
    gap = with_angles.get_potential_energy() - evaluate(model, frame)[0].get_potential_energy()
    assert gap * KCAL_PER_EV == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("name", ["", "/job/md.out", "/job/h2-pos-1.xyz", "/job/h2-frc-1.xyz"])
def test_a_cp2k_trajectory(tmp_path, name):
    frames, _ = imported(tmp_path, "cp2k-md-trajectory" + name)
    assert [x.energy for x in frames] == pytest.approx(MD_ENERGIES, abs=1e-5)
    assert frames[0].forces[0, 0] == pytest.approx(1.54266, abs=1e-5)
    assert [x.positions[1, 0] for x in frames] == [0.8, 0.78, 0.76]
    assert all(x.volume == pytest.approx(512) and all(x.pbc) for x in frames)


def test_a_cp2k_trajectory_with_no_cell_is_not_taken_for_a_cluster(case):
    job = case("cp2k-md-trajectory") / "job"
    (job / "md.out").unlink()
    assert "has no cell" in refusal("import", job, "-o", job / "out.extxyz")


def test_an_orca_trajectory(case, tmp_path):
    frames, _ = imported(tmp_path, "orca-md-energy")
    assert [x.energy for x in frames] == pytest.approx(MD_ENERGIES, abs=1e-5)
    folder = case("orca-md-energy")
    text = (folder / "trajectory.xyz").read_text().replace("Position", "Force")
    (folder / "forces.xyz").write_text(
        text.replace("is Angstrom", "is Hartree/Angstrom").replace("H 0 0 0", "H -0.8 0 0")
    )
    (folder / "md.inp").write_text("! MD\n* xyz 1 2\n")
    frames = read_frames(folder)
    assert len(frames) == 3 and frames[0].info["charge"] == 1
    assert frames[0].get_forces()[1, 0] == pytest.approx(0.8 * HARTREE)


def test_every_nth_frame(tmp_path):
    frames, _ = imported(tmp_path, "orca-md-energy", "--every", 2)
    assert [x.energy for x in frames] == pytest.approx(MD_ENERGIES[::2], abs=1e-5)


def test_gaussian_scans_and_archives(tmp_path):
    frames, said = imported(tmp_path, "gaussian-rigid-scan")
    assert [x.energy / HARTREE for x in frames] == pytest.approx([-1.117, -1.110, -1.092])
    assert "stopped" not in said
    assert imported(tmp_path, "gaussian-archive-wrap")[0][0].energy == pytest.approx(
        -1.1372 * HARTREE
    )


@pytest.mark.parametrize("method", ["mp5", "casscf(2,2)", "ccsd(t)", "bd(t)", "newmethod", "g4"])
def test_gaussian_never_falls_back_on_a_lower_level(case, method):
    path = case("gaussian-archive-wrap") / "ccsdt.log"
    text = path.read_text().replace("#p ccsd(t)", f"#p {method}")
    path.write_text(text.replace(" CCSD(T)= -0.11372000000D+01\n", ""))
    assert "this method is not read" in refusal("import", path, "-o", path.with_name("out.xyz"))


@pytest.mark.parametrize("dropped", ["nothing", "_name_Hall", "_name_H-M"])
def test_a_cif_that_names_only_its_setting(case, dropped):
    path = case("cif-p21n") / "a.cif"
    path.write_text("".join(x for x in path.read_text().splitlines(True) if dropped not in x))
    (atoms,) = read_frames(path)
    wanted = [[0.1, 0.2, 0.3], [0.4, 0.7, 0.2], [0.6, 0.3, 0.8], [0.9, 0.8, 0.7]]
    np.testing.assert_allclose(sorted(atoms.get_scaled_positions().tolist()), wanted, atol=1e-9)


def test_a_cif_without_its_hydrogens(tmp_path):
    _, said = imported(tmp_path, "cif-missing-hydrogen")
    assert "hydrogens that have no positions" in said and "Bohr" not in said


def test_formats_of_md_and_of_neural_potentials(tmp_path):
    (dump,), (n2p2,), steps, (water,) = (
        imported(tmp_path, f"unread-formats/{name}")[0]
        for name in ("a.dump", "input.data", "XDATCAR", "water.pdb")
    )
    assert (dump.formula, dump.forces[0, 0], dump.volume) == ("Si2", 0.2, pytest.approx(216))
    assert (n2p2.formula, n2p2.energy, n2p2.periodic) == ("Si2", -3.0, False)
    assert [x.positions[1, 0] for x in steps] == pytest.approx([2.3, 2.4])
    assert water.formula == "H2O" and water.positions[1, 1] == 0.763


def test_vasp_lines_that_wrap_and_numbers_that_touch():
    assert as_frames(CASES / "vasp-layouts/CONTCAR_wrapped")[0].formula == "Cl12Na12"
    _, second = as_frames(CASES / "vasp-layouts/XDATCAR_touching")
    assert second.positions[0] / 5.64 == pytest.approx([-0.003, -0.004, 0.002])


def test_an_outcar_with_wrapped_counts_and_energies_without_dispersion(tmp_path):
    text = outputs.outcar().replace("=   1   1\n", "=   1\n   ions per type =   1\n")
    text = re.sub(r"(TOTEN.* eV|sigma->0.*)", r"\1   w/o vdW = -9.0", text)
    (tmp_path / "OUTCAR").write_text(text)
    (frame,) = as_frames(tmp_path / "OUTCAR")
    assert (frame.symbols, frame.energy) == (("H", "Cl"), pytest.approx(outputs.energy(0)))


def test_units_by_quantity_as_json(tmp_path):
    (frame,), _ = imported(tmp_path, "xyz-units-json")
    assert (frame.energy, frame.forces[0, 0]) == (-6.5, 0.05)
