"""What `--mix` reads, the boxes that it packs, and the projects that it writes."""

from collections import Counter

import numpy as np
import pytest
import yaml
from ase.build import bulk
from ase.io import read
from ase.spacegroup import crystal
from commands import mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st

from mcsmrff import init_project
from mcsmrff.building.mix_parts import read_parts, spanning_mixtures
from mcsmrff.building.mixtures import Mixture
from mcsmrff.settings.project import load_project
from mcsmrff.settings.state_structures import state_structures
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.neighbours import find_pairs

QUARTZ = crystal(
    ["Si", "O"], [(0.4697, 0, 2 / 3), (0.4135, 0.2669, 0.7858)], spacegroup=154,
    cellpar=(4.916, 4.916, 5.405, 90, 90, 120),
)  # fmt: skip
PAIRS = [("LiCl", "KCl"), ("Na2O", "SiO2"), ("CaO", "Al2O3"), ("LiF", "ThF4"), ("NaCl", "NaI")]


@given(st.sampled_from(PAIRS), st.integers(5, 95), st.integers(0, 99))
def test_a_packed_box_is_a_neutral_liquid_whose_ions_alternate(pair, share, seed):
    mixture = Mixture.of(dict(zip(pair, (share, 100 - share), strict=True)), {})
    box, units = mixture.packed(300, seed), mixture.units(300)
    charges, near = np.array([mixture.charges[x] for x in box.symbols]), find_pairs(box, 4.5)
    assert charges.sum() == 0 and 240 < len(box) <= 300 and not Makeup(box).is_ordered
    assert 100 * units[pair[0]] / sum(units.values()) == pytest.approx(share, abs=0.6)
    assert near.distance.min() > 1.4
    nearest = [near.j[near.i == n][near.distance[near.i == n].argmin()] for n in range(len(box))]
    assert np.mean(charges * charges[nearest] < 0) > 0.9


@pytest.mark.parametrize(
    ("formula", "density"), [("NaCl", 1.556), ("LiF", 1.81), ("SiO2", 2.2), ("CaF2", 2.52)]
)
def test_the_estimated_density_is_near_the_measured_one(formula, density, tmp_path):
    mcsmrff("build", "--mix", formula, "--atoms", 90, "-o", tmp_path / "box.extxyz")
    box = read(tmp_path / "box.extxyz")
    assert 1.66054 * box.get_masses().sum() / box.get_volume() == pytest.approx(density, rel=0.25)


def test_build_gives_the_shares_the_density_and_the_same_box_for_a_seed(tmp_path):
    for name in "ab":
        words = "--mix", "25:Na₂O", "SiO2", "--atoms", 600, "--density", 2.43
        mcsmrff("build", *words, "-o", tmp_path / f"{name}.extxyz")
    box = read(tmp_path / "a.extxyz")
    assert Counter(box.symbols) == {"Na": 100, "Si": 150, "O": 350}
    assert 1.66054 * box.get_masses().sum() / box.get_volume() == pytest.approx(2.43, rel=1e-4)
    assert (tmp_path / "a.extxyz").read_bytes() == (tmp_path / "b.extxyz").read_bytes()


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ("licl KCl", "no formula"),
        ("LiCl LiCl", "each of them once"),
        ("30:LiCl 30:KCl", "add up to at most 60"),
        ("40-20:LiCl KCl", "rising range"),
        ("10-40:LiCl KCl", "one share"),
        ("NaNO3 KNO3", "molecular ion"),
        ("FeCl2 FeCl3", "Fe"),
        ("Si Ge", "no compound of ions"),
    ],
)
def test_wrong_parts_are_refused(tmp_path, parts, said):
    assert said in refusal("build", "--mix", *parts.split(), "-o", tmp_path / "box.extxyz")


