"""Boxes from SMILES, the project for a solution, and what is read from its MD."""

from dataclasses import replace

import ase.io
import numpy as np
import pytest
import yaml
from commands import lmp, mcsmrff, refusal, thermo
from molecules import dmso, hybrid_model, ion, joined
from samples import write_model

from mcsmrff import add_molecules, build, fit, generate, init_project, refine
from mcsmrff.data.compared_forces import as_compared
from mcsmrff.data.dataset import load_dataset
from mcsmrff.engines import predict
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.opls import CLASH
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.properties.speciation import speciation
from mcsmrff.sampling.false_minima import (
    marked,
    minima_check,
    own_minima,
    resting_clusters,
)
from mcsmrff.settings.project import load_project
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.origins import is_at_rest

MIXTURE = ["20:CS(C)=O", "[Pb+2]", "C[NH3+]", "3:[Cl-]"]


def test_a_box_has_its_density_and_runs_as_it_is(tmp_path):
    box = tmp_path / "box.extxyz"
    mcsmrff("build", *MIXTURE, "[Na+].[Cl-]", "--density", 1.2, "-o", box)
    (frame,), charges = as_frames(box), ase.io.read(box).get_initial_charges()
    assert density_of(frame) == pytest.approx(1.2) and charges.sum() == pytest.approx(0, abs=1e-9)
    assert len(frame.bonds) == 20 * 9 + 7 and charges[200] == 2
    again = build([*MIXTURE, "[Na+].[Cl-]"], tmp_path / "again.extxyz", density=1.2)
    assert again.read_text() == box.read_text()
    mcsmrff(
        "export", write_model(tmp_path, hybrid_model()), "--structure", box, "-o", tmp_path / "deck"
    )
    output = lmp(tmp_path / "deck", "include in.lammps\nfix 1 all nve\ntimestep 0.5\nrun 200\n")
    assert thermo(output, "Temp")[-1] < 1500


def test_a_crystal_sits_whole_in_its_solvent(tmp_path):
    ase.build.bulk("NaCl", "rocksalt", 5.64, cubic=True).write(tmp_path / "salt.cif")
    path = build([tmp_path / "salt.cif", "60:O"], tmp_path / "box.extxyz", density=1.1)
    box, salt = ase.io.read(path), ase.io.read(tmp_path / "salt.cif")
    np.testing.assert_allclose(box[:8].get_all_distances(), salt.get_all_distances(), atol=1e-5)
    assert sorted(box.get_initial_charges()[:8]) == [-1] * 4 + [1] * 4


def test_several_components_with_no_density_make_a_cluster(tmp_path):
    (frame,) = as_frames(build(["[Pb+2]", "3:CC#N"], tmp_path / "a.extxyz"))
    assert not frame.periodic and frame.charge == 2 and np.ptp(frame.positions, axis=0).max() < 15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["C(C"], "neither a file nor a SMILES string"),
        (["C C"], "neither a file nor a SMILES string"),
        (["CN(C)(C)C"], "is no molecule"),
        (["0:O"], "the count must be"),
        (["lost.cif"], "no such file"),
        (["C[U]C"], "separate components"),
        (["9:O", "[Na+]", "--density", 1], "charge of +1"),
        (["30:O", "--density", 3], "impossible"),
        (["30:O", "--density", 0], "impossible"),
        (["30:O", "--density", "nan"], "impossible"),
    ],
)
def test_bad_input_is_named(tmp_path, arguments, message):
    assert message in refusal("build", *arguments, "-o", tmp_path / "a.extxyz")
    assert not list(tmp_path.iterdir())


def test_a_solutions_project_has_the_ladder_of_its_complexes(tmp_path):
    mcsmrff("init", tmp_path, "--clusters", "--from", *MIXTURE)
    seeds = {path.stem: as_frames(path)[0] for path in tmp_path.glob("seeds/*/*")}
    wanted = {"Cl-": -1, "PbCl+": 1, "PbCl2": 0, "PbCl3-": -1, "PbCl4--": -2, "Pb2Cl4": 0}
    wanted |= {"PbCl2_C2H6OS": 0, "Cl_CH6N": 0}
    assert {name: seeds[name].charge for name in wanted} == wanted
    solvate = seeds["PbCl2_C2H6OS"].to_atoms()
    assert 2 < solvate.get_distance(0, list(solvate.symbols).index("O")) < 2.6
    assert load_project(tmp_path).settings.generate.interactions_only


@pytest.fixture(scope="module")
def solvates(tmp_path_factory):
    """A small part of what `init --clusters` writes, labelled with xTB."""
    folder = tmp_path_factory.mktemp("solvates")
    init_project(folder, structures=["20:CC#N", "[Na+]", "[Cl-]"], clusters=True)
    for path in folder.glob("seeds/*/*"):
        if len(as_frames(path)[0]) > 14:
            path.unlink()
    generate(folder)
    return folder


def test_shifted_labels_are_opls_for_the_solvent_and_have_no_clash(solvates):
    frames = load_dataset(load_project(solvates)).train
    (alone,) = (x for x in frames if x.formula == "C2H3N")
    opls = add_molecules(ForceField("mcsmrff", {}, (), Nonbonded(vacuum_clusters=True)), alone)
    np.testing.assert_allclose(alone.forces, predict(opls, [alone])[0].forces, atol=1e-3)
    assert np.abs(as_compared(alone, alone.forces)).max() < 1e-4
    varied = [x for x in frames if x.info["recipe"] != "seed"]
    assert max(map(default_table().worst_clash, varied)) <= CLASH


