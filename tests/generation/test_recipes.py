"""The structures that recipes make, before any label."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk, fcc111, molecule
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from mcsmrff.generation.electrons import electron_fault
from mcsmrff.generation.recipes import (
    CRYSTAL,
    SIZES,
    candidates,
    choose_recipes,
    first_distinct,
    kind_of,
)
from mcsmrff.generation.screening import Fingerprint, OverlapTest, collapsed_pair
from mcsmrff.settings.generate import SIZE_LIMITS, RecipeSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.topology import supercell

ETHANOL = Frame.from_atoms(molecule("CH3CH2OH"))
SILICON = Frame.from_atoms(bulk("Si"))
SQUARE = Frame(
    ("Cs", "Cs", "Cl", "Cl"), 3.0 * np.array([[0, 0, 0], [1, 1, 0], [1, 0, 0], [0, 1, 0]])
)


def made(seed, name, count, random_seed=0, size=None):
    connectivity = Makeup(seed)
    choice = {name: RecipeSettings(count=count, size=size)}
    recipe = choose_recipes(connectivity, random_seed, choice)[name]
    return first_distinct(candidates(connectivity, recipe), count, [Fingerprint.of(seed)])


def lengths(frame, bonds):
    atoms = frame.to_atoms()
    return np.array([atoms.get_distance(i, j, mic=True) for i, j in bonds])


def test_every_recipe_of_the_project_file_exists():
    assert set(SIZE_LIMITS) == set(SIZES) == {*CRYSTAL.moves, "md", "liquid"}


def test_kinds_of_seed_are_told_apart_without_bonds(salt):
    bare_salt = replace(salt, bonds=np.zeros((0, 2), dtype=int))
    seeds = [Frame(("Cs",), np.zeros((1, 3))), ETHANOL, SQUARE, SILICON, bare_salt]
    assert [kind_of(Makeup(seed)).name for seed in [*seeds, supercell(SILICON, (3, 3, 3))]] == [
        *("atom", "molecule", "cluster", "crystal", "crystal with molecules", "crystal")
    ]


@given(
    st.sampled_from(sorted(CRYSTAL.moves)), st.integers(0, 2**32), st.integers(1, 4), st.booleans()
)
def test_a_larger_count_keeps_the_earlier_structures(salt, name, random_seed, count, crystal):
    seed = supercell(salt, (2, 1, 1)) if crystal else replace(ETHANOL, charge=1.0, multiplicity=2)
    few, many = (made(seed, name, x, random_seed) for x in (count, count + 3))
    assert len(few) == min(count, len(many))
    for first, second in zip(few, many, strict=False):
        assert np.array_equal(first.positions, second.positions)
    for frame in many:
        assert (frame.fault(), electron_fault(frame), collapsed_pair(frame)) == (None,) * 3
        assert (frame.charge, frame.multiplicity) == (seed.charge, seed.multiplicity)
        if name != "vacancy":
            assert frame.types == seed.types
            assert np.array_equal(frame.bonds, seed.bonds)


def test_rattling_spares_the_bonds_that_it_perceives():
    stiff = Makeup(ETHANOL).stiff
    bonds = list(zip(stiff.i, stiff.j, strict=True))
    frames = made(ETHANOL, "rattle", 30)
    stretches = np.array([lengths(frame, bonds) for frame in frames]) - stiff.distance
    shifts = np.array([frame.positions for frame in frames]) - ETHANOL.positions
    assert len(bonds) == 2 * 8
    # Free atoms would stretch a bond by √2 times their shifts. The softest here keeps 0.61 of it.
    assert 0.01 < stretches.std() < 0.61 * np.sqrt(2) * shifts.std()
    assert not any(len(frame.bonds) for frame in frames)


@pytest.mark.parametrize("name", ["rigid", "separate", "volume"])
def test_a_molecule_across_the_boundary_keeps_its_shape(salt, name):
    frames = made(replace(salt, bonds=np.zeros((0, 2), dtype=int)), name, 4)
    assert len(frames) == 4
    for frame in frames:
        assert lengths(frame, salt.bonds) == pytest.approx(0.6 * np.sqrt(3))


def test_separation_reaches_the_wall_of_every_pair_and_the_far_side():
    distances = np.array([pdist(frame.positions) for frame in made(SQUARE, "separate", 30)])
    assert distances[:, 0].min() < 0.8 * 3 * np.sqrt(2)  # Cs-Cs
    assert distances[:, 5].min() < 3.0  # Cl-Cl
    assert distances[:, 1:5].min() < 2.4
    assert distances[:, 1:5].max() > 4.5


def test_scans_change_one_coordinate_in_both_directions(water):
    bonds, start = [(0, 1), (0, 2)], water.to_atoms().get_angle(1, 0, 2)
    bent, stretched = made(water, "angle", 4, size=20), made(water, "bond", 4)
    angles = [frame.to_atoms().get_angle(1, 0, 2) - start for frame in bent + stretched]
    ratios = np.array([lengths(frame, bonds) for frame in bent + stretched]) / lengths(water, bonds)
    assert (min(angles), max(angles)) == pytest.approx((-20, 20), abs=1e-3)
    assert angles[4:] == pytest.approx([0] * 4, abs=1e-9)
    assert ratios[:4] == pytest.approx(1)
    assert ratios.min() < 0.9
    assert ratios.max() == pytest.approx(1.25)


def test_a_straight_molecule_bends_and_its_mirror_image_is_not_repeated():
    frames = made(Frame.from_atoms(molecule("CO2")), "angle", 3)
    angles = sorted(frame.to_atoms().get_angle(1, 0, 2) for frame in frames)
    assert angles[0] == pytest.approx(155)
    assert np.diff(angles).min() > 1


def test_volume_scans_span_their_size_and_a_slab_keeps_its_vacuum():
    ratios = [frame.volume / SILICON.volume for frame in made(SILICON, "volume", 6, size=0.1)]
    assert (min(ratios), max(ratios)) == pytest.approx((0.9, 1.1))
    slab = Frame.from_atoms(fcc111("Cu", (1, 1, 2), vacuum=6))
    for frame in made(slab, "strain", 3):
        assert frame.cell[2] == pytest.approx(slab.cell[2])
        assert not np.allclose(frame.cell[:2], slab.cell[:2])


def test_a_vacancy_takes_a_neutral_formula_unit_with_its_bonds(salt):
    (frame,) = made(supercell(salt, (2, 2, 1)), "vacancy", 1)
    assert (frame.formula, frame.charge) == ("Cl3H12N3", None)
    assert {(frame.types[i], frame.types[j]) for i, j in frame.bonds} == {("229", "232")}
    assert lengths(frame, frame.bonds) == pytest.approx([1.04] * 12, abs=0.15)
    assert made(salt, "vacancy", 1) == []


def test_a_vacancy_leaves_a_spin_that_the_electrons_allow(copper):
    (frame,) = made(replace(copper, multiplicity=1), "vacancy", 1)
    assert (frame.formula, frame.multiplicity) == ("Cu3", 2)


def test_ions_overlap_long_before_their_covalent_radii_do():
    overlaps, squeezed = OverlapTest(Makeup(SQUARE)), SQUARE.positions.copy()
    squeezed[2:] = [[2.3, 0.7, 0], [0.7, 2.3, 0]]
    assert not overlaps(SQUARE)
    assert overlaps(replace(SQUARE, positions=squeezed))


def test_a_turned_and_renumbered_copy_is_a_duplicate_but_an_ion_is_not():
    turned = Rotation.from_rotvec([1, 2, 3]).apply(ETHANOL.positions + 0.3)
    copy = Frame(ETHANOL.symbols[::-1], turned[::-1])
    ion = replace(ETHANOL, charge=1.0)
    assert first_distinct([ETHANOL, copy, ion], 3, []) == [ETHANOL, ion]
