"""The main job from the command line, and the errors on the way."""

import os

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from commands import lmp, mcsmrff, refusal, thermo
from samples import (
    awkward_cells,
    chain_molecule,
    ionic_model,
    known_mcsmrff,
    labelled_clusters,
    molecular_model,
    perovskite,
    write_model,
    write_project,
)

from mcsmrff import Calculator, evaluate, export
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.output import working_in
from mcsmrff.units import KCAL_PER_EV

FRAMES = labelled_clusters(known_mcsmrff(), 20)


@pytest.mark.parametrize("cell", ["cluster", "left-handed", "tilted slab", "one atom"])
@pytest.mark.parametrize(("units", "per_ev"), [("real", KCAL_PER_EV), ("metal", 1.0)])
def test_the_export_prints_the_energy_that_evaluate_gives(tmp_path, cell, units, per_ev):
    model, structure = write_model(tmp_path, ionic_model()), tmp_path / "in.extxyz"
    structure.write_text(extxyz_text([awkward_cells()[cell]]))
    mcsmrff("evaluate", model, structure, "-o", tmp_path / "out.extxyz")
    mcsmrff(
        "export", model, "-o", tmp_path / "with space", "--structure", structure, "--units", units
    )
    (printed,) = thermo(lmp(tmp_path / "with space"), "PotEng")
    expected = ase.io.read(tmp_path / "out.extxyz").get_potential_energy()
    assert printed / per_ev == pytest.approx(expected, abs=1e-9)
    assert (
        f"UNITS: {units}" in (tmp_path / "with space/forcefield.tersoff").read_text().split("\n")[0]
    )


def test_a_script_can_include_the_export_and_go_on_without_the_entry_point(tmp_path):
    export(molecular_model(), tmp_path, structure=chain_molecule(np.diag([9.0, 10, 11])))
    elsewhere = os.environ | {"MCSMRFF_CACHE": str(tmp_path / "empty")}
    script = "include in.lammps\nfix motion all nve\ntimestep 0.1\nrun 50"
    output = lmp(tmp_path, script, ranks=2, env=elsewhere)
    assert np.ptp(thermo(output, "TotEng")) < 0.01 < thermo(output, "KinEng")[-1]


def test_evaluate_keeps_the_order_and_matches_the_calculator(tmp_path):
    model = write_model(tmp_path, ionic_model())
    structures = [perovskite(seed=1), perovskite(seed=2)[:3], perovskite(seed=1)]
    for atoms, predicted in zip(structures, evaluate(model, structures), strict=True):
        atoms.calc = Calculator(model, engine="numpy")
        assert predicted.get_potential_energy() == pytest.approx(atoms.get_potential_energy())
        np.testing.assert_allclose(predicted.get_stress(), atoms.get_stress(), atol=1e-12)


def test_no_result_is_overwritten_without_force(tmp_path):
    project, run = write_project(tmp_path, FRAMES), tmp_path / "run"
    for command, result in (
        (["fit", project], run / "forcefield.yaml"),
        (["export", run, "-o", tmp_path / "out"], tmp_path / "out/forcefield.lmp"),
        (["evaluate", run, run / "test.extxyz", "-o", tmp_path / "x.xyz"], tmp_path / "x.xyz"),
        (["init", tmp_path / "new"], tmp_path / "new/project.yaml"),
    ):
        mcsmrff(*command)
        written = result.read_text()
        result.write_text(written + "\n")
        assert "--force" in refusal(*command)
        assert result.read_text() == written + "\n"
        mcsmrff(*command, "--force")
        assert result.read_text() == written


def test_two_fits_cannot_share_a_folder(tmp_path):
    project = write_project(tmp_path, FRAMES)
    with working_in(tmp_path / "run"):
        assert "another mcsmrff is working" in refusal("fit", project)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reactive:", "reactiv:", "line 5: model.reactiv: unknown key. Did you mean 'reactive'?"),
        ("- Pb", "- Pq", "line 6: model.reactive: 'Pq' is not a chemical element"),
        ("- Pb", "- Sn", "line 5: model.reactive: no frame holds Sn"),
        ("    Cs: 1\n", "", "line 8: model.charges: the data holds Cs"),
        ("frames.extxyz", "gone.xyz", "gone.xyz: no such file"),
        ("starts: 2", "starts: many", "line 13: fit.starts: 'many' is not a number"),
        ("starts: 2", "starts: 0", "line 13: fit.starts: this should be greater"),
        ("starts: 2", "starts: [2", "not valid YAML"),
        ("steps: 15", "starts: 3", "line 14: 'starts' is given twice"),
    ],
)
def test_project_errors_name_the_line(tmp_path, old, new, message):
    project = write_project(tmp_path, FRAMES)
    project.write_text(project.read_text().replace(old, new))
    assert message in refusal("fit", project)


def test_a_frame_with_nan_is_named(tmp_path):
    project = write_project(tmp_path, FRAMES)
    lines = (tmp_path / "frames.extxyz").read_text().split("\n")
    lines[10] = lines[10].rpartition(" ")[0] + " nan"
    (tmp_path / "frames.extxyz").write_text("\n".join(lines))
    error = refusal("fit", project)
    assert "frames.extxyz, line 8" in error and "NaN or infinity in the forces of atom 2" in error


def test_missing_files_unknown_elements_and_wrong_usage(tmp_path):
    model = write_model(tmp_path, ionic_model())
    (tmp_path / "gold.xyz").write_text("1\n\nAu 0 0 0\n")
    assert "no such file" in refusal("fit", tmp_path / "none.yaml")
    assert "no such" in refusal("validate", tmp_path / "none")
    assert "atom 1 is Au" in refusal(
        "evaluate", model, tmp_path / "gold.xyz", "-o", tmp_path / "o.xyz"
    )
    assert not (tmp_path / "o.xyz").exists()
    assert "cspbcl3" in refusal("init", tmp_path / "new", "--example", "nothing")
    mcsmrff("export", model, status=2)


def test_a_glob_works_in_a_folder_with_brackets(tmp_path):
    mcsmrff("fit", write_project(tmp_path / "a[1] b", FRAMES, data={"train": ["*.extxyz"]}))


def test_labels_that_only_set_offsets_are_refused(tmp_path):
    project = write_project(tmp_path, FRAMES[:1], fit={"weights": {"forces": 0}})
    assert "nothing to fit" in refusal("fit", project)


def test_an_export_warns_of_an_older_input_script(tmp_path):
    export("si-sw-1985", tmp_path, structure=bulk("Si"))
    output = mcsmrff("export", "si-sw-1985", "-o", tmp_path, "--units", "real", "--force")
    assert "in.lammps and system.data stayed from before" in output.stderr
