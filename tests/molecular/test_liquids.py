"""Solutions in periodic boxes: their projects, labels, constraints and solids."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import yaml
from ase.build import bulk
from ase.spacegroup import crystal
from commands import mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from molecules import ion, joined
from samples import write_model

from mcsmrff import add_molecules, build, export, init_project, load_model, refine
from mcsmrff.building.components import read_components
from mcsmrff.building.small_boxes import dilution_of, ladder
from mcsmrff.data.compared_forces import internal_virial
from mcsmrff.data.dataset import load_dataset
from mcsmrff.dynamics.runner import PROGRESS_FILE, Runner
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.metrics import compare
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.solvation import binding_atoms
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.generation.codes import sevennet
from mcsmrff.generation.long_range import coulomb_width, with_long_range
from mcsmrff.generation.rough_liquid import RoughIons
from mcsmrff.properties.property import Bench, Subject
from mcsmrff.properties.speciation import speciation
from mcsmrff.properties.transport import Transport
from mcsmrff.settings.project import Settings, load_project
from mcsmrff.states import kinds
from mcsmrff.states.solution_checks import IonsHaveShells, SolidHolds
from mcsmrff.states.state import State
from mcsmrff.structures.complex_names import complex_name, molecule_name
from mcsmrff.structures.crystals import selected, with_cell
from mcsmrff.structures.molecules import Molecule
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.origins import SOLID, solid_atoms
from mcsmrff.structures.sources import Source, with_source
from mcsmrff.structures.topology import Topology

needs_sevennet = pytest.mark.skipif(not sevennet.is_installed(), reason="SevenNet is not installed")
SHORT = Nonbonded(0.2, 7.0, 8.0, tail=True)
BRINE = ["30:O", "2:[Na+]", "2:[Cl-]"]


@pytest.fixture(scope="module")
def brine(tmp_path_factory):
    path = build(BRINE, tmp_path_factory.mktemp("brine") / "box.extxyz", density=1.05)
    return as_frames(path)[0]


def rough(frame, swelling=1.0):
    return RoughIons(default_table(), {"Na": 1, "Cl": -1}).model(frame, swelling)


@pytest.fixture(scope="module")
def salt(tmp_path_factory):
    path = tmp_path_factory.mktemp("salt") / "NaCl.cif"
    bulk("NaCl", "rocksalt", 5.64, cubic=True).write(path)
    return path


def test_constrained_water_is_rigid_and_conserves_its_energy_at_2_fs(brine):
    with open_session(rough(brine)) as session:
        warm = simulate(session, brine, Conditions("NVT", 300, 1, 1.0, None, 0, constrained=True))
        run = simulate(session, warm.frames[-1], replace(warm.conditions, ensemble="NVE"))
    whole = Topology(run.frames[-1]).whole_positions()[:90].reshape(30, 3, 3)
    sides = np.linalg.norm(whole - np.roll(whole, 1, axis=1), axis=2)
    np.testing.assert_allclose(np.sort(sides), [[0.9572, 0.9572, 1.5139]] * 30, atol=1e-3)
    assert np.diff(run.times)[0] / 0.002 == pytest.approx(12) and np.ptp(run.total) < 3e-4


def test_constraints_are_left_out_where_shake_cannot_hold_every_hydrogen(tmp_path):
    for name, parts in (("water", ["20:O"]), ("methane", ["20:O", "C"])):
        box = build(parts, tmp_path / f"{name}.extxyz", density=0.9)
        model = add_molecules(ForceField("mcsmrff", {}, (), SHORT), box)
        written = {path.name for path in export(model, tmp_path / name, structure=box)}
        assert ("constraints.lmp" in written) == (name == "water")


def test_the_virial_of_rigid_molecules_is_that_of_moving_their_centres(brine):
    model, frame = rough(brine), with_source(brine, Source(classical_atoms=range(90)))
    (here,) = predict(model, [frame])
    rigid = here.stress * frame.volume - internal_virial(frame) @ here.forces.ravel()
    for component, axes in ((0, (0, 0)), (3, (1, 2))):
        strain = np.zeros((3, 3))
        strain[axes] += 5e-6
        more, less = predict(
            model,
            [with_cell(frame, frame.cell @ (np.eye(3) + x * (strain + strain.T))) for x in (1, -1)],
        )
        assert rigid[component] == pytest.approx((more.energy - less.energy) / 2e-5, abs=1e-4)


def test_the_long_range_widens_a_damped_coulomb_sum(brine):
    ions = selected(brine, list(range(90, 94)))
    settings = [Nonbonded(1 / width, 0.0, 24.0) for width in (3.0, 5.0)]
    narrow, wide = (predict(replace(rough(ions), nonbonded=x), [ions])[0] for x in settings)
    widened = with_long_range(
        narrow, 0.85 * np.array([1, 1, -1, -1]), *map(coulomb_width, settings[::-1])
    )
    for name in ("energy", "forces", "stress"):
        assert getattr(widened, name) == pytest.approx(getattr(wide, name), abs=1e-4)
    assert abs(wide.energy - narrow.energy) > 0.1


PARTS = {x.name: x for x in read_components(["O", "CC#N", "[Na+]", "[Al+3]", "[Cl-]", "[O-2]"])}


@given(counts=st.lists(st.integers(1, 40), min_size=4, max_size=4))
def test_small_boxes_are_neutral_complete_and_distinct(counts):
    waters, sodium, aluminium, oxide = counts
    chloride = sodium + 3 * (aluminium + 2 * oxide) - 2 * oxide
    numbers = 100 * waters, 20, sodium, aluminium + 2 * oxide, chloride, oxide
    boxes = ladder([replace(x, count=n) for x, n in zip(PARTS.values(), numbers, strict=True)])
    for mixture in boxes.values():
        assert sum(x.copies * x.charge for x in mixture) == 0 and len(mixture) == len(PARTS)
        assert sum(x.copies * len(x.frame) for x in mixture) < 330
    assert min(map(dilution_of, boxes.values())) < 3


@pytest.mark.parametrize("option", [["--slab", 1, 0, 0], ["--slab", 1, 1, 0], ["--particle", 9]])
def test_a_solid_in_its_liquid_is_neutral_whole_and_apart(salt, tmp_path, option):
    mcsmrff("build", salt, "150:O", "3:[Na+].[Cl-]", *option, "-o", tmp_path / "box.extxyz")
    (box,) = as_frames(tmp_path / "box.extxyz")
    solid, pairs = solid_atoms(box), find_pairs(box, 3.0)
    counts = Counter(np.array(box.symbols)[solid])
    assert counts["Na"] == counts["Cl"] == solid.sum() / 2 > 7 and box.symbols.count("O") == 150
    inside = solid[pairs.i] & solid[pairs.j]
    np.testing.assert_allclose(pairs.distance[inside], 2.82, atol=1e-5)
    assert inside.sum() > 3 * solid.sum()
    assert pairs.distance[solid[pairs.i] != solid[pairs.j]].min(initial=3) > 2


def test_a_hexagonal_slab_has_no_overlap_across_its_faces(tmp_path):
    sites, cell = [(0, 0, 0), (1 / 3, 2 / 3, 0.265)], (4.56, 4.56, 6.98, 90, 90, 120)
    crystal(["Pb", "I"], sites, spacegroup=164, cellpar=cell).write(tmp_path / "PbI2.cif")
    path = build([tmp_path / "PbI2.cif", "60:O"], tmp_path / "box.extxyz", slab=(0, 0, 1))
    (box,) = as_frames(path)
    pairs = find_pairs(box, 2.5, Topology(box))
    assert pairs.distance[pairs.separation == 0].min() > 1.5 and abs(box.cell[1, 0]) > 1
    init_project(tmp_path / "work", structures=["60:O", "[Pb+2]", "2:[I-]", tmp_path / "PbI2.cif"])
    assert load_project(tmp_path / "work").settings.generate.method.dispersion == "D3BJ"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["150:O", "--slab", 1, 1, 1], "polar"),
        (["150:O", "--slab", 0, 0, 0], "Miller"),
        (["5:O", "--slab", 1, 0, 0], "Raise the counts"),
        (["50:O", "--particle", 30], "Raise the counts"),
        (["50:O", "--particle", "nan"], "takes a diameter"),
        (["150:O", "[Na+]", "--slab", 1, 0, 0], "charge of +1"),
        (["--slab", 1, 0, 0], "the liquid's components"),
    ],
)
def test_a_solid_that_cannot_be_built_is_refused(salt, tmp_path, arguments, message):
    assert message in refusal("build", salt, *arguments, "-o", tmp_path / "a.extxyz")
    assert not list(tmp_path.iterdir())


def test_a_project_has_the_solution_its_crystal_and_their_interface(salt, tmp_path):
    init_project(tmp_path, structures=["150:O", "3:[Na+]", "3:[Cl-]", salt])
    settings = load_project(tmp_path).settings
    assert {"solution", "supersaturated", "NaCl", "NaCl interface"} <= set(settings.states)
    sizes = [len(as_frames(x.sampled or x.path)[0]) for x in settings.states.values()]
    assert (
        max(sizes) <= settings.refine.max_atoms < 250 < len(as_frames(tmp_path / "box.extxyz")[0])
    )
    assert settings.generate.method.dispersion is None
    assert settings.generate.interactions_only and settings.model.charges == {"Na": 1, "Cl": -1}


@needs_sevennet
def test_ions_start_free_unless_they_are_crowded(tmp_path):
    init_project(tmp_path, structures=["150:O", "2:[Mg+2]", "4:[Cl-]"])

    def paired(name):
        pairs, symbols = (
            find_pairs(box := as_frames(tmp_path / name)[0], 2.7),
            np.array(box.symbols),
        )
        return np.sum((symbols[pairs.i] == "Mg") & (symbols[pairs.j] == "Cl"))

    assert paired("box.extxyz") == paired("seeds/dilute.extxyz") == 0
    assert paired("seeds/supersaturated.extxyz") > 4


def test_an_anion_with_no_oxygen_binds_by_its_outer_atoms():
    borate = Molecule(("B", *"FFFF"), ("b", *"ffff"), tuple((0, n) for n in range(1, 5)))
    assert binding_atoms(borate, {"b": 0.8, "f": -0.45}.get) == [1, 2, 3, 4]
    assert binding_atoms(borate, {"b": 0.8, "f": -0.2}.get) == []  # as in CF4


@pytest.mark.parametrize(("apart", "status"), [(2.6, "pass"), (7.0, "fail")])
def test_an_anion_that_a_metal_holds_needs_no_shell_of_water(brine, apart, status):
    water, places = selected(brine, [0, 1, 2]), [[0, 0, 0], [apart, 0, 0], [0, 10, 10]]
    box = joined([ion("Na"), ion("Cl"), water], places, cell=20 * np.eye(3), pbc=(True,) * 3)
    system = build_system(model := rough(brine), box)
    chloride, _ = IonsHaveShells().of(model, system, speciation(model, system, [box] * 2, [0, 1]))
    assert chloride.status == status


def test_a_molten_salt_needs_no_solvent(tmp_path):
    init_project(tmp_path, structures=["100:[K+]", "100:[Cl-]"])
    settings = load_project(tmp_path).settings
    assert 1044 < settings.states["liquid"].temperature < 1400  # where the real salt is liquid
    assert not settings.generate.interactions_only


def test_a_wrong_choice_of_bonded_terms_lists_the_right_ones(tmp_path):
    (tmp_path / "project.yaml").write_text("model: {refit_bonded: Ions}\n")
    assert load_project(tmp_path).settings.model.refit_bonded == "ions"
    (tmp_path / "project.yaml").write_text("model: {refit_bonded: ion}\n")
    assert "model.refit_bonded: write true, false or ions" in refusal("fit", tmp_path)


def test_complexes_are_named_as_a_chemist_would():
    names = [molecule_name(x.frame) for x in read_components(["CN(C)C=O", "CCNC=O", "C[NH3+]"])]
    assert names == ["DMF", "C3H7NO", "MA"]
    assert complex_name(["I", "Pb", "I"], [], 0, ["DMF"] * 3) == "PbI2·3DMF"
    assert complex_name([], ["MA"], 1) == "MA⁺"
    assert complex_name(["Li"], ["TFSI"] * 2, -1, ["DME"]) == "Li(TFSI)2⁻·DME"


@pytest.mark.parametrize(("swelling", "status"), [(1.0, "pass"), (2.2, "fail")])
def test_an_ion_that_holds_its_water_loosely_has_no_shell(brine, swelling, status):
    model = rough(brine, swelling)
    with open_session(model) as session:
        run = simulate(
            session, brine, Conditions("NPT", 300, 1, 6, None, 0, "iso", constrained=True)
        )
    found = speciation(model, run.system, run.frames, run.times)
    (sodium,) = (
        x for x in IonsHaveShells().of(model, run.system, found) if x.finding.startswith("Na")
    )
    assert sodium.status == status


def test_ions_that_join_and_leave_a_solid_are_counted():
    cube = 2.8 * np.array(list(np.ndindex(2, 2, 2)))
    elements = ["Na" if round(x.sum() / 2.8) % 2 else "Cl" for x in cube]

    def box(first, free):
        places, parts = [first, *cube[1:], free], list(map(ion, [*elements, "Na"]))
        return joined(parts, places, cell=20 * np.eye(3), pbc=(True,) * 3, info={SOLID: [8, 9]})

    frames = [box([0, 0, 0], [12, 12, 12]), box([10, 10, 3], [5.6, 2.8, 0])]
    model = rough(frames[0])
    found = speciation(model, build_system(model, frames[0]), frames, [0, 1])
    assert found.in_solid == {"Cl⁻": [4, 3], "Na⁺": [4, 5]}
    assert [(x["joined"], x["left"]) for x in found.exchanges] == [(0, 1), (1, 0)]
    assert found.populations == {"Cl⁻": [0, 1], "Na⁺": [1, 0]}
    scattered = replace(frames[0], positions=3 * frames[0].positions)
    assert [SolidHolds().of(frames[0], [x]).status for x in (frames[1], scattered)] == [
        "pass",
        "fail",
    ]


def test_a_solution_is_refined_on_boxes_whose_solvent_stays_opls(brine, tmp_path):
    """The labels are from a force field with another water, which the fit must not learn."""
    truth = rough(brine)
    terms = [x.scaled(1.3) if x.kind in ("bond", "angle") else x for x in truth.terms]
    write_model(tmp_path, replace(truth, terms=tuple(terms)))
    build(BRINE, tmp_path / "small.extxyz", density=1.05)
    build(["60:O", "4:[Na+].[Cl-]"], tmp_path / "large.extxyz", density=1.05)
    project = {
        "generate": {
            "seeds": [{"path": "small.extxyz", "md": False, "recipes": {"liquid": 9}}],
            "method": {"code": "model", "model": "forcefield.yaml"},
            "interactions_only": True,
        },
        "model": {"form": "mcsmrff+"},
        "fit": {"starts": 1, "steps": 20},
        "states": {"brine": {"path": "large.extxyz", "sampled": "small.extxyz"}},
        "validate": {"nve_time": 0, "nvt_time": 0, "npt_time": 3.1},
        "refine": {"batch": 9, "budget": 18, "heating": 1, "trial_time": 8},
    }
    (tmp_path / "project.yaml").write_text(yaml.safe_dump(project))
    result = refine(tmp_path)
    checks = {x.name: x for x in result.verdict.checks}
    assert checks["Ions, brine"].status == checks["Pressure, brine"].status == "pass"
    assert "Na⁺ has" in checks["NPT, brine"].finding and "188 atoms" in checks["NPT, brine"].finding
    assert "·" in (result.folder / "report/populations-1.csv").read_text()
    assert load_model(result.folder).fit_for == result.verdict.fit_for != ()
    assert "brine at 300 K" in (result.folder / "forcefield.lmp").read_text()

    model, water = result.model, as_frames(build("40:O", tmp_path / "neat.extxyz", density=1.0))
    opls = add_molecules(ForceField("mcsmrff", {}, (), model.nonbonded), water)
    assert predict(model, water)[0].energy == pytest.approx(
        predict(opls, water)[0].energy, abs=1e-9
    )
    assert model.nonbonded.tail and set(model.offsets.types) == {"Na", "Cl"}
    frames = load_dataset(load_project(tmp_path)).train
    assert max(abs(x.energy_error) for x in compare(model, frames)) < 0.15


@needs_sevennet
def test_d3_binds_a_layered_crystal(tmp_path):
    (tmp_path / "project.yaml").touch()
    bulk("C", "hcp", a=2.46, c=6.7).write(tmp_path / "layers.xyz")
    stresses = []
    for dispersion in (None, "D3BJ"):
        method = {"code": "sevennet", "level": "7net-0", "dispersion": dispersion}
        seed = {"path": "layers.xyz", "recipes": {"liquid": 0}}
        project = {"generate": {"seeds": [seed], "method": method, "output": f"{dispersion}.xyz"}}
        (tmp_path / "project.yaml").write_text(yaml.safe_dump(project))
        mcsmrff("generate", tmp_path)
        stresses.append(as_frames(tmp_path / f"{dispersion}.xyz")[0].stress[2])
    assert stresses[1] - stresses[0] > 0.003  # eV/Å³, pulling the layers together


def test_a_solutions_diffusion_is_that_of_the_rigid_water_which_is_exported(brine, tmp_path):
    settings = Settings()
    state = State("brine", brine, rough(brine), kinds.SOLUTION, 300, 1)
    bench = Bench(Runner(settings.parallel, tmp_path), settings)
    subject = Subject(state.specimen(settings), state.settings)
    Transport(True, (300,), len(brine), time=0.8).measure(subject, bench)
    _, *stretches = sorted(json.loads((tmp_path / PROGRESS_FILE).read_text()).values(), key=len)[
        ::-1
    ]
    assert len(stretches) == 4
    for saved in stretches:
        atoms = Snapshot(**saved["end"]).onto(state.specimen(settings).runnable()).to_atoms()
        lengths = [atoms.get_distance(*bond, mic=True) for bond in brine.bonds]
        assert lengths == pytest.approx([0.9572] * 60, abs=1e-3)
