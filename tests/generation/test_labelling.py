"""The codes that run here: xTB, PySCF, ASE calculators and force fields."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from samples import known_mcsmrff, labelled_clusters, write_model

from mcsmrff import McsmrffError
from mcsmrff.generation.labelling import label
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import Source, source_of, with_source

STEP = 1e-3


def labelled(path, *frames):
    reading = label(load_project(path), frames)
    assert reading.left_out == []
    return reading.frames


def assert_forces_are_the_slope(path, frame):
    way = np.random.default_rng(0).normal(size=frame.positions.shape)
    way /= np.linalg.norm(way)
    moved = [replace(frame, positions=frame.positions + x * STEP * way) for x in (0, 1, -1)]
    middle, ahead, behind = labelled(path, *moved)
    force = np.sum(middle.forces * way)
    assert abs(force) > 0.05
    assert force == pytest.approx((behind.energy - ahead.energy) / (2 * STEP), abs=2e-3)
    return middle


def test_xtb_is_the_default_and_its_forces_are_the_slope(tmp_path, water):
    (tmp_path / "project.yaml").write_text("seed: 0\n")
    cation = replace(water, charge=1.0, info={"step": 7})
    assert assert_forces_are_the_slope(tmp_path, cation).unlabelled().info == {"step": 7}


def test_xtb_stress_is_the_slope_wherever_the_atoms_lie(project, salt):
    def scaled(factor):
        return replace(salt, positions=factor * salt.positions, cell=factor * salt.cell)

    outside = replace(salt, positions=salt.positions + np.outer(range(6), salt.cell[0]))
    middle, larger, smaller, same = labelled(project(), *map(scaled, (1, 1.0001, 0.9999)), outside)
    slope = (larger.energy - smaller.energy) / 2e-4
    assert middle.stress[:3].sum() * salt.volume == pytest.approx(slope, rel=0.01)
    assert same.energy == pytest.approx(middle.energy, abs=1e-5)


def test_a_failed_job_is_left_out_and_the_rest_keep_their_order(project, water):
    uranium = Frame(("U",), np.zeros((1, 3)), source="uranium")
    frames = [replace(water, charge=1.0), uranium, water, replace(water, multiplicity=2), water]
    reading = label(load_project(project()), frames)
    assert [frame.charge for frame in reading.frames] == [1, None, None]
    assert reading.frames[0].energy > reading.frames[1].energy + 10
    assert reading.left_out[0].source == "uranium"
    assert "no parameters for U" in reading.left_out[0].reason
    assert "multiplicity 2" in reading.left_out[1].reason


def test_xtb_anneals_an_scf_that_does_not_converge_at_first(project):
    apart = Frame(("Na", "Cl"), np.array([[0, 0, 0], [0, 0, 6.0]]))
    plain = {"code": "ase", "calculator": "tblite.ase:TBLite", "options": {"verbosity": 0}}
    assert "not converged" in label(load_project(project(method=plain)), [apart]).left_out[0].reason
    assert labelled(project(), apart)[0].forces[1, 2] < 0


def test_the_cache_tells_methods_apart_and_survives_damage(project, water, caplog):
    (second,) = labelled(project(), water)
    path = project(method="GFN1-xTB")
    assert abs(labelled(path, water)[0].energy - second.energy) > 1
    for file in path.parent.glob(".mcsmrff-cache/*/*.json"):
        file.write_text(file.read_text()[:50])
    with caplog.at_level(logging.INFO, "mcsmrff"):
        assert labelled(project(), water)[0].energy == second.energy
    assert "0 cached, 1 new" in caplog.text


def test_pyscf_uses_the_core_potential_and_its_forces_are_the_slope(project):
    hydride = Frame(("Cs", "H"), np.array([[0, 0, 0], [0.3, 0.4, 2.0]]))
    path = project(method={"code": "pyscf", "level": "LDA", "basis": "lanl2dz"})
    # Ten electrons: with all 56, the energy would be in the hundreds of keV.
    assert -600 < assert_forces_are_the_slope(path, hydride).energy < -500


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"level": "nonsense"}, "functional 'nonsense'"),
        ({"basis": "nonsense"}, "no basis 'nonsense'"),
        ({"basis": "gth-szv"}, "leaves out the core of"),
    ],
)
def test_pyscf_stops_at_a_method_that_it_cannot_run(project, water, keys, advice):
    with pytest.raises(McsmrffError, match=f"generate.method: .*{advice}"):
        labelled(project(method={"code": "pyscf", **keys}), water)


def test_options_reach_an_ase_calculator_as_numbers_and_flags(project):
    dimer = Frame(("Ar", "Ar"), np.array([[0, 0, 0], [0, 0, 3 * 2 ** (1 / 6)]]))
    options = {"sigma": 3, "epsilon": "1e-2", "rc": 500.0, "ro": 1.0, "smooth": False}
    method = {"code": "ase", "calculator": "ase.calculators.lj:LennardJones", "options": options}
    assert labelled(project(method=method), dimer)[0].energy == pytest.approx(-0.01, abs=1e-12)


def test_an_ase_calculator_is_told_the_charge_and_spin(project, water):
    frames = replace(water, charge=1.0), replace(water, multiplicity=3), water
    expected = [frame.energy for frame in labelled(project(), *frames)]
    for options in ({}, {"charge": "@charge@", "multiplicity": "@multiplicity@"}):
        method = {"code": "ase", "calculator": "tblite.ase:TBLite", "options": options}
        found = [frame.energy for frame in labelled(project(method=method), *frames)]
        assert found == pytest.approx(expected, abs=1e-4)


def test_a_calculator_that_raises_fails_one_job(project, copper):
    path = project(method={"code": "ase", "calculator": "ase.calculators.emt:EMT"})
    reading = label(load_project(path), [replace(copper, symbols=("Xe",) * 4), copper])
    assert [frame.formula for frame in reading.frames] == ["Cu4"]
    assert "NotImplementedError" in reading.left_out[0].reason


def test_a_force_field_labels_as_it_evaluates(project, tmp_path):
    frames = labelled_clusters(known_mcsmrff(), 2)
    write_model(tmp_path, known_mcsmrff())
    path = project(method={"code": "model", "model": "forcefield.yaml"})
    for found, expected in zip(labelled(path, *frames), frames, strict=True):
        assert found.forces == pytest.approx(expected.forces, abs=1e-8)


def test_each_label_names_its_method_and_each_method_has_its_own_zero(project, water):
    earlier = with_source(water, Source(method="another", classical_atoms=(0,)))
    first, second, again = (
        source_of(label(load_project(project(method=level)), [earlier]).frames[0])
        for level in ("GFN1-xTB", "GFN2-xTB", "GFN1-xTB")
    )
    assert (first.method, first.settings) == ("GFN1-xTB", {"code": "xTB", "level": "GFN1-xTB"})
    assert first == again and first.zero != second.zero and not first.classical_atoms
