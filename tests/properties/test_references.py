"""The reference's values from a few labels, and the formulas that a fit aims at."""

from dataclasses import replace

import numpy as np
import pytest
import spglib
import yaml
from ase.build import bulk
from ase.geometry import find_mic
from commands import mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from samples import write_model

from mcsmrff import load_model, validate
from mcsmrff.data.dataset import Dataset
from mcsmrff.dynamics.runner import Runner
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes import sevennet
from mcsmrff.properties import defective_cells, phonons
from mcsmrff.properties.energies import Vacancies
from mcsmrff.properties.phonons import Phonons
from mcsmrff.properties.property import Bench
from mcsmrff.properties.remaining_forces import NewtonSearch
from mcsmrff.properties.results import Results
from mcsmrff.properties.stored import stored_properties
from mcsmrff.properties.table import NEAR, PHONON_ERROR, Row
from mcsmrff.settings.project import load_project
from mcsmrff.states.given import given_states
from mcsmrff.states.measuring import properties_at_rest
from mcsmrff.structures.crystals import without
from mcsmrff.structures.frame import Frame

NO_MD = {"nve_time": 0, "nvt_time": 0, "npt_time": 0}


def morse(depth, distance, stiffness):
    attraction = 2 * depth * np.exp(stiffness * distance)
    repulsion = depth * np.exp(2 * stiffness * distance)
    entry = [1, 0, 0, 0, 1, 0, 1, 0, stiffness, attraction, 4.4, 0.9, 2 * stiffness, repulsion]
    plain = ForceField.of_term(Tersoff.of({("Al",) * 3: entry}))
    # As MCSMRFF it runs in the plugin, which skips the triplets that stock `tersoff` would walk.
    nothing = LennardJones.of({("Al", "Al"): [0, 1]}), Coulomb.of({("Al",): [0]})
    return ForceField("mcsmrff", plain.types, (*nothing, *plain.terms), Nonbonded(0.2, 5.0, 5.3))


OWN, REFERENCE = morse(0.27, 3.05, 1.3), morse(0.25, 3.04, 1.5)


def table_of(folder, model, **content):
    folder.mkdir()
    bulk("Al", a=4.05, cubic=True).write(folder / "fcc.xyz")
    bulk("Al", "hcp", a=2.86).write(folder / "hcp.xyz")
    content |= {"validate": NO_MD | content.get("validate", {})}
    states = {"states": {"fcc": "fcc.xyz", "hcp": "hcp.xyz"}}
    (folder / "only.yaml").write_text(yaml.safe_dump(content | states))
    verdict = validate(write_model(folder, model), project=folder / "only.yaml", output=folder)
    return verdict, {(x["state"], x["name"]): x for x in verdict.table}


@pytest.mark.usefixtures("bare_report")
def test_cheap_references_match_the_references_own_relaxations(tmp_path):
    _, truth = table_of(tmp_path / "truth", REFERENCE, validate={"reference": "none"})
    method = {"code": "model", "model": str(tmp_path / "truth/forcefield.yaml")}
    verdict, cheap = table_of(tmp_path / "cheap", OWN, generate={"method": method})
    judged = {key: row for key, row in cheap.items() if row["limit"] and key in truth}
    names = {"shear modulus", "vacancy formation", "hop of Al", "surface (111)", "phase above fcc"}
    assert names < {name for _, name in judged}
    for key, row in judged.items():
        assert abs(row["reference"] - truth[key]["value"]) < 0.25 * row["limit"], key
    for key, share in ((("fcc", "a"), 1e-3), (("fcc", "highest phonon"), 1e-3)):
        assert cheap[key]["value"] != pytest.approx(truth[key]["value"], rel=5 * share)
        assert cheap[key]["reference"] == pytest.approx(truth[key]["value"], rel=share)
    (check,) = (x for x in verdict.checks if x.name == "Reference values, fcc")
    missed = [
        x for (state, x), row in judged.items() if state == "fcc" and row["judgement"] == "outside"
    ]
    assert missed and all(name in check.finding for name in [*missed, PHONON_ERROR])
    assert check.status == "warn" and verdict.passed


