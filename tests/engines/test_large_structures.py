"""Size changes neither a structure's energy nor its grade, and memory stays bounded."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from commands import CHECKOUT
from samples import awkward_cells, chain_molecule, ionic_model, molecular_model, perovskite

from mcsmrff import evaluate, export, load_model
from mcsmrff.forcefield.extrapolation import worst_extrapolation
from mcsmrff.forcefield.pair_blocks import pair_blocks
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.frame import Frame

EXAMPLE = CHECKOUT / "training_sets/cspbcl3"
CASES = {name: (ionic_model(), frame) for name, frame in awkward_cells().items()}
CASES["molecule across a boundary"] = molecular_model(), chain_molecule(np.diag([5.0, 6.0, 7.0]))


@pytest.mark.parametrize("name", CASES)
def test_the_parts_make_up_the_neighbour_list(name):
    def rows(pairs):
        return np.column_stack([pairs.i, pairs.j, pairs.separation, pairs.vector, pairs.distance])

    def ordered(table):
        return table[np.lexsort(table.round(6).T)]

    system = build_system(*CASES[name])
    parts = [rows(pairs) for _, pairs in pair_blocks(system, 7.3, most_pairs=0)]
    assert len(parts) == len(system.frame)
    wanted = ordered(rows(system.pairs(7.3)))
    np.testing.assert_allclose(ordered(np.concatenate(parts)), wanted, atol=1e-10)


@pytest.mark.parametrize("engine", ["fast", "numpy", "lammps"])
def test_a_far_molecule_adds_only_its_own_energy_to_2000_atoms(engine):
    model = ionic_model(vacuum_clusters=True)
    cluster, molecule = perovskite(repeat=(8, 10, 5)), perovskite()
    cluster.pbc = molecule.pbc = False
    molecule.positions += 3000
    parts = evaluate(model, [cluster, molecule])
    (whole,) = evaluate(model, cluster + molecule, engine=engine)
    energy = sum(x.get_potential_energy() for x in parts)
    assert whole.get_potential_energy() == pytest.approx(energy, abs=1e-4)
    forces = np.concatenate([x.get_forces() for x in parts])
    np.testing.assert_allclose(whole.get_forces(), forces, atol=1e-5)


@pytest.mark.parametrize("by_counts", [True, False])
def test_a_supercell_has_the_grade_of_its_cell(by_counts):
    model, cell = load_model(EXAMPLE), perovskite(rattle=0.3)
    if by_counts:
        model = replace(model.plain, trained_on=model.trained_on)
    small, large = (
        worst_extrapolation(model, build_system(model, Frame.from_atoms(x)))
        for x in (cell, cell.repeat(20))
    )
    assert large == (pytest.approx(small[0]), small[1])


def test_a_large_export_takes_little_more_memory_than_its_files(tmp_path):
    model, crystal = load_model(EXAMPLE), perovskite(repeat=(24, 24, 24))
    tracemalloc.start()
    try:
        export(model, tmp_path, structure=crystal)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert "69120 atoms" in (tmp_path / "system.data").read_text()
    assert peak < 450e6
