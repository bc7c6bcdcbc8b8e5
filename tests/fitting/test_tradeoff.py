"""`model.tradeoff`: which pairs get a bond order, how far terms reach, and what the user keeps."""

import re
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from commands import mcsmrff, refusal
from samples import (
    element_types,
    known_mcsmrff,
    labelled_crystals,
    perovskite,
    relative_force_error,
    with_bond_orders_of,
    write_model,
    write_project,
)

from mcsmrff import fit, load_model
from mcsmrff.engines import predict
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.forcefield.guesses.tradeoff import BALANCED, nonbonded_for
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.nonbonded import Coulomb
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.frames import as_frames
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame
from mcsmrff.units import GPA_PER_EV_A3

OCTAHEDRA = {("Pb", "Cl", "Cl"), ("Cl", "Pb", "Pb")}
SHORT = Nonbonded(0.175, 7.0, 8.0, vacuum_clusters=True)
TRUTH = replace(with_bond_orders_of(known_mcsmrff(), "Pb-Cl-Cl", "Cl-Pb-Pb"), nonbonded=SHORT)


def crystals(model, noise=0.0):
    rng = np.random.default_rng(0)
    cells = [perovskite(rng.uniform(5.4, 5.9), 0.15, seed, (2, 2, 1)) for seed in range(12)]
    frames = predict(model, list(map(Frame.from_atoms, cells)))
    return [
        replace(x, energies=None, forces=x.forces + rng.normal(0, noise, (20, 3))) for x in frames
    ]


FRAMES = crystals(TRUTH, noise=0.02)


def starting_model(folder, frames=FRAMES, **model):
    project = write_project(folder, frames, model={"reactive": ["Pb", "Cl", "Cs"], **model})
    space = build_problem(load_project(project), frames).space
    return space.model(space.centre)


def triplets(model):
    return set(model.term(Tersoff).triplets())


def test_by_default_only_the_pair_that_bonds_has_a_bond_order(tmp_path):
    project = write_project(tmp_path, FRAMES, model={"reactive": ["Pb", "Cl", "Cs"]})
    output = mcsmrff("fit", project)
    model = load_model(tmp_path / "run")
    assert triplets(model) == OCTAHEDRA and model.nonbonded == SHORT
    assert model.term(Tersoff).entry("Cs", "Cl", "Cl")["A"] > 0
    assert "Bond order on Pb-Cl." in output.stderr
    assert re.search(r"Speed in MD: cost [\d.]+ .* fs, [\d.]+ ns/day for 10,000", output.stdout)
    again = load_project(tmp_path / "run/settings.yaml")
    assert not again.settings.model.nonbonded.model_fields_set


def test_a_neighbour_that_the_data_shows_to_weaken_the_bond_earns_its_place(tmp_path):
    term = TRUTH.term(Tersoff)
    entries = {}
    for i, j, k in np.ndindex(3, 3, 3):
        key = tuple(("Pb", "Cl", "Cs")[n] for n in (i, j, k))
        entry = (
            term.entry(*key)
            if key in term.rows
            else term.entry("Cl", "Cl", "Cl") | {"A": 0, "B": 0}
        )
        if key == ("Cl", "Pb", "Cs"):
            entry |= {"gamma": 0.15, "lambda3": 1.0, "R": 3.8, "D": 0.6}
        entries[key] = list(entry.values())
    frames = crystals(replace(TRUTH, terms=(*TRUTH.terms[:2], Tersoff.of(entries))), noise=0.005)
    earned = triplets(starting_model(tmp_path, frames)) - OCTAHEDRA
    # Either bond of the angle Pb-Cl-Cs can carry its energy.
    assert earned and earned <= {("Cl", "Pb", "Cs"), ("Cl", "Cs", "Pb")}
    assert triplets(starting_model(tmp_path, frames, tradeoff="speed")) == OCTAHEDRA


def test_accuracy_spares_no_cost(tmp_path):
    model = starting_model(tmp_path, tradeoff="accuracy")
    assert model.nonbonded == Nonbonded(vacuum_clusters=True) and len(triplets(model)) > 20


