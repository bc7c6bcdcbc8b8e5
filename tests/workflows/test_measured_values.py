"""What `init` looks up of a crystal, and what it leaves out."""

from pathlib import Path

import pytest
from ase.build import bulk
from ase.spacegroup import crystal
from commands import mcsmrff

from mcsmrff import init_project
from mcsmrff.projects.handbook import entries
from mcsmrff.projects.known_crystals import known_crystals
from mcsmrff.projects.measured_values import NOT_MELTING, look_up
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

CASES = Path(__file__).parents[1] / "cases"


def built(symbols, sites, group, a, c):
    angles = [90, 90, 120 if group > 142 else 90]
    return crystal(symbols.split(), sites, spacegroup=group, cellpar=[a, a, c, *angles])


SALT = bulk("NaCl", "rocksalt", 5.64, cubic=True)
RUTILE = built("Ti O", [(0, 0, 0), (0.305, 0.305, 0)], 136, 4.594, 2.959)
ANATASE = built("Ti O", [(0, 0, 0), (0, 0, 0.208)], 141, 3.785, 9.514)
CORUNDUM = built("Al O", [(0, 0, 0.352), (0.306, 0, 0.25)], 167, 4.81, 13.12)
CALCITE = built("Ca C O", [(0, 0, 0), (0, 0, 0.25), (0.257, 0, 0.25)], 167, 4.99, 17.06)
QUARTZ = built("Si O", [(0.470, 0, 2 / 3), (0.414, 0.267, 0.786)], 154, 4.913, 5.405)
CRISTOBALITE = built("Si O", [(0.3, 0.3, 0), (0.239, 0.104, 0.179)], 92, 4.971, 6.922)
# Density, melting point and melt's density, as commonly quoted. Several cells are DFT's.
CRYSTALS = {
    "NaCl": (bulk("NaCl", "rocksalt", 5.69), 2.165, 1074, 1.54),
    "NaCl supercell": (SALT.repeat((2, 1, 3)), 2.165, 1074, 1.54),
    "LiCl": (bulk("LiCl", "rocksalt", 5.15), 2.07, 883, 1.49),
    "KCl": (bulk("KCl", "rocksalt", 6.38), 1.987, 1044, 1.51),
    "KBr": (bulk("KBr", "rocksalt", 6.70), 2.75, 1007, 2.11),
    "NaF": (bulk("NaF", "rocksalt", 4.70), 2.80, 1269, 1.93),
    "LiF": (bulk("LiF", "rocksalt", 4.08), 2.64, 1121, 1.80),
    "CsI": (bulk("CsI", "cesiumchloride", 4.67), 4.52, 905, 3.17),
    "CaF2": (bulk("CaF2", "fluorite", 5.52), 3.18, 1691, 2.51),
    "SrF2": (bulk("SrF2", "fluorite", 5.87), 4.27, 1750, 3.44),
    "MgO": (bulk("MgO", "rocksalt", 4.26), 3.58, 3100, None),
    "corundum": (CORUNDUM, 3.99, 2327, None),
    "Si": (bulk("Si", "diamond", 5.47), 2.329, 1687, 2.55),
    "Cu": (bulk("Cu", "fcc", 3.63), 8.94, 1358, 7.97),
    "Al": (bulk("Al", "fcc", 4.04), 2.70, 933, 2.37),
    "Mg": (bulk("Mg"), 1.738, 923, 1.58),
    "W": (bulk("W"), 19.26, 3690, None),
    "CsCl": (bulk("CsCl", "cesiumchloride", 4.2), 3.99, None, 2.77),
    "Fe": (bulk("Fe"), 7.87, None, 7.0),
    "Ti": (bulk("Ti"), 4.51, None, None),
    "AgI": (bulk("AgI", "wurtzite", 4.59, c=7.51), 5.68, None, 5.56),
    "CaO": (bulk("CaO", "rocksalt", 4.81), 3.345, None, None),
    "anatase": (ANATASE, 3.89, None, None),
    "calcite": (CALCITE, 2.71, None, None),
    "quartz": (QUARTZ, 2.65, None, None),
    "cristobalite": (CRISTOBALITE, 2.33, None, None),
    "wurtzite": (bulk("ZnS", "wurtzite", 3.82, c=6.26), 4.09, None, None),
    "diamond": (bulk("C"), 3.515, None, None),
    # The handbook's densities of these are wrong.
    "rutile": (RUTILE, None, 2185, None),
    "RbF": (bulk("RbF", "rocksalt", 5.65), None, 1068, 2.85),
    "Sr": (bulk("Sr"), None, None, None),
    # These are not the handbook's crystals, though some are as dense.
    "sphalerite": (bulk("ZnS", "zincblende", 5.41), None, None, None),
    "cubic ZrO2": (bulk("ZrO2", "fluorite", 5.12), None, None, None),
    "hcp Cu": (bulk("Cu", "hcp", 2.556), None, None, 7.97),
    "rocksalt CsCl": (bulk("CsCl", "rocksalt", 7.0), None, None, 2.77),
    "squeezed NaCl": (bulk("NaCl", "rocksalt", 5.3), None, None, 1.54),
    "NaCl with a vacancy": (SALT.repeat(2)[1:], None, None, None),
    "unlisted Yb": (bulk("Yb"), None, None, None),
}


