"""Fits of plain Tersoff, Stillinger-Weber and MFF."""

import numpy as np
import pytest
from commands import shipped_potentials
from samples import (
    labelled_crystals,
    mff_model,
    relative_force_error,
    sw_model,
    write_model,
    write_project,
)

from mcsmrff import export, fit, load_model
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.settings.project import load_project

FULL_EFFORT = {"starts": None, "steps": 200}


@pytest.mark.parametrize(
    ("name", "formula", "a"),
    [("SiC_1989.tersoff", "SiC", 4.36), ("GaN.tersoff", "GaN", 4.5), ("GaN.sw", "GaN", 4.5)],
)
def test_published_potentials_are_refitted_from_no_guess(tmp_path, name, formula, a):
    truth = load_model(shipped_potentials() / name)
    frames = labelled_crystals(truth, formula, a, 40)
    result = fit(write_project(tmp_path, frames, model={"form": truth.form}, fit=FULL_EFFORT))
    assert relative_force_error(result.model, labelled_crystals(truth, formula, a, 15, 1)) < 0.01
    assert export(result.folder, tmp_path / "kim", format="kim")


@pytest.mark.parametrize("form", ["sw", "mff"])
def test_silicon_from_dft(real_data, tmp_path, form):
    data = {name: str(real_data / f"si_dft/{name}.extxyz") for name in ("train", "test")}
    result = fit(write_project(tmp_path, [], data=data, model={"form": form}, fit=FULL_EFFORT))
    assert result.metrics["test"]["energy_per_atom_rmse"] < 0.054
    assert result.metrics["test"]["force_rmse"] < 0.42


@pytest.mark.parametrize("convention", ["openkim", "lammps"])
def test_any_stillinger_weber_start_is_reproduced(tmp_path, convention):
    assert_start_is_reproduced(tmp_path, sw_model(names=("Si", "Ge")), convention=convention)


def test_an_mff_start_is_reproduced(tmp_path):
    assert_start_is_reproduced(tmp_path, mff_model(names=("Si", "Ge")))


def assert_start_is_reproduced(folder, model, **keys):
    frames, section = labelled_crystals(model, "SiGe", 5.6, 4), {"form": model.form, **keys}
    project = write_project(
        folder, frames, model=section | {"start": str(write_model(folder, model))}
    )
    space = build_problem(load_project(project), frames).space
    assert relative_force_error(space.model(space.centre), frames) < 1e-9
    anywhere = np.random.default_rng(0).uniform(space.lower, space.upper)
    assert not list(space.model(anywhere).terms[0].faults())


def test_two_elements_files_start_a_compound_and_the_1989_rules_tie_it(tmp_path):
    truth = load_model(shipped_potentials() / "SiC_1989.tersoff")
    starts = [str(export(truth.restricted([x]), tmp_path / x)[-1]) for x in ("Si", "C")]
    section = {"form": "tersoff", "start": starts, "mixing": "tersoff1989"}
    frames = labelled_crystals(truth, "SiC", 4.36, 12)
    term = fit(
        write_project(tmp_path, frames, model=section, fit={"starts": 1, "steps": 50})
    ).model.term(Tersoff)
    silicon, carbon, mixed = (
        term.entry("Si", "Si", "Si"),
        term.entry("C", "C", "C"),
        term.entry("Si", "C", "C"),
    )
    assert mixed["A"] == pytest.approx(np.sqrt(silicon["A"] * carbon["A"]), rel=1e-12)
    assert mixed["B"] / np.sqrt(silicon["B"] * carbon["B"]) == pytest.approx(0.9776, abs=1e-3)
