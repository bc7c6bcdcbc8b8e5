"""Fits with OPLS-AA molecules in the frames."""

from dataclasses import replace

import numpy as np
import pytest
from commands import mcsmrff, refusal
from molecules import dmso, hybrid_model, ion, joined, methylammonium, salt_clusters, without_types
from samples import write_model, write_project

from mcsmrff import add_molecules, fit
from mcsmrff.engines import predict
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.metrics import compare, summarise
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.bonded import Bonds
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.settings.project import load_project
from mcsmrff.units import KCAL_PER_EV

TRUTH = add_molecules(hybrid_model(), dmso())
TRUTH.term(Bonds).values[TRUTH.term(Bonds).rows["N230", "H233"], 1] = 1.04
SOLVATED_ION = joined([ion("Pb"), dmso()], [[0, 0, 0], [4.5, 0, 0]], charge=2.0)
FRAMES = predict(TRUTH, [*salt_clusters(24), SOLVATED_ION], "numpy")
MODEL = {"form": "mcsmrff", "reactive": ["Pb", "Cl", 233], "charges": {"Pb": 2, "Cl": -1}}


def total_charge(model, frame):
    return sum(
        model.term(Coulomb).entry(x)["charge"] for x in build_system(model, frame).type_names
    )


def posed(folder, frames=FRAMES, **keys):
    return build_problem(
        load_project(write_project(folder, frames, model=MODEL | keys)), frames
    ).space


def test_refit_bonded_finds_the_longer_bond_and_without_it_opls_stays(tmp_path):
    for name, refit, length in (("refitted", True, 1.04), ("listed", False, 1.01)):
        project = write_project(tmp_path / name, FRAMES, model=MODEL | {"refit_bonded": refit})
        model = fit(project).model
        assert model.term(Bonds).entry("N230", "H233")["r0"] == pytest.approx(length, abs=0.005)
        assert model.term(Tersoff).types == ("Pb", "Cl", "H233")
        assert model.term(LennardJones).entry("H85", "H85")["sigma"] == 2.5


@pytest.mark.parametrize("mode", ["scale", "by_type"])
def test_any_point_of_the_fit_keeps_the_totals_consistent(tmp_path, mode):
    space = posed(tmp_path, fit_charges=mode)
    x = np.random.default_rng(0).uniform(space.lower, space.upper)
    model, scale = space.model(x), space.named_values(x)["charge_scale"]
    assert total_charge(model, FRAMES[0]) == pytest.approx(0, abs=1e-12)
    assert total_charge(model, methylammonium()) == pytest.approx(scale)
    assert total_charge(model, dmso()) == pytest.approx(0, abs=1e-12)
    assert (model.term(Coulomb).entry("O438")["charge"] == -0.42) == (mode == "scale")


@pytest.mark.parametrize("mode", ["scale", "by_type"])
def test_a_molecular_start_is_reproduced(tmp_path, mode):
    space = posed(tmp_path, fit_charges=mode, start=str(write_model(tmp_path, TRUTH)))
    for found, expected in zip(predict(space.model(space.centre), FRAMES), FRAMES, strict=True):
        np.testing.assert_allclose(found.forces, expected.forces, atol=1e-8)


def test_frames_without_types_get_them_from_the_projects_molecules_or_else_by_rule(tmp_path):
    frames, cation = list(map(without_types, FRAMES[:6])), methylammonium()
    cation = replace(cation, types=tuple(x.replace("234", "235") for x in cation.types))
    (tmp_path / "cation.xyz").write_text(extxyz_text([cation]))
    for keys, carbon in (({}, "C234"), ({"molecules": "cation.xyz"}, "C235")):
        types = posed(tmp_path, frames, **keys).parametrisation.base.types
        assert list(types) == ["Pb", "Cl", "H233", carbon, "H85", "N230"]


def test_a_missing_term_is_fitted_and_the_project_can_supply_it(tmp_path):
    odd = [replace(x, types=tuple(t.replace("234", "9001") for t in x.types)) for x in FRAMES[:6]]
    opls = {
        "types": {9001: {"element": "C", "charge": 0.13, "epsilon": "0.07 kcal/mol", "sigma": 3.5}}
    }
    assert "type 9001 does not exist" in refusal("fit", write_project(tmp_path, odd, model=MODEL))
    output = mcsmrff("fit", write_project(tmp_path / "new", odd, model=MODEL | {"opls": opls}))
    assert "lacks the bond C9001-N230" in output.stderr

    opls = {"types": {9001: {"like": 234}}, "bonds": {"230-9001": {"k": 300, "r0": 1.5}}}
    assert "give the unit" in refusal(
        "fit", write_project(tmp_path, odd, model=MODEL | {"opls": opls})
    )
    opls["bonds"]["230-9001"]["k"] = "300 kcal/mol"
    result = fit(write_project(tmp_path, odd, model=MODEL | {"opls": opls}))
    assert result.model.term(Bonds).entry("C9001", "N230") == {
        "k": pytest.approx(300 / KCAL_PER_EV),
        "r0": 1.5,
    }
    assert load_project(result.folder / "settings.yaml").settings.model.opls.bonds


def test_mapbcl3_from_orca_jobs(real_data, tmp_path):
    model = MODEL | {"refit_bonded": True}
    data = {"train": [str(real_data / "mapbcl3_orca")]}
    output = mcsmrff(
        "fit", write_project(tmp_path, FRAMES, data=data, model=model, fit={"steps": 50})
    )
    assert "overlap" in output.stderr and "PbMACl3_mp2_6" in output.stderr
    assert "oxidation state" in output.stderr
    run = open_run(tmp_path / "run")
    assert "C2Cl6H12N2Pb" in run.model.offsets.species
    assert "C2Cl6H12N2Pb(-2)" not in run.model.offsets.species
    ion_pairs = [x for x in run.dataset.train if x.species == "CCl3H6NPb"]
    lowest = min(frame.energy for frame in ion_pairs)
    errors = summarise(
        compare(run.model, [x for x in ion_pairs if (x.energy - lowest) * KCAL_PER_EV < 100])
    )
    assert errors["energy_rmse"] * KCAL_PER_EV < 6 and errors["force_rmse"] * KCAL_PER_EV < 10