@pytest.mark.parametrize("name", CRYSTALS)
def test_a_crystal_gets_its_own_values_or_a_reason(name):
    atoms, *expected = CRYSTALS[name]
    found = look_up(Frame.from_atoms(atoms), None, True)
    values = {
        "density": found.crystal.get("density"),
        "melting point": found.crystal.get("melting_point"),
        "melt's density": found.melt.get("density"),
    }
    assert list(values.values()) == [x and pytest.approx(x, rel=0.01) for x in expected]
    assert all((x is None) == (key in found.left_out) for key, x in values.items())
    assert (found.melt_temperature is None) == (values["melting point"] is None)


def test_each_known_crystal_is_a_row_of_the_handbook():
    from chemicals.miscdata import CRC_inorganic_data

    names = list(CRC_inorganic_data.Chemical)
    for known in known_crystals():
        assert names.count(known.name) == 1, known.name
        assert known.heated in ("melts", *NOT_MELTING)
        assert set(known.unsure) <= {"melting_point", "heat_of_fusion"}


def test_a_formula_that_the_package_gets_wrong_finds_no_row():
    assert [x.name for x in entries("TiS2")] in ([], ["Titanium(IV) sulfide"])
    assert not entries("HoO")


def states_of(folder, *crystals, tags="", head=""):
    paths = [folder / f"c{n}.cif" for n in range(len(crystals))]
    for path, atoms in zip(paths, crystals, strict=True):
        atoms.write(path)
        path.write_text(
            head + path.read_text().replace("_cell_length_a", f"{tags}\n_cell_length_a")
        )
    return load_project(init_project(folder / "work", structures=paths)).settings.states


def test_the_project_holds_the_values_with_their_source(tmp_path):
    states = states_of(tmp_path, SALT, bulk("CsCl", "cesiumchloride", 4.12))
    salt, melt = states["c0"].measured, states["c0 melt"]
    assert (salt.density, salt.temperature) == (2.17, None)
    assert salt.heat_of_fusion == pytest.approx(0.146, abs=0.001)
    assert (melt.temperature, melt.measured.density) == (1100, 1.542)
    assert "CRC" in salt.source and "CRC" in melt.measured.source
    assert (states["c1 melt"].temperature, states["c1 melt"].measured.temperature) == (None, 940)


def test_a_further_phase_gets_no_melting_point(tmp_path):
    states = states_of(tmp_path, ANATASE, RUTILE)
    assert states["c0"].measured.given == ["density"]
    assert not states["c1"].measured.given and states["c0 melt"].temperature is None


@pytest.mark.parametrize(
    ("a", "tags", "head", "density", "temperature"),
    [
        (5.64, "_cell_measurement_temperature 293(2)", "", 2.1637, None),
        (5.60, "_diffrn_ambient_temperature 100", "", 2.2104, 100),
        (
            5.64,
            "_cell_measurement_temperature 293\n_cell_measurement_pressure 101",
            "",
            2.1637,
            None,
        ),
        (5.64, "_cell_measurement_temperature 293", "# generated using pymatgen\n", 2.17, None),
        (5.64, "_cell_measurement_temperature ?", "", 2.17, None),
        (5.64, "_cell_measurement_temperature 0", "", 2.17, None),
        (5.64, "_cell_measurement_temperature room", "", 2.17, None),
        (5.70, "_cell_measurement_temperature 293", "", 2.17, None),
    ],
)
def test_a_measured_cell_comes_before_the_handbook(tmp_path, a, tags, head, density, temperature):
    salt = bulk("NaCl", "rocksalt", a, cubic=True)
    state = states_of(tmp_path, salt, tags=tags, head=head)["c0"]
    assert state.measured.density == pytest.approx(density, abs=3e-4)
    assert (state.measured.temperature, state.pressure) == (temperature, None)
    assert state.measured.melting_point == pytest.approx(1074, abs=1)
    assert ("CIF" in state.measured.source) == (density != 2.17)


def test_a_cell_under_pressure_gets_no_value_of_one_bar(tmp_path):
    tags = "_diffrn_ambient_temperature 298\n_diffrn_ambient_pressure 2000000"
    states = states_of(tmp_path, bulk("NaCl", "rocksalt", 5.51, cubic=True), tags=tags)
    assert (states["c0"].pressure, states["c0"].measured.given) == (20_000, ["density"])
    assert not states["c0 melt"].measured.given


@pytest.mark.parametrize(
    ("file", "reason"),
    [("cif-deuterium/lid.cif", "isotopes"), ("cif-partial-occupancy/ysz.cif", "partly occupied")],
)
def test_the_log_and_the_project_say_why_and_how_to_add_a_value(tmp_path, file, reason):
    said = mcsmrff("init", tmp_path, "--from", CASES / file).stderr
    assert reason in said and "under `measured`" in said
    assert reason in (tmp_path / "project.yaml").read_text()
    states = load_project(tmp_path / "project.yaml").settings.states
    assert not any(x.measured.given for x in states.values())
