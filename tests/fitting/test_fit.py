import json
import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commands import mcsmrff, refusal
from samples import (
    known_mcsmrff,
    labelled_clusters,
    labelled_crystals,
    perovskite,
    relative_force_error,
    write_model,
    write_project,
)

from mcsmrff import fit, load_model
from mcsmrff.data.dataset import load_dataset
from mcsmrff.data.holdout import hold_out
from mcsmrff.engines import predict
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.descent import descend
from mcsmrff.forcefield.terms.nonbonded import Coulomb
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

TRUTH = known_mcsmrff()
FRAMES = labelled_clusters(TRUTH)


def crystals(count, seed=0):
    cells = [perovskite(5.3 + 0.6 * n / count, 0.25, seed + n) for n in range(count)]
    return predict(TRUTH, list(map(Frame.from_atoms, cells)), "numpy")


def parameters(result):
    return pd.read_csv(result.folder / "parameters.csv", index_col="name")


def test_recovers_a_known_model_from_no_guess(tmp_path):
    frames = labelled_clusters(TRUTH, 60) + crystals(20)
    result = fit(write_project(tmp_path, frames, fit={"starts": None, "steps": 200}))
    assert (
        relative_force_error(result.model, labelled_clusters(TRUTH, 30, 1) + crystals(10, 99))
        < 0.01
    )
    assert result.model.term(Coulomb).entry("Pb")["charge"] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("loss", ["squares", "soft_l1", "cauchy"])
def test_the_objectives_gradient_is_exact(tmp_path, loss):
    frames = [
        *FRAMES[:6],
        *crystals(3),
        replace(FRAMES[6], forces=None),
        replace(FRAMES[7], energy=None),
    ]
    project = load_project(write_project(tmp_path, frames, fit={"loss": loss, "loss_scale": 2}))
    problem = build_problem(project, frames)
    objective = problem.objective()
    x = problem.space.starts(2, np.random.default_rng(0))[1]
    gram = objective.gram(x)
    slopes = [(objective.cost(x + h) - objective.cost(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert gram[0, 0] == pytest.approx(objective.cost(x), rel=1e-12)
    np.testing.assert_allclose(2 * gram[0, 1:], slopes, rtol=1e-4, atol=1e-6 * gram[0, 0])


def test_parameters_can_be_fixed_bounded_and_tied(tmp_path):
    named = {
        "charge_scale": {"value": 0.9, "fixed": True},
        "tersoff.Cl-Pb.R": {"bounds": [3.0, 3.1]},
        "tersoff.Cl.n": {"tied": "tersoff.Pb.n"},
        "tersoff.*.lambda3": {"value": 0, "fixed": True},
        "tersoff.Pb-Cl.A": {"value": "18000 kcal/mol", "fixed": True},
    }
    model = fit(write_project(tmp_path, FRAMES, model={"parameters": named})).model
    tersoff = model.term(Tersoff)
    assert model.term(Coulomb).values.ravel() == pytest.approx([1.8, -0.9, 0.9])
    assert 3.0 <= tersoff.entry("Pb", "Cl", "Cl")["R"] <= 3.1
    assert tersoff.entry("Cl", "Pb", "Pb")["n"] == tersoff.entry("Pb", "Cl", "Cl")["n"] != 1
    assert not tersoff.column("lambda3").any()
    assert tersoff.entry("Cl", "Pb", "Pb")["A"] == pytest.approx(18000 / 23.060548)


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"tersoff.Pb-Cl.r1": 2}, "Did you mean 'tersoff.Pb-Cl.r0'"),
        ({"charge_scale": {"value": 2, "bounds": [0, 1]}}, "outside its bounds"),
        ({"tersoff.Pb-Cl.D": {"bounds": [8, 9]}}, "must not exceed R"),
        ({"tersoff.Pb.m": 2}, "must be 1 or 3"),
        ({"lj.Pb.sigma": {"bounds": [-1, 3]}}, "must stay above 0"),
        ({"lj.Pb.sigma": {"tied": "lj.Pb-Cl.sigma"}}, "circle"),
        ({"tersoff.Pb-Cl.S": {"value": 1, "fixed": True}}, "infinite"),
    ],
)
def test_impossible_parameter_settings_are_refused(tmp_path, named, message):
    error = refusal("fit", write_project(tmp_path, FRAMES, model={"parameters": named}))
    assert message in error and "project.yaml, line" in error
    assert not (tmp_path / "run").exists()


def test_a_start_is_reproduced_exactly(tmp_path):
    project = load_project(write_project(tmp_path, FRAMES, model={"start": "forcefield.yaml"}))
    write_model(tmp_path, TRUTH)
    space = build_problem(project, FRAMES).space
    assert relative_force_error(space.model(space.centre), FRAMES + crystals(2)) < 1e-9


def test_an_unseen_pair_is_reported_and_only_repels(tmp_path):
    output = mcsmrff("fit", write_project(tmp_path, FRAMES))
    assert "never shows Pb-Pb, Cs-Cs" in output.stderr
    model = load_model(tmp_path / "run")
    for element in ("Pb", "Cs"):
        dimers = [
            Frame((element,) * 2, np.outer([0, r], [1, 0, 0])) for r in np.linspace(0.5, 8, 60)
        ]
        assert all(frame.forces[1, 0] > 0 for frame in predict(model, dimers))
    assert model.term(Tersoff).entry("Pb", "Pb", "Pb")["B"] == 0


