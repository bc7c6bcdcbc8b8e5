"""What a structure is made of, for matter whose chemistry is in any textbook."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc111, molecule
from ase.spacegroup import crystal

from mcsmrff import build
from mcsmrff.forcefield.oxidation_states import makeup_of
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.generation.rough_liquid import RoughIons
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.origins import SOLID

CALCITE = crystal(
    ["Ca", "C", "O"],
    [(0, 0, 0), (0, 0, 0.25), (0.257, 0, 0.25)],
    spacegroup=167,
    cellpar=[4.99, 4.99, 17.06, 90, 90, 120],
)
IODINE = crystal("I", [(0, 0.1543, 0.1174)], spacegroup=64, cellpar=[7.14, 4.69, 9.78, 90, 90, 90])
GAS = Atoms("Ar300", np.random.default_rng(0).random((300, 3)) * 20, cell=[20] * 3, pbc=True)


@pytest.mark.parametrize(
    ("atoms", "phase", "sizes", "network", "molecular"),
    [
        (bulk("NaCl", "rocksalt", 5.64), "crystal", {1}, False, False),
        (bulk("Si"), "crystal", {1}, True, False),
        (bulk("Si", cubic=True) * 2, "crystal", {1}, True, False),
        (CALCITE, "crystal", {1, 4}, False, False),
        (IODINE, "crystal", {2}, False, True),
        (fcc111("Cu", (2, 2, 3), vacuum=8), "surface", {1}, False, False),
        (molecule("CH3CH2OH"), "cluster", {9}, False, True),
        (GAS, "liquid", {1}, False, False),
    ],
)
def test_known_matter(atoms, phase, sizes, network, molecular):
    makeup = Makeup(Frame.from_atoms(atoms))
    assert (makeup.phase, makeup.is_network, makeup.is_molecular) == (phase, network, molecular)
    assert set(map(len, makeup.units)) == sizes and makeup.has_molecules == (sizes != {1})
    assert makeup.is_ordered == (phase == "crystal") and makeup.unit_charges is None


def test_stated_bonds_that_never_end_are_a_network():
    chain = Atoms("C3", [[0, 0, 0], [1.3, 0, 0], [2.6, 0, 0]], cell=[3.9, 4, 4], pbc=True)
    bonds = np.array([[0, 1], [1, 2], [2, 0]])
    assert Makeup(replace(Frame.from_atoms(chain), bonds=bonds)).is_network
    assert not Makeup(replace(Frame.from_atoms(chain), bonds=bonds[:2])).is_network


def boxed(folder, *components):
    (box,) = as_frames(build(components, folder / "box.extxyz", density=0.9))
    return RoughIons(default_table(), {"Na": 1, "Cl": -1}).model(box, 1.0), box


def test_brine_is_a_solution_with_or_without_its_types(tmp_path):
    model, box = boxed(tmp_path, "40:O", "2:[Na+]", "2:[Cl-]")
    for frame in (box, replace(box, types=None, bonds=box.bonds[:0])):
        makeup = makeup_of(model, frame)
        assert makeup.phase == "solution"
        assert sorted(makeup.unit_charges.round(6)) == [-1] * 2 + [0] * 40 + [1] * 2
    wetted = replace(box, info={SOLID: np.array([4, len(box)])})
    assert makeup_of(model, wetted).phase == "interface"


def test_a_neat_solvent_is_no_solution_even_if_declared(tmp_path):
    assert makeup_of(*boxed(tmp_path, "40:O"), declared_solution=True).phase == "liquid"


@pytest.mark.parametrize(("waters", "pairs", "otherwise"), [(8, 1, "crystal"), (20, 12, "liquid")])
def test_a_small_or_crowded_box_is_a_solution_if_declared(tmp_path, waters, pairs, otherwise):
    model, box = boxed(tmp_path, f"{waters}:O", f"{pairs}:[Na+].[Cl-]")
    assert makeup_of(model, box).phase == otherwise
    assert makeup_of(model, box, declared_solution=True).phase == "solution"