def test_the_image_in_which_an_atom_is_given_changes_no_value(tmp_path):
    """LAMMPS wraps it, and the vacancy's neighbours must still be its neighbours."""
    found = []
    for name, shift in (("inside", 0.01), ("outside", -0.01)):
        crystal = bulk("Al", a=4.05, cubic=True)
        crystal.positions += shift
        crystal.write(tmp_path / f"{name}.xyz")
        (tmp_path / "only.yaml").write_text(
            f"states: {{Al: {name}.xyz}}\nvalidate: {{properties: [hops]}}"
        )
        run = Run(tmp_path, OWN, load_project(tmp_path / "only.yaml"), Dataset([], [], []))
        bench = Bench(Runner(run.project.settings.parallel, tmp_path), run.project.settings)
        ((_, hop),) = properties_at_rest(given_states(run), bench).formulas
        moves = find_mic(hop.frames[0].positions - hop.frames[1].positions, hop.frames[0].cell)[1]
        found.append((hop.value(), moves.max()))
    assert found[1] == pytest.approx(found[0], abs=0.02) and found[0][1] < 1.6


def test_a_hops_saddle_is_the_midpoint_that_symmetry_holds():
    with open_session(OWN) as session:
        unit = relaxed(session, Frame.from_atoms(bulk("Al", a=4.05, cubic=True)), with_cell=True)
        cell = Frame.from_atoms(unit.unlabelled().to_atoms().repeat(2))
        hop = defective_cells.hop(session, cell, np.array([0]), 0, [1])
        positions = cell.positions.copy()
        positions[1] = positions[:2].mean(axis=0)
        midway, start = (
            relaxed(session, without(x, [0])) for x in (replace(cell, positions=positions), cell)
        )
    assert hop.value() == pytest.approx(midway.energy - start.energy, abs=2e-3)


@given(st.integers(0, 1000), st.booleans())
def test_newton_steps_find_the_stationary_point_from_a_poor_hessian(seed, saddle):
    rng = np.random.default_rng(seed)
    axes, centre = np.linalg.qr(rng.normal(size=(6, 6)))[0], rng.normal(0, 0.05, (2, 3))
    curvatures = rng.uniform(1, 10, 6) * [-1 if saddle else 1, 1, 1, 1, 1, 1]
    true, known = (axes * x @ axes.T for x in (curvatures, curvatures * rng.uniform(0.8, 1.25, 6)))

    def labelled(frame):
        gap = (frame.positions - centre).ravel()
        return replace(frame, energy=gap @ true @ gap / 2, forces=-(true @ gap).reshape(2, 3))

    start = labelled(Frame(("Si", "Si"), np.zeros((2, 3))))
    search = NewtonSearch(start, known, axes[:, 0] if saddle else None)
    first_estimate = search.estimated
    assert abs(search.relaxation + start.energy) < 0.3 * first_estimate
    for _ in range(2):
        search.add(labelled(search.next_frame()))
    assert abs(search.relaxation + start.energy) < 0.003 * first_estimate


def test_a_fit_sees_the_shifts_of_the_frequencies():
    """In a cell of low symmetry, against the eigenvalues of the two Hessians."""
    cell = Frame.from_atoms(bulk("SiSi", "wurtzite", a=3.84, c=6.27, u=0.375).repeat((2, 2, 1)))
    frames = Phonons.displaced(cell).frames
    first, other = (predict(load_model(x), frames) for x in ("si-sw-1985", "si-tersoff-t3"))
    near = [
        replace(x, forces=0.99 * x.forces + 0.01 * y.forces)
        for x, y in zip(first, other, strict=True)
    ]

    def frequencies(labelled):
        constants = Phonons("phonons", labelled)._phonopy.force_constants
        return np.sqrt(np.abs(np.linalg.eigvalsh(constants.transpose(0, 2, 1, 3).reshape(48, 48))))

    shifts = frequencies(near) - frequencies(first)
    misses = Phonons("phonons", first).misses()(Results.of_labels(near))
    wanted = np.sqrt(np.mean(shifts**2)) / frequencies(first).max()
    assert phonons.LIMIT * np.linalg.norm(misses) == pytest.approx(wanted, rel=0.03)