def test_a_pair_that_does_not_bond_tapers_within_its_trained_distances(tmp_path):
    bent = [
        Frame(("Pb", "Cl", "Cl"), np.array([[0, 0, 0], [-half, 1.6, 0], [half, 1.6, 0]]))
        for half in np.linspace(1.8, 2.1, 12)
    ]
    frames = predict(TRUTH, bent)
    parametrisation = build_problem(
        load_project(write_project(tmp_path, frames)), frames
    ).space.parametrisation
    assert parametrisation.parameters["tersoff.Cl-Cl.R"].bounds[1] == pytest.approx(4.2)


def test_a_constant_for_each_element_changes_only_the_offsets(tmp_path):
    frames = FRAMES[:12] + crystals(6)
    constants = {"Pb": -5248.1, "Cl": -12524.3, "Cs": -543.8}
    shifted = [replace(x, energy=x.energy + sum(map(constants.get, x.symbols))) for x in frames]
    plain, moved = (
        fit(write_project(tmp_path / name, data)).model
        for name, data in (("a", frames), ("b", shifted))
    )
    for one, other in zip(plain.terms, moved.terms, strict=True):
        np.testing.assert_allclose(one.values, other.values, rtol=1e-5, atol=1e-8)
    for frame in (frames[0], frames[-1]):
        assert moved.offsets.of(frame) - plain.offsets.of(frame) == pytest.approx(
            -43364.8, abs=1e-4
        )


def test_one_formula_with_two_charges_has_two_offsets(tmp_path):
    cations = [replace(frame, charge=1.0, energy=frame.energy + 8.0) for frame in FRAMES]
    offsets = fit(write_project(tmp_path, FRAMES + cations, data={"holdout": 0})).model.offsets
    assert offsets.of(cations[0]) - offsets.of(FRAMES[0]) == pytest.approx(8.0)


def test_outliers_are_left_out_and_listed(tmp_path):
    overlapping = replace(FRAMES[0], positions=FRAMES[0].positions * [[1], [0.05], [1], [1], [1]])
    far_above = replace(FRAMES[1], energy=FRAMES[1].energy + 4336)
    project = write_project(tmp_path, [*FRAMES, overlapping, far_above])
    assert "overlap" in mcsmrff("fit", project).stderr
    left_out = json.loads((tmp_path / "run/metrics.json").read_text())["left_out"]
    assert [entry["source"].split()[-1] for entry in left_out] == ["211", "218"]

    strict = load_dataset(
        load_project(write_project(tmp_path, FRAMES, data={"max_energy": "10 kcal/mol"}))
    )
    energies = np.array([frame.energy for frame in FRAMES])
    assert len(strict.left_out) == (energies - energies.min() > 10 / 23.060548).sum() > 0


def test_a_robust_loss_or_a_zero_weight_shrugs_off_bad_frames(tmp_path):
    bad = [replace(x, forces=-3 * x.forces, info={"group": "bad"}) for x in FRAMES[:3]]
    errors = {}
    for name, options in {
        "plain": {},
        "robust": {"loss": "cauchy", "loss_scale": 0.1},
        "weighted": {"weights": {"groups": {"bad": 0}}},
    }.items():
        # A weak prior, as it grows with the misfit that the bad frames leave.
        effort = {"steps": 60, "prior": 0.2, **options}
        project = write_project(tmp_path / name, FRAMES + bad, fit=effort)
        errors[name] = relative_force_error(fit(project).model, FRAMES)
    assert max(errors["robust"], errors["weighted"]) < errors["plain"] / 2


def test_the_seed_decides_the_result(tmp_path):
    texts = [
        (
            fit(write_project(tmp_path / name, FRAMES, seed=seed)).folder / "forcefield.yaml"
        ).read_text()
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    ]
    assert texts[0] == texts[1] != texts[2]


def test_the_held_out_split_spares_a_species_only_frame():
    frames = [*FRAMES, replace(FRAMES[0], charge=2.0)]
    for seed in range(10):
        train, test = hold_out(frames, 0.3, seed)
        assert frames[-1] in train and 8 <= len(test) <= 9 and not set(train) & set(test)


def test_the_resolved_settings_are_a_project_that_gives_the_same_fit(tmp_path):
    first = fit(write_project(tmp_path, FRAMES))
    second = fit(first.folder / "settings.yaml", tmp_path / "again")
    assert first.metrics == second.metrics
    assert parameters(first).loc["charge_scale", "role"] == "fitted"


def test_a_descent_from_a_bound_goes_as_far_as_one_from_beside_it(tmp_path):
    problem = build_problem(load_project(write_project(tmp_path, FRAMES)), FRAMES)
    space, costs = problem.space, []
    index = space.names.index("tersoff.Pb-Cl.D")
    for gap in (0, 1e-6):
        x = space.centre.copy()
        x[index] = space.upper[index] - gap
        costs.append(descend(problem.objective(), x, 10).cost)
    assert costs[0] < 2 * costs[1] < problem.objective().cost(x) / 10


def test_the_progress_figure_does_not_jump_when_the_polish_takes_all_frames(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("mcsmrff.progress.SECONDS_BETWEEN_LINES", -1)
    frames = labelled_crystals(load_model("si-tersoff-t3"), "Si", 5.43, 400)
    project = write_project(tmp_path, frames, model={"form": "sw"})
    assert build_problem(load_project(project), frames).sampled
    with caplog.at_level(logging.INFO, "mcsmrff"):
        fit(project)
    figures = [float(x) for x in re.findall(r"lowest weighted error (\d\S*)", caplog.text)]
    assert 0.5 < figures[-1] / min(figures) < 2
