"""States: their structures, how they are told apart, and their place in the project file."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import yaml
from ase import Atoms
from ase.build import bulk, molecule
from ase.spacegroup import crystal
from commands import mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from samples import SILICON_STEP, element_types, nonbonded_terms

from mcsmrff import init_project, validate
from mcsmrff.engines.lammps.md import Conditions, Trajectory
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.system import build_system
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states import kinds
from mcsmrff.states.state import State
from mcsmrff.states.state_run import StateRun
from mcsmrff.structures.defects import best_cut, lowest_cuts, slab, with_vacancies
from mcsmrff.structures.disorder import DISORDERED
from mcsmrff.structures.formulas import cell_formula, chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.order import LOST_ORDER, is_crystalline, remaining_order

pytestmark = pytest.mark.usefixtures("bare_report")
SALT = bulk("NaCl", "rocksalt", 5.64, cubic=True)
RUTILE = crystal(
    ["Ti", "O"],
    [(0, 0, 0), (0.305, 0.305, 0)],
    spacegroup=136,
    cellpar=(4.594, 4.594, 2.959, 90, 90, 90),
)
DRY_ICE = crystal(
    ["C", "O"], [(0, 0, 0), (0.1185,) * 3], spacegroup=205, cellpar=(5.62,) * 3 + (90,) * 3
)
CHARGES = {"Na": 1, "Cl": -1, "Ti": 4, "O": -2, "Zn": 2, "S": -2, "C": 4}
NO_MD = {"nve_time": 0, "nvt_time": 0, "npt_time": 0, "reference": "none", "properties": []}


def charges_of(frame):
    return np.array([CHARGES[symbol] for symbol in frame.symbols], dtype=float)


@given(st.integers(0, 10_000), st.sampled_from([12, 27, 32, 100]))
def test_random_positions_are_no_crystal(seed, pairs):
    width = (54 * pairs) ** (1 / 3)
    places = np.random.default_rng(seed).uniform(0, width, (2 * pairs, 3))
    atoms = Atoms(f"Na{pairs}Cl{pairs}", places, cell=[width] * 3, pbc=True)
    assert not is_crystalline(Frame.from_atoms(atoms))


@given(st.integers(0, 10_000))
def test_a_hot_crystal_keeps_its_order_and_one_molten_sublattice_does_not_melt_it(seed):
    cold, rng = (
        Frame.from_atoms(bulk("NaCl", "rocksalt", 5.64).repeat(3)),
        np.random.default_rng(seed),
    )
    hot = [replace(cold, positions=cold.positions + rng.normal(0, 0.3, (54, 3))) for _ in range(8)]
    molten = [replace(cold, positions=rng.random((54, 3)) @ cold.cell) for _ in range(8)]
    sodium = (np.array(cold.symbols) == "Na")[:, None]
    superionic = [
        replace(x, positions=np.where(sodium, y.positions, x.positions))
        for x, y in zip(hot, molten, strict=True)
    ]
    assert is_crystalline(hot[0])
    assert remaining_order(cold, molten) < LOST_ORDER < remaining_order(cold, superionic)


def test_a_large_cell_with_no_repeat_is_a_crystal_by_its_symmetry():
    half = np.random.default_rng(0).uniform(0, 11, (30, 3))
    assert is_crystalline(
        Frame(("Si",) * 60, np.vstack([half, -half]), 11 * np.eye(3), (True,) * 3)
    )


@pytest.mark.parametrize(
    ("atoms", "planes"),
    [
        (SALT, [(1, 0, 0), (1, 1, 0)]),
        (RUTILE, [(1, 1, 0), (1, 0, 0)]),  # in the order of their energies in DFT
        (bulk("ZnS", "zincblende", 5.41, cubic=True), [(1, 1, 0)]),
    ],
)
def test_the_lowest_surfaces_are_the_textbook_ones_and_have_no_dipole(atoms, planes):
    frame = Frame.from_atoms(atoms)
    cuts = lowest_cuts(frame, charges_of(frame), 2)
    assert [cut.plane for cut in cuts] == planes
    for cut in cuts:
        built = slab(frame, cut, 7.5)
        assert chemical_name(built) == chemical_name(frame)
        assert charges_of(built) @ built.positions @ built.cell[2] == pytest.approx(0, abs=1e-6)
        shortest = [find_pairs(x, 3.0).distance.min() for x in (built, frame)]
        assert shortest[0] == pytest.approx(shortest[1])


def test_rock_salt_has_no_octahedral_face():
    frame = Frame.from_atoms(SALT)
    assert best_cut(frame, charges_of(frame), (1, 1, 1)) is None


def test_slabs_and_vacancies_keep_molecules_whole():
    frame = Frame.from_atoms(DRY_ICE)
    (cut,) = lowest_cuts(frame, charges_of(frame), 1)
    for built in (slab(frame, cut, 7.5), with_vacancies(Frame.from_atoms(DRY_ICE.repeat(2)))):
        assert chemical_name(built) == "CO2"
        assert len(find_pairs(built, 1.3)) == 4 * Counter(built.symbols)["C"]


def test_vacancies_take_one_formula_unit():
    assert cell_formula(with_vacancies(Frame.from_atoms(RUTILE.repeat(2)))) == "Ti15O30"
    assert with_vacancies(Frame.from_atoms(bulk("NaCl", "rocksalt", 5.64))) is None


@pytest.mark.parametrize("written", ["TiO2", "SiO2", "CsPbBr3", "NaOH", "H2O", "NH3", "CaCO3"])
def test_formulas_are_written_as_chemists_do(written):
    atoms = Atoms(written * 2, cell=[9] * 3, pbc=True)[::-1]
    assert chemical_name(Frame.from_atoms(atoms)) == written


def test_init_declares_a_crystals_states_and_takes_a_further_file_as_a_phase(tmp_path):
    SALT.write(tmp_path / "salt.cif")
    bulk("NaCl", "zincblende", 6.2, cubic=True).write(tmp_path / "other.cif")
    DRY_ICE.write(tmp_path / "ice.cif")

    def states(*names):
        project = init_project(
            tmp_path / names[0], structures=[tmp_path / f"{x}.cif" for x in names]
        )
        return yaml.safe_load(project.read_text())["states"]

    found = states("salt", "other")
    added = {x["kind"]: x for x in found.values() if "of" in x}
    assert [name for name, x in found.items() if "path" in x] == ["salt", "other"]
    assert list(added) == ["hot", "vacancies", "surface", "melt"]
    assert all(x["of"] == "salt" and x["required"] is False for x in added.values())
    assert "ice melt" not in states("ice")
    sites = [(0, 0, 0), (0.385, 0.385, 0.385)]
    pyrite = crystal(["Fe", "S"], sites, spacegroup=205, cellpar=[5.42] * 3 + [90] * 3)
    pyrite.write(tmp_path / "pyrite.cif")
    assert "pyrite melt" in states("pyrite")  # whose S2 are reactive complex ions


def test_a_disordered_crystals_ions_may_swap_anions_but_not_lose_them():
    charges = {"Li": 0.7, "S": -1.0, "Cl": -0.4}
    terms = nonbonded_terms(charges, np.random.default_rng(0))
    model = ForceField("mcsmrff", element_types(*charges), terms, Nonbonded())
    mixed = bulk("LiCl", "rocksalt", 5.1, cubic=True).repeat(2)
    anions = np.flatnonzero(mixed.symbols == "Cl")
    mixed.symbols[anions[::2]] = "S"
    mixed.positions[0] += [0.9, 0.9, 0]  # a mean site, 2.3 Å from the next Li
    start = replace(Frame.from_atoms(mixed), info={DISORDERED: True})
    state = State("mixed", start, model, kinds.DISORDERED_CRYSTAL, 300, 1)

    def failures(positions):
        conditions = Conditions("NVT", 300, 1, 1, None, 0)
        run = Trajectory(conditions, build_system(model, start))
        run.frames = [replace(start, positions=positions)]
        observed = StateRun(state, run, ValidateSettings())
        checks = [x for check in state.kind.run_checks for x in check(observed)]
        return [x.finding for x in checks if x.status == "fail"]

    settled = bulk("LiCl", "rocksalt", 5.1, cubic=True).repeat(2).positions
    assert not failures(settled)
    settled[anions] += 0.8  # the same Bragg amplitudes, with three bonds lost
    (finding,) = failures(settled)
    assert "Li has 3 S or Cl neighbours" in finding


def silicon_states(folder, states, **validation):
    bulk("Si", cubic=True).write(folder / "si.xyz")
    molecule("Si2").write(folder / "dimer.xyz")
    checks = NO_MD | {"timestep": SILICON_STEP} | validation
    content = {"states": {"Si": "si.xyz"} | states, "validate": checks}
    (folder / "states.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "states.yaml"


def test_the_melt_is_found_above_the_melting_point_and_a_frozen_one_fails(tmp_path):
    cold = {"of": "Si", "kind": "melt", "temperature": 200}
    states = {
        "melt": {"of": "Si", "kind": "melt"},
        "hot": {"of": "Si", "kind": "hot"},
        "cold": cold,
    }
    project = silicon_states(tmp_path, states, npt_time=10)
    verdict = validate("si-sw-1985", project=project, output=tmp_path / "report")
    rows = {row["state"]: row for row in verdict.states}
    # Stillinger and Weber's silicon melts at 1,690 K, and a small cell superheats by far.
    assert (
        1690 < rows["melt"]["temperature"] < 2900
        and rows["hot"]["temperature"] < rows["melt"]["temperature"]
    )
    assert [rows[x]["verdict"] for x in ("Si", "hot", "melt")] == ["unproven"] * 3
    assert rows["cold"]["verdict"] == "not fit" and not verdict.passed

    project = silicon_states(tmp_path, states | {"cold": cold | {"required": False}}, npt_time=10)
    output = mcsmrff("validate", "si-sw-1985", "--project", project, "-o", tmp_path / "report")
    said = " ".join(output.stdout.split())
    assert "Not fit for: cold at 200 K." in said and "it is frozen" in said


def test_a_state_runs_at_its_own_pressure(tmp_path):
    squeezed = {"path": "si.xyz", "pressure": 100_000}
    project = silicon_states(tmp_path, {"squeezed": squeezed}, npt_time=3)
    verdict = validate("si-sw-1985", project=project, output=tmp_path / "report")
    (finding,) = (x.finding for x in verdict.checks if x.name == "NPT, squeezed")
    # Murnaghan's equation, with B = 101 GPa and B' = 3, gives 5.28 Å at 10 GPa.
    assert float(finding.partition("a = ")[2][:5]) == pytest.approx(5.28, abs=0.02)
    assert str(verdict.fit_for[1]) == "squeezed at 300 K and 100000 bar"


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"of": "si", "kind": "melt"}, "Did you mean 'Si'?"),
        ({"of": "Si"}, "give one `kind` of hot, vacancies, surface, melt"),
        ({"path": "si.xyz", "of": "Si"}, "either `path`, or `of`"),
        ({"path": "si.xyz", "kind": "melt"}, "is made from a crystal"),
        ({"path": "dimer.xyz", "kind": "crystal"}, "its structure is a cluster"),
        ({"of": "Si", "kind": "surface", "plane": [2, 0, 0]}, "no common factor"),
        ({"of": "Si", "kind": "hot", "plane": [1, 0, 0]}, "`plane` is for"),
        ({"path": "lost.xyz", "temperature": -3}, "temperature"),
    ],
)
def test_a_faulty_state_is_named_with_its_line(tmp_path, state, message):
    project = silicon_states(tmp_path, {"bad": state})
    error = refusal("validate", "si-sw-1985", "--project", project, "-o", tmp_path / "report")
    assert message in error and "states.yaml, line " in error


def test_an_unstable_lattice_fails(tmp_path):
    bulk("Si", "fcc", 4.0, cubic=True).write(tmp_path / "fcc.xyz")
    project = silicon_states(tmp_path, {"cubic": "fcc.xyz"})
    verdict = validate("si-sw-1985", project=project, output=tmp_path / "report")
    (check,) = (x for x in verdict.checks if x.name == "Properties, cubic")
    assert check.status == "fail" and "unstable to a strain" in check.finding