@pytest.mark.parametrize("refit", [False, True])
def test_the_solvent_stays_opls_though_its_donor_reacts(solvates, tmp_path, refit):
    project = solvates / f"{refit}.yaml"
    text = (
        (solvates / "project.yaml")
        .read_text()
        .replace("  charges:", f"  refit_bonded: {refit}\n  charges:")
    )
    project.write_text(text + "fit: {starts: 1, steps: 10}\n")
    model = fit(project, tmp_path / "run").model
    assert "N694" in model.reactive_types
    assert all(
        model.charge(name) == default_table().charge(x.label)
        for name, x in model.types.items()
        if x.label
    )
    if not refit:
        liquid = as_frames(build("30:CC#N", tmp_path / "neat.extxyz", density=0.8))
        opls = add_molecules(ForceField("mcsmrff", {}, (), model.nonbonded), liquid)
        assert predict(model, liquid)[0].energy == pytest.approx(
            predict(opls, liquid)[0].energy, abs=1e-9
        )


def test_a_fits_own_minimum_is_false_only_if_its_label_lies_above_the_seed(solvates, tmp_path):
    project = solvates / "quick.yaml"
    project.write_text((solvates / "project.yaml").read_text() + "fit: {starts: 1, steps: 10}\n")
    model = fit(project, tmp_path / "run").model
    pair = resting_clusters(load_dataset(load_project(project)).train)["NaCl"]
    settings = load_project(project).settings
    stretched = replace(pair, positions=1.5 * pair.positions, energy=0.0)
    (minimum,) = own_minima(model, {"NaCl": stretched})
    assert minimum.energy is None and np.abs(predict(model, [minimum])[0].forces).max() < 1e-3
    for label, wanted in ((0.1, True), (-0.1, False)):
        labelled = replace(minimum, energy=label)
        assert is_at_rest(marked(model, {"NaCl": stretched}, labelled, settings)) == wanted
    assert not own_minima(model, {"NaCl": minimum})

    false = replace(minimum, energy=pair.energy + 1, info=minimum.info | {"at_rest": True})
    (tmp_path / "run/minima.extxyz").write_text(extxyz_text([false]))
    (check,) = minima_check(open_run(tmp_path / "run"))
    assert check.status == "warn" and "NaCl by 2" in check.finding  # 1 eV is 23 kcal/mol


def test_two_metals_share_a_seed(tmp_path):
    init_project(
        tmp_path / "work", structures=["10:O", "[Pb+2]", "[Cs+]", "3:[Br-]"], clusters=True
    )
    assert "CsPbBr3" in {path.stem for path in (tmp_path / "work/seeds").rglob("*.*")}


@pytest.mark.usefixtures("bare_report")
def test_complexes_are_tested_on_their_minima_validated_last_and_resumed(solvates, tmp_path):
    project, run = solvates / "brief.yaml", tmp_path / "run"
    settings = yaml.safe_load((solvates / "project.yaml").read_text()) | {
        "fit": {"starts": 1, "steps": 10},
        "validate": {"nve_time": 0, "nvt_time": 0, "npt_time": 0},
        "refine": {
            "min_rounds": 1,
            "batch": 4,
            "budget": 10,
            "max_atoms": 20,
            "heating": 1.1,
            "trial_time": 2,
        },
    }
    settings["model"]["form"] = "mcsmrff"  # with corrections no seed moves, so none is relabelled
    project.write_text(yaml.safe_dump(settings))
    result = refine(project, run)
    *earlier, last = sorted(run.glob("rounds/[0-9]*"))
    assert not (earlier[0] / "validation.json").exists() and (last / "validation.json").exists()
    clusters = as_frames(next(run.glob("rounds/*/fresh.extxyz")))
    assert all(not x.periodic and len(x) <= 20 for x in clusters) and result.labelled <= 10
    assert "Minima" in {check.name for check in result.verdict.checks}
    assert (run / "minima.extxyz").exists()
    again = refine(project, run)
    assert (again.rounds, again.labelled) == (result.rounds, result.labelled)


MODEL = add_molecules(hybrid_model(), dmso())
MODEL = replace(
    MODEL, notes={"formal_charges": {"Pb": 2, "Cl": -1, "N230": -0.3, "H233": 0.33, "C234": 0.13}}
)


def test_complexes_and_exchanges_are_counted_without_the_vibrations():
    def box(third):
        places = [[0, 0, 0], [2.6, 0, 0], [0, 2.6, 0], [0, 0, third], [9, 9, 9]]
        return joined(
            [ion("Pb"), *[ion("Cl")] * 3, dmso()], places, cell=20 * np.eye(3), pbc=(True,) * 3
        )

    frames = [box(x) for x in (6, 2.7, 3.4, 2.7, 3.4, 6, 6, 2.7)]
    found = speciation(MODEL, build_system(MODEL, frames[0]), frames, range(8))
    assert found.populations["PbCl3⁻"] == [0, 1, 1, 1, 1, 0, 0, 1]
    assert found.populations["PbCl2"] == found.populations["Cl⁻"] == [1, 0, 0, 0, 0, 1, 1, 0]
    (lead,) = (row for row in found.partners if row["ion"] == "Pb²⁺")
    assert (lead["coordination"], lead["formed"], lead["broken"]) == (2.5, 2, 1)
    assert found.density == pytest.approx(density_of(frames[0]))
