"""The recipe of docs/architecture.md, and what is said when a step of it is left out."""

import re
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pytest
from commands import CHECKOUT, lmp, thermo
from extending import morse
from extending.morse import MORSE, Morse, add_morse
from samples import (
    assert_same,
    chain_molecule,
    labelled_clusters,
    molecular_model,
    perovskite,
    write_model,
    write_project,
)

from mcsmrff import McsmrffError, export, fit, load_model, validate
from mcsmrff.engines import predict
from mcsmrff.engines.reference.engine import REFERENCE_ENERGIES
from mcsmrff.forcefield.forms import FORMS, Form
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.term import Term
from mcsmrff.structures.frame import Frame

CRYSTAL = Frame.from_atoms(perovskite())


def morse_term(names=("Cs", "Pb", "Cl"), r0=3.2):
    rng, pairs = np.random.default_rng(0), combinations_with_replacement(names, 2)
    return Morse.of({x: rng.uniform([0.5, 1.0, r0, 5.5], [1, 1.4, 1.1 * r0, 6.5]) for x in pairs})


@pytest.fixture
def with_form(monkeypatch):
    monkeypatch.setitem(FORMS, "morse", MORSE)


@pytest.fixture
def model(with_form, monkeypatch):
    monkeypatch.setitem(REFERENCE_ENERGIES, Morse, add_morse)
    return ForceField.of_term(morse_term())


def test_the_term_and_its_reference_energy_are_short():
    assert len(Path(morse.__file__).read_text().splitlines()) <= 60


def test_it_saves_loads_and_reaches_lammps_through_a_table(model, tmp_path):
    loaded = load_model(write_model(tmp_path, model))
    np.testing.assert_array_equal(loaded.terms[0].values, model.terms[0].values)
    (expected,) = predict(loaded, [CRYSTAL], "numpy")
    assert np.abs(expected.forces).max() > 0.05
    assert_same(expected, predict(loaded, [CRYSTAL], "lammps")[0], 1e-7)

    export(loaded, tmp_path / "deck", structure=CRYSTAL)
    assert "pair_style table" in (tmp_path / "deck/forcefield.lmp").read_text()
    assert thermo(lmp(tmp_path / "deck"), "PotEng") == pytest.approx([expected.energy], abs=1e-7)


def test_it_can_join_the_terms_of_another_form(model, monkeypatch):
    form = FORMS["mcsmrff"]
    monkeypatch.setitem(
        FORMS, "mcsmrff", replace(form, optional_terms=(*form.optional_terms, Morse))
    )
    plain, frame = molecular_model(), chain_molecule()
    joined = replace(plain, terms=(*plain.terms, morse_term(("Cl", "H3", "H4"), 2.0)))
    (expected,) = predict(joined, [frame], "numpy")
    assert abs(expected.energy - predict(plain, [frame], "numpy")[0].energy) > 0.1
    assert_same(expected, predict(joined, [frame], "lammps")[0], 1e-5)


def test_it_has_a_report(model, tmp_path):
    verdict = validate(write_model(tmp_path, model), output=tmp_path / "checked")
    assert "Morse force field for Cs, Pb, Cl" in verdict.report.read_text()


def assert_names_the_step(work, name):
    """The step that the error cites is the one that mentions `name`."""
    with pytest.raises(McsmrffError, match="The term morse has no") as caught:
        work()
    (number,) = re.findall(r"step (\d)", str(caught.value))
    recipe = (CHECKOUT / "docs/architecture.md").read_text().partition("## Adding a term")[2]
    assert name in str(caught.value) and name in re.split(r"\n\d\. ", recipe)[int(number)]


def test_a_missing_form_is_named():
    assert_names_the_step(lambda: ForceField.of_term(morse_term()), "FORMS")
    plain = molecular_model()
    with pytest.raises(McsmrffError, match="no place in the form mcsmrff"):
        replace(plain, terms=(*plain.terms, morse_term(("Cl",))))


@pytest.mark.parametrize(("engine", "name"), [("numpy", "REFERENCE_ENERGIES"), ("fast", "KERNELS")])
def test_a_missing_engine_is_named(with_form, engine, name):
    assert_names_the_step(
        lambda: predict(ForceField.of_term(morse_term()), [CRYSTAL], engine), name
    )


def test_missing_guesses_are_named(model, tmp_path):
    project = write_project(tmp_path, labelled_clusters(model, 5), model={"form": "morse"})
    assert_names_the_step(lambda: fit(project), "GUESSES")


@pytest.mark.parametrize("format_", ["lammps", "lammps-stock"])
def test_an_export_never_leaves_a_term_out(model, monkeypatch, tmp_path, format_):
    monkeypatch.delattr(Morse, "pair_energy")
    assert_names_the_step(lambda: export(model, tmp_path, format=format_), "pair_energy")

    class Unknown(Term):
        kind, arity, fields = "morse", 1, ("k",)

    monkeypatch.setitem(FORMS, "morse", Form("morse", "Morse", (Unknown,)))
    unknown = ForceField.of_term(Unknown.of({("Si",): [1.0]}))
    assert_names_the_step(lambda: export(unknown, tmp_path, format=format_), "PairTerm")
    assert not list(tmp_path.iterdir())