@pytest.mark.parametrize("tradeoff", ["speed", "balanced", "accuracy"])
@pytest.mark.parametrize(
    "named", [{"alpha": 0.2}, {"r_outer": 15}, {"r_outer": 6}, {"r_inner": 12}]
)
def test_a_cutoff_that_is_named_wins(tmp_path, tradeoff, named):
    found = starting_model(tmp_path, tradeoff=tradeoff, nonbonded=named).nonbonded
    assert found == replace(found, **named) and 0 < found.r_inner < found.r_outer


@pytest.mark.parametrize(
    ("name", "triplet"),
    [
        ("tersoff.Cs-Cl-Cl.c", ("Cs", "Cl", "Cl")),
        ("tersoff.Cs.n", ("Cs", "Cl", "Cl")),
        ("tersoff.Cl-Cl-Pb.gamma", ("Cl", "Cl", "Pb")),
        ("tersoff.*.gamma", ("Cl", "Cl", "Cl")),
    ],
)
def test_naming_a_bond_order_switches_it_on(tmp_path, name, triplet):
    assert triplet in triplets(starting_model(tmp_path, tradeoff="speed", parameters={name: 0.3}))


def test_a_range_that_is_named_has_no_limit(tmp_path):
    parameters = {"tersoff.Pb-Cl.R": {"bounds": [5.5, 6.0]}}
    project = write_project(tmp_path, FRAMES, model={"tradeoff": "speed", "parameters": parameters})
    assert fit(project).model.term(Tersoff).entry("Pb", "Cl", "Cl")["R"] >= 5.5


def test_a_start_keeps_its_bond_orders_and_its_dimer_parameters(tmp_path):
    start = with_bond_orders_of(TRUTH, "Pb-Cl-Cl", "Cl-Cl-Cl")
    project = write_project(tmp_path, FRAMES, model={"start": str(write_model(tmp_path, start))})
    space = build_problem(load_project(project), FRAMES).space
    begun = space.model(space.centre)
    assert triplets(begun) == triplets(start)
    assert "tersoff.Pb-Cl.stiffness" in space.names and "tersoff.Pb-Cl.A" not in space.names
    assert relative_force_error(begun, crystals(start)) < 1e-6


@pytest.mark.parametrize("form", ["tersoff", "sw", "mff"])
def test_speed_shortens_the_range_of_the_plain_forms(tmp_path, form):
    """The labels have a long tail, which a longer range would follow better."""
    long = [1, 0.002, 1.08, 640, 4.7, -0.333, 1.21, 1, 0.987, 15.5, 3.6, 0.9, 4.33, 9990]
    truth = replace(load_model("si-tersoff-t3"), terms=(Tersoff.of({("Si",) * 3: long}),))
    rng = np.random.default_rng(0)
    frames = [
        replace(frame, forces=frame.forces + rng.normal(0, 0.1, frame.forces.shape))
        for frame in labelled_crystals(truth, "Si", 5.4, 10)
    ]
    cutoffs = [
        fit(write_project(tmp_path / x, frames, model={"form": form, "tradeoff": x})).model.cutoff()
        for x in ("speed", "accuracy")
    ]
    assert cutoffs[0] < 3.9 and cutoffs[0] < cutoffs[1]


def test_an_unknown_tradeoff_lists_the_choices(tmp_path):
    assert "balanced" in refusal("fit", write_project(tmp_path, FRAMES, model={"tradeoff": "fast"}))


@pytest.mark.parametrize("a", [3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4])
def test_in_a_dense_salt_coulomb_stiffens_much_as_madelungs_sum_does(a):
    cells = as_frames([bulk("LiF", "rocksalt", a * x) for x in (0.99, 1.01)])
    charges = Coulomb.of({("Li",): [0.6], ("F",): [-0.6]})
    settings = nonbonded_for(BALANCED, cells, False, {})
    model = ForceField("mcsmrff", element_types("Li", "F"), (charges,), settings)
    shrunk, swollen = predict(model, cells, "numpy")
    energy_density = -1.7476 * 14.4 * 0.6**2 / (a / 2) / (a**3 / 4)
    error = (swollen.stress[0] - shrunk.stress[0]) / 0.06 - 4 / 9 * energy_density
    assert abs(error) * GPA_PER_EV_A3 < 25  # a third of LiF's bulk modulus
