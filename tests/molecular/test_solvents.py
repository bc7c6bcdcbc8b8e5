"""Models of water, the measured values of solvents and solutions, and hydration numbers."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from commands import refusal

from mcsmrff import build, init_project
from mcsmrff.building.components import read_components
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes import sevennet
from mcsmrff.generation.rough_liquid import RoughIons
from mcsmrff.projects.liquid_handbook import solution_values, solvent_values
from mcsmrff.properties.speciation import Speciation
from mcsmrff.settings.opls import OplsSettings
from mcsmrff.states.hydration import hydration_checks
from mcsmrff.structures.topology import Topology

DEBYE = 0.2081943  # e Å


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    path = tmp_path_factory.mktemp("box") / "box.extxyz"
    return as_frames(build(["30:O", "[Mg+2]", "2:[Cl-]"], path, density=1.05))[0]


def model_of(box, water):
    table = OplsSettings(water=water).load([box])
    return RoughIons(table, {"Mg": 2, "Cl": -1}).model(box, 1.0)


@pytest.mark.parametrize(("water", "dipole"), [("TIP3P", 2.35), ("opc3", 2.43), ("TIP3P-FB", 2.42)])
def test_rigid_water_has_its_published_dipole_in_lammps(box, water, dipole):
    model = model_of(box, water)
    with open_session(model) as session:
        run = simulate(session, box, Conditions("NVT", 300, 0.2, 1.0, None, 0, constrained=True))
    places = Topology(run.frames[-1]).whole_positions()[:90].reshape(30, 3, 3)
    charges = np.array([model.charge(x) for x in build_system(model, box).type_names[:3]])
    dipoles = np.linalg.norm(charges @ places, axis=1)
    np.testing.assert_allclose(dipoles / DEBYE, dipole, atol=0.01)


@pytest.mark.parametrize(
    ("smiles", "density"),
    [("O", 0.9970), ("CN(C)C=O", 0.944), ("CS(C)=O", 1.096), ("CC#N", 0.777)],
)
def test_a_solvent_has_its_handbook_density(smiles, density):
    (solvent,) = read_components([smiles])
    assert solvent_values(solvent, 298.15)["density"] == pytest.approx(density, rel=0.003)


def test_no_density_is_given_for_heavy_water_or_a_frozen_solvent():
    heavy, benzene = read_components(["[2H]O[2H]", "c1ccccc1"])
    assert not solvent_values(heavy, 298.15) and not solvent_values(benzene, 250)


def test_brine_has_its_density_and_viscosity_up_to_saturation():
    """2 mol/kg at 25 °C has 1.072 g/cm³ and 1.08 mPa s."""
    found = solution_values(read_components(["111:O", "4:[Na+]", "4:[Cl-]"]), 298.15)
    assert found["density"] == pytest.approx(1.072, abs=0.002)
    assert found["at"][298]["viscosity"] == pytest.approx(1.08, abs=0.02)
    assert not solution_values(read_components(["20:O", "4:[Na+]", "4:[Cl-]"]), 298.15)
    assert not solution_values(read_components(["99:O", "[Na+]", "[K+]", "2:[Cl-]"]), 298.15)


@pytest.mark.skipif(not sevennet.is_installed(), reason="SevenNet is not installed")
def test_init_writes_the_densities_and_an_unknown_water_is_refused(tmp_path):
    path = init_project(tmp_path / "work", structures=["150:O", "3:[K+]", "3:[Cl-]"])
    content = yaml.safe_load(path.read_text())
    densities = [content["states"][x]["measured"]["density"] for x in ("water", "dilute")]
    assert 0.996 < densities[0] < densities[1] < 1.2
    path.write_text(path.read_text().replace("model:\n", "model:\n  opls: {water: TIP4P}\n"))
    assert "TIP3P-FB" in refusal("refine", path)


@pytest.mark.parametrize(
    ("waters", "chlorides", "statuses"), [(6.0, 0, ["pass"]), (4.4, 0.1, ["fail"]), (4.0, 1.0, [])]
)
def test_a_free_cation_needs_its_hydration_number(box, waters, chlorides, statuses):
    model = model_of(box, "OPC3")
    model = replace(model, notes={"formal_charges": {"Mg": 2, "Cl": -1}})
    oxygen = model.molecules[0].type_names[model.molecules[0].symbols.index("O")]
    peaks = [
        {"pair": f"Mg-{name}", "gap": 0.1, "neighbours": count}
        for name, count in ((oxygen, waters), ("Cl", chlorides))
    ]
    checks = hydration_checks(model, Speciation(1.0, [], peaks=peaks))
    assert [x.status for x in checks] == statuses
