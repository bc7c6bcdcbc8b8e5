"""Models of water, and hydration numbers."""

from dataclasses import replace

import numpy as np
import pytest
from commands import refusal

from mcsmrff import build
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.rough_liquid import RoughIons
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


def test_an_unknown_water_is_refused_with_the_known_ones(tmp_path):
    (tmp_path / "project.yaml").write_text("model: {opls: {water: TIP4P}}\n")
    assert "TIP3P-FB" in refusal("fit", tmp_path)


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


@pytest.mark.parametrize("seed", range(3))
def test_a_doubly_charged_metal_is_packed_in_six_waters_and_the_atoms_keep_their_order(
    tmp_path, seed
):
    parts = ["4:[Cl-]", "60:O", "2:[Mg+2]"]
    (box,) = as_frames(build(parts, tmp_path / "box.extxyz", density=1.1, seed=seed))
    assert box.symbols == ("Cl",) * 4 + ("O", "H", "H") * 60 + ("Mg",) * 2
    atoms = box.to_atoms()
    assert all(0.9 < atoms.get_distance(*bond, mic=True) < 1.1 for bond in box.bonds)
    for metal in (-1, -2):
        distances = atoms.get_distances(metal, range(len(box)), mic=True)
        assert np.sum(distances[atoms.symbols == "O"] < 2.4) == 6
        assert distances[:4].min() > 3
