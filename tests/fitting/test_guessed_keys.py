"""`model.reactive` and `model.charges`, where a project leaves them out."""

from collections import Counter

import pytest
import yaml
from ase import Atoms
from commands import CHECKOUT, mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from samples import known_mcsmrff, labelled_clusters, write_project

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import ANIONS, CATIONS, Composition, common_charges
from mcsmrff.formats.frames import as_frames
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.project import load_project


def guess(formula, charge=0):
    return common_charges([Composition(Counter(Atoms(formula).symbols), charge, formula, 1)], [])


@pytest.mark.parametrize(
    ("formula", "charges"),
    [
        ("CsPbI3", {"Cs": 1, "Pb": 2, "I": -1}),
        ("Cs2SnI6", {"Cs": 1, "Sn": 4, "I": -1}),
        ("SiC", {"Si": 4, "C": -4}),
        ("GaN", {"Ga": 3, "N": -3}),
        ("H2O", {"H": 1, "O": -2}),
        ("LiH", {"Li": 1, "H": -1}),
        ("LiFePO4", {"Li": 1, "Fe": 2, "P": 5, "O": -2}),
        ("CaCO3", {"Ca": 2, "C": 4, "O": -2}),
        ("Li6PS5Cl", {"Li": 1, "P": 5, "S": -2, "Cl": -1}),
        ("MoS2", {"Mo": 4, "S": -2}),
        ("Si", {"Si": 0}),
    ],
)
def test_the_charges_are_a_chemists(formula, charges):
    assert guess(formula) == charges


@pytest.mark.parametrize(
    ("formula", "question"),
    [
        ("Fe3O4", "mixed valence"),
        ("CuZn", "metallic"),
        ("PbI3", "do not state"),
        ("FeTiO3", ", or "),
    ],
)
def test_an_open_case_is_a_question(formula, question):
    with pytest.raises(McsmrffError, match=question):
        guess(formula)


@given(
    st.dictionaries(st.sampled_from([*ANIONS, *CATIONS]), st.integers(1, 4), max_size=4, min_size=1)
)
def test_a_guess_is_neutral_or_refused(counts):
    try:
        charges = common_charges([Composition(counts, 0, "it", 1)], [])
    except McsmrffError as error:
        assert "Give the formal charges" in str(error)
    else:
        assert sum(charges[element] * count for element, count in counts.items()) == 0


def test_a_fit_prints_and_keeps_its_guess(tmp_path):
    project = write_project(
        tmp_path, labelled_clusters(known_mcsmrff(), 8), model={"form": "mcsmrff"}
    )
    assert (
        "reactive: [Cl, Cs, Pb], charges: {Cl: -1, Cs: 1, Pb: 2}" in mcsmrff("fit", project).stderr
    )
    kept = yaml.safe_load((tmp_path / "run/settings.yaml").read_text())["model"]
    assert kept["charges"] == {"Cl": -1, "Cs": 1, "Pb": 2}


def test_a_typed_molecule_brings_its_own_charge(tmp_path):
    seeds = CHECKOUT / "training_sets/mapbcl3/seeds"
    (tmp_path / "project.yaml").write_text(f"model: {{molecules: ['{seeds}/MAPbCl3.cml']}}")
    for name in ("MAPbCl3.cml", "perovskite.xyz"):
        model = with_guessed_keys(load_project(tmp_path), as_frames(seeds / name)).settings.model
        assert (model.reactive, model.charges) == (["Cl", "Pb", "233"], {"Cl": -1, "Pb": 2})


def test_refine_asks_before_it_spends_a_label(tmp_path):
    Atoms("Pb3O4", [[2 * n, n % 2, 0] for n in range(7)]).write(tmp_path / "minium.xyz")
    said = mcsmrff("init", tmp_path / "work", "--from", tmp_path / "minium.xyz").stderr
    assert "mixed valence" in said and "mixed valence" in refusal("refine", tmp_path / "work")
    assert not (tmp_path / "work/.mcsmrff-cache").exists()
