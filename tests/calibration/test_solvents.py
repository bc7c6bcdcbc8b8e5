"""The measured densities of solvents and solutions, and the size of atoms that meets one."""

from dataclasses import replace

import numpy as np
import pytest
from commands import CHECKOUT

from mcsmrff import build, init_project, load_model
from mcsmrff.building.components import read_components
from mcsmrff.calibration.lever import Lever
from mcsmrff.data.opls_shift import SOLVENT_KEY, shifted
from mcsmrff.dynamics.runner import Runner
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines.lammps.md import Conditions
from mcsmrff.fitting.metrics import compare_calibrated
from mcsmrff.forcefield.terms.nonbonded import LennardJones
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes import sevennet
from mcsmrff.generation.rough_liquid import RoughIons
from mcsmrff.projects.liquid_handbook import solution_values, solvent_values
from mcsmrff.properties.readings import Probe
from mcsmrff.properties.solvent_density import SolventDensity
from mcsmrff.settings.opls import OplsSettings
from mcsmrff.settings.project import Settings, load_project


def shrunk(model, share):
    sizes = model.term(LennardJones)
    smaller = LennardJones(sizes.keys, sizes.values * [1, 1 - share])
    return replace(model, terms=tuple(smaller if x is sizes else x for x in model.terms))


@pytest.mark.parametrize(
    ("smiles", "density"), [("CN(C)C=O", 0.944), ("CS(C)=O", 1.096), ("CC#N", 0.777)]
)
def test_a_solvent_has_its_handbook_density(smiles, density):
    (solvent,) = read_components([smiles])
    assert solvent_values(solvent, 298.15)["density"] == pytest.approx(density, rel=0.003)


@pytest.mark.parametrize("smiles", ["[2H]C([2H])([2H])C#N", "O=C1OCCO1", "CCC"])
def test_an_isotope_a_solid_and_a_gas_have_none(smiles):
    assert not solvent_values(*read_components([smiles]), 298.15)


@pytest.mark.skipif(not sevennet.is_installed(), reason="SevenNet is not installed")
def test_init_gives_each_organic_solvent_a_state_with_its_density(tmp_path):
    init_project(tmp_path, structures=["30:CC#N", "30:O", "[Na+]", "[I-]"])
    (state,) = (x for x in load_project(tmp_path).settings.states.values() if x.measured.given)
    assert state.kind == "solvent" and state.measured.density == pytest.approx(0.775, abs=0.002)
    assert set(as_frames(state.path)[0].symbols) == {"C", "H", "N"}


# From the CRC Handbook's tables at 20 °C, for 20% by mass.
@pytest.mark.parametrize(
    ("ions", "waters", "density"),
    [
        (["10:[Na+]", "10:[Cl-]"], 130, 1.148),
        (["10:[Mg+2]", "20:[Cl-]"], 211, 1.174),
        (["10:[K+]", "10:[O-][N+](=O)[O-]"], 224, 1.133),
    ],
)
def test_a_salt_in_water_has_its_handbook_density(ions, waters, density):
    mixture = read_components([f"{waters}:O", *ions])
    assert solution_values(mixture, 293.15)["density"] == pytest.approx(density, rel=0.003)


@pytest.mark.parametrize(
    "mixture",
    [
        ["20:O", "10:[Na+]", "10:[Cl-]"],
        ["100:CO", "5:[Na+]", "5:[Cl-]"],
        ["100:O", "5:[Na+]", "5:[K+]", "10:[Cl-]"],
        ["100:[2H]O[2H]", "5:[Na+]", "5:[Cl-]"],
    ],
)
def test_a_solution_beyond_the_handbook_has_none(mixture):
    assert not solution_values(read_components(mixture), 298.15)


@pytest.mark.skipif(not sevennet.is_installed(), reason="SevenNet is not installed")
def test_init_gives_a_density_to_the_boxes_whose_ions_decide_it(tmp_path):
    init_project(tmp_path, structures=["150:O", "3:[Na+]", "3:[Cl-]"])
    found = {x: y.measured.density for x, y in load_project(tmp_path).settings.states.items()}
    assert 1.07 < found.pop("dilute") < found.pop("concentrated") < 1.2
    assert not any(found.values())


def test_the_lever_sizes_a_solvent_and_leaves_its_pairs_with_ions(tmp_path):
    example = CHECKOUT / "training_sets/pbi2_dmf"
    model, neat = load_model(example), as_frames(build("20:CN(C)C=O", tmp_path / "neat.extxyz"))
    lever = Lever.of(model, None, {"": as_frames(example / "seeds/solution.extxyz")}, neat)
    before, after = (x.term(LennardJones) for x in (model, lever.model(np.ones(lever.size))))
    grown = {key for key in before.keys if before.entry(*key) != after.entry(*key)}
    assert ("O178", "O178") in grown and not {"Pb", "I", "N230"} & set().union(*grown)
    assert np.array_equal(before.column("epsilon"), after.column("epsilon"))


def test_a_sized_solvent_changes_the_errors_of_forces_and_not_of_stresses():
    project = load_project(CHECKOUT / "training_sets/pbi2_dmf")
    wet = [x for x in as_frames(project.folder / "frames.extxyz") if SOLVENT_KEY in x.info]
    frames, model = shifted(wet[:1], project.settings), load_model(project.folder)
    (before,), (after,) = (
        compare_calibrated(x, model, frames) for x in (model, shrunk(model, 0.02))
    )
    assert np.abs(after.error("force") - before.error("force")).max() > 0.01
    np.testing.assert_allclose(after.error("stress"), before.error("stress"), atol=1e-12)


def test_a_reading_predicts_the_density_that_md_finds_with_smaller_atoms(tmp_path):
    (box,) = as_frames(build("70:CC#N", tmp_path / "neat.extxyz", density=0.75))
    usual = RoughIons(OplsSettings().load([box]), {}).model(box, 1.0)
    conditions = Conditions("NPT", 300, 1, 0, None, 0, "iso", constrained=True)
    density = SolventDensity(
        Specimen("neat", usual, box, conditions), "density", "", 0.777, 0, 0, 1
    )
    settings = Settings()
    before, after = (
        density.read(Probe(x, settings, Runner(settings.parallel, tmp_path)))
        for x in (usual, shrunk(usual, 0.06))
    )
    predicted = 60 * (
        before.miss_of(usual) - before.miss_of(shrunk(usual, 0.001))
    )  # to first order
    assert 0.1 < np.log(after.value / before.value) == pytest.approx(predicted, rel=0.35)