def test_a_saved_property_comes_back_only_whole_and_the_latest_counts(tmp_path):
    cell = Frame.from_atoms(bulk("Al", a=4.05, cubic=True).repeat(2))
    sets = [Vacancies.between(*predict(x, [cell, without(cell, [0])])) for x in (OWN, REFERENCE)]
    marked = [x.marked({"state": "1e3", "trajectory": f"round {n}"}) for n, x in enumerate(sets)]
    for frames, wanted in ((marked[0] + marked[1], sets[1]), (marked[0] + marked[1][1:], sets[0])):
        (tmp_path / "saved.extxyz").write_text(extxyz_text(frames))
        found = stored_properties(as_frames(tmp_path / "saved.extxyz"))
        assert found["1e3", "vacancy formation"].value() == pytest.approx(wanted.value(), abs=1e-9)


@pytest.mark.parametrize(
    ("value", "doubt", "judgement"),
    [
        (1.05, 0, "within"),
        (1.09, 0, NEAR),
        (1.05, 0.06, NEAR),
        (1.0, 0.2, "in doubt"),
        (0.8, 0, "outside"),
    ],
)
def test_a_value_is_within_its_limit_only_beyond_doubt(value, doubt, judgement):
    assert Row("Si", "hop of Si", value, "eV", 1.0, 0.1, doubt).judgement == judgement


@pytest.mark.skipif(not sevennet.is_installed(), reason="the extra `sevennet` is not installed")
def test_a_published_potential_is_set_beside_sevennet_unasked(tmp_path):
    (tmp_path / "only.yaml").write_text(f"validate: {NO_MD | {'properties': ['phonons']}}")
    command = "validate", "si-sw-1985", "-o", tmp_path, "--project", tmp_path / "only.yaml"
    output = mcsmrff(*command, "--verbose").stdout
    # Its optical phonons are known to lie a sixth too high.
    assert "WARN  Reference values, diamond Si: outside: " in output and PHONON_ERROR in output
    assert "SevenNet" in (tmp_path / "report.html").read_text()


def test_a_method_needs_a_project(tmp_path):
    assert "--project" in refusal("validate", "si-sw-1985", "-o", tmp_path, "--reference", "method")


def test_an_isotope_shifts_the_phonons_by_the_root_of_its_mass(tmp_path):
    highest = []
    for info in ({}, {"isotope_masses": "Al:54"}):
        crystal = replace(Frame.from_atoms(bulk("Al", a=4.05, cubic=True)), info=info)
        highest.append(phonon_table(tmp_path, crystal).of("Al")["highest phonon"].value)
    assert highest[0] / highest[1] == pytest.approx(np.sqrt(54 / 26.9815), rel=1e-4)


def test_a_cell_that_spglib_gives_up_on_costs_only_its_phonons(tmp_path, monkeypatch):
    def give_up(*arguments, **options):
        raise spglib.SpglibError("too close distance between atoms")

    monkeypatch.setattr(phonons, "refine_symmetry", give_up)
    table = phonon_table(tmp_path, Frame.from_atoms(bulk("Al", a=4.05, cubic=True)))
    assert "bulk modulus" in table.of("Al")
    assert [x.name for x in table.rows if "too close" in x.remark] == ["phonons"]


def phonon_table(folder, crystal):
    (folder / "Al.xyz").write_text(extxyz_text([crystal]))
    (folder / "only.yaml").write_text("states: {Al: Al.xyz}\nvalidate: {properties: [phonons]}")
    run = Run(folder, OWN, load_project(folder / "only.yaml"), Dataset([], [], []))
    bench = Bench(Runner(run.project.settings.parallel, folder), run.project.settings)
    return properties_at_rest(given_states(run), bench)