def test_compositions_span_the_ranges():
    def shares(text, formula):
        return sorted(x.shares.get(formula, 0) for x in spanning_mixtures(read_parts(text)))

    assert shares("LiCl KCl", "KCl") == [0, 25, 50, 75, 100]
    assert shares("10-40:Na2O SiO2", "Na2O") == [10, 25, 40]
    assert shares("59:LiCl KCl", "KCl") == [41]
    assert shares("LiF NaF KF", "KF") == [0, 0, 0, 33.33, 50, 50, 100]


def test_salts_get_their_pure_melts_densities_and_temperatures_at_which_they_are_liquid(tmp_path):
    mcsmrff("init", tmp_path, "--mix", "20-80:LiCl", "KCl")
    project = load_project(tmp_path)
    states = project.settings.states
    assert {x for x in states if states[x].measured.density} == {"LiCl melt", "KCl melt"}
    potassium = states["KCl melt"]
    assert potassium.measured.density == pytest.approx(
        2.136 - 5.83e-4 * potassium.temperature, 3e-3
    )
    assert 700 < states["50 LiCl 50 KCl melt"].temperature < 850  # its liquidus is near 720 K
    assert max(x.temperature for x in states.values()) > 1100
    assert all(80 < len(x) <= 100 for x in state_structures(project).values())


def test_formers_of_glass_get_a_glass(tmp_path):
    def glasses(**asked):
        states = load_project(init_project(tmp_path, force=True, **asked)).settings.states
        return [x.composition for x in states.values() if x.is_glass]

    QUARTZ.write(tmp_path / "quartz.cif")
    bulk("MgO", "rocksalt", 4.21).write(tmp_path / "MgO.cif")
    assert [x["Na2O"] for x in glasses(mix="10-40:Na2O SiO2")] == [10, 25, 40]
    assert glasses(structures=tmp_path / "quartz.cif") == [{"SiO2": 100}]
    assert not glasses(structures=tmp_path / "MgO.cif") and not glasses(mix="LiCl KCl")


def test_counted_ions_of_an_oxide_are_packed(tmp_path):
    project = init_project(tmp_path, structures=["96:[Na+]", "96:[Si+4]", "240:[O-2]"])
    assert len(read(tmp_path / "box.extxyz")) == 432
    assert 2500 < load_project(project).settings.states["liquid"].temperature < 4000


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"composition": {"LiCl": 1, "KCl": 1}, "temperature": 900}, "adds up to 2"),
        ({"composition": {"LiCl": 100}}, "needs its `temperature`"),
        ({"composition": {"Licl": 100}, "temperature": 900}, "no formula"),
        ({"path": "x.xyz", "kind": "glass"}, "quenched from its `composition`"),
        ({"composition": {"LiCl": 100}, "temperature": 900, "quench_rate": 5}, "`kind: glass`"),
    ],
)
def test_a_wrong_state_is_refused(tmp_path, entry, said):
    (tmp_path / "project.yaml").write_text(yaml.safe_dump({"states": {"mine": entry}}))
    assert said in refusal("fit", tmp_path)


def test_init_says_what_the_form_cannot_do(tmp_path):
    crystals = {
        "MgO": bulk("MgO", "rocksalt", 4.21, cubic=True),
        "NaCl": bulk("NaCl", "rocksalt", 5.64, cubic=True),
        "Fe3O4": bulk("FeO", "rocksalt", 4.3, cubic=True)[1:],
    }
    for name, atoms in crystals.items():
        atoms.write(tmp_path / f"{name}.xyz")

    def said(*names):
        words = [tmp_path / f"{x}.xyz" if x in crystals else x for x in names]
        words += ["--reference", "7net-0", "--force"]
        return mcsmrff("init", tmp_path / "project", "--from", *words).stderr

    assert "Water cannot dissociate" in said("MgO", "O")
    assert "with no interface" in said("MgO", "NaCl")
    assert "Fe3O4 seems to have mixed valence" in said("Fe3O4")
    assert "Warning" not in said("NaCl", "O")
