"""What every term must do on every engine."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies
from samples import (
    assert_engines_agree,
    awkward_cells,
    chain_molecule,
    ionic_model,
    mff_model,
    molecular_model,
    perovskite,
    sw_model,
    with_bond_orders_of,
    with_corrections,
)
from scipy.spatial.transform import Rotation

from mcsmrff import Calculator
from mcsmrff.engines import ENGINES, predict
from mcsmrff.engines.fast.engine import Evaluator, lay_out
from mcsmrff.forcefield.forms import known_terms
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.corrections import Multipoles
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.topology import supercell

CELLS = awkward_cells()
ALL_REACTIVE = ionic_model(4, ("Cs", "Cl", "Pb"))
MODELS = {
    "ionic": ionic_model(),
    "three reactive types, no switch": ionic_model(1, ("Cs", "Cl", "Pb"), r_inner=0.0),
    "default cutoffs": ionic_model(2, r_inner=12.0, r_outer=15.0),
    "bond order on one pair": with_bond_orders_of(ALL_REACTIVE, "Pb-Cl-Cl", "Cl-Pb-Pb"),
    "bond order in one direction": with_bond_orders_of(ALL_REACTIVE, "Pb-Cl-Cs"),
    "clusters in vacuum": ionic_model(vacuum_clusters=True),
    "no bond order": with_bond_orders_of(ALL_REACTIVE),
    "Tersoff beyond the outer cutoff": ionic_model(3, r_inner=2.5, r_outer=3.5),
    "corrections": with_corrections(ionic_model()),
    "corrections in vacuum": with_corrections(ionic_model(vacuum_clusters=True), 1),
    "corrections beyond the outer cutoff": with_corrections(ionic_model(r_inner=3, r_outer=4), 2),
    "corrections without quadrupoles": with_corrections(
        with_bond_orders_of(ALL_REACTIVE), orders=2
    ),
    "Stillinger-Weber": sw_model(),
    "Stillinger-Weber with tol": sw_model(1, tol=0.004),
    "MFF": mff_model(),
}
MOLECULES = {
    "gas": chain_molecule(),
    "large cell": chain_molecule(np.diag([9.0, 10.0, 11.0])),
    "cell smaller than the molecule's reach": chain_molecule([[5, 0, 0], [1, 5.5, 0], [0, 2, 5]]),
}
CASES = [
    *((MODELS[name], CELLS["left-handed"]) for name in ("ionic", "Stillinger-Weber", "MFF")),
    (molecular_model(), MOLECULES["large cell"]),
    (MODELS["corrections"], CELLS["left-handed"]),
    (with_corrections(molecular_model()), MOLECULES["large cell"]),
    (molecular_model(centre_first=True), MOLECULES["large cell"]),
]
TERM_CASES = {term.kind: (model, frame) for model, frame in CASES[::-1] for term in model.terms}


def corrected_model(seed):
    return with_corrections(ionic_model(seed), seed)


def test_every_term_has_a_case():
    assert set(TERM_CASES) == set(known_terms())


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("model", MODELS)
def test_engines_agree(model, cell):
    assert_engines_agree(MODELS[model], [CELLS[cell]])


@pytest.mark.parametrize("molecule", MOLECULES)
def test_engines_agree_on_bonded_many_body_atoms(molecule):
    for centre_first in (False, True):
        assert_engines_agree(molecular_model(centre_first=centre_first), [MOLECULES[molecule]])
    assert_engines_agree(with_corrections(molecular_model()), [MOLECULES[molecule]])


def test_tersoff_skips_excluded_pairs_and_sees_them_once_lammps_lists_them():
    model, frame = molecular_model(), MOLECULES["gas"]
    frame = replace(frame, positions=frame.positions + 50 * np.eye(8)[:, 7:])  # chloride away
    tersoff_only = replace(model, terms=model.terms[2:])
    bonded_only = replace(model, terms=model.terms[3:])
    energy = predict(bonded_only, [frame], "numpy")[0].energy
    assert predict(tersoff_only, [frame], "numpy")[0].energy == energy

    listed = replace(model.nonbonded, special_coulomb=(0.0, 0.1, 0.5))
    assert predict(replace(tersoff_only, nonbonded=listed), [frame], "numpy")[0].energy != energy
    assert_engines_agree(replace(model, nonbonded=listed), [frame])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("model", "frame"),
    [
        *((MODELS[name], CELLS["one atom"]) for name in ("ionic", "Stillinger-Weber", "MFF")),
        (MODELS["ionic"], CELLS["tilt of half a side"]),
        (MODELS["corrections"], CELLS["tilt of half a side"]),
        (molecular_model(), MOLECULES["cell smaller than the molecule's reach"]),
    ],
)
def test_small_cell_equals_its_supercell(model, frame, engine):
    small, large = predict(model, [frame, supercell(frame, (3, 3, 3))], engine)
    assert small.energy == pytest.approx(large.energy / 27, abs=1e-9)
    np.testing.assert_allclose(small.stress, large.stress, atol=1e-9)


@pytest.mark.parametrize(("model", "frame"), CASES)
def test_forces_and_stress_are_derivatives_of_the_energy(model, frame):
    step = 1e-5

    def slope(move):
        ahead, behind = predict(model, [move(step), move(-step)], "numpy")
        return (ahead.energy - behind.energy) / (2 * step)

    (result,) = predict(model, [frame], "numpy")
    for index, shift in enumerate(np.eye(3 * len(frame)).reshape(-1, len(frame), 3)):
        force = -slope(lambda h, shift=shift: replace(frame, positions=frame.positions + h * shift))
        assert result.forces.flat[index] == pytest.approx(force, abs=1e-7)
    for component, (a, b) in enumerate(zip(*VOIGT, strict=True)):

        def strained(h, a=a, b=b):
            matrix = np.eye(3) + h * np.outer(np.eye(3)[a], np.eye(3)[b])
            return replace(frame, positions=frame.positions @ matrix, cell=frame.cell @ matrix)

        assert result.stress[component] == pytest.approx(slope(strained) / frame.volume, abs=1e-8)


def outputs(evaluator, values, layout=None):
    totals, jacobian = evaluator.evaluate(values, layout)
    flat = [[totals.energies.sum()], totals.forces.ravel(), totals.strain.ravel()]
    return np.concatenate(flat), np.concatenate(jacobian)


@pytest.mark.parametrize(
    ("kind", "model", "frame"),
    [
        *((kind, *case) for kind, case in TERM_CASES.items()),
        ("tersoff", MODELS["bond order on one pair"], CELLS["left-handed"]),
        ("tersoff", MODELS["bond order in one direction"], CELLS["left-handed"]),
    ],
)
def test_every_jacobian_column_matches_finite_differences(kind, model, frame):
    (term,) = (term for term in model.terms if term.kind == kind)
    wider = type(term)(term.keys, term.values * 1.01)
    evaluator = Evaluator(replace(model, terms=(wider,)), [build_system(model, frame)])
    columns = np.arange(term.values.size).reshape(term.values.shape)
    _, jacobian = outputs(evaluator, [term.values], lay_out([columns]))

    for column, index in enumerate(np.ndindex(term.values.shape)):
        field = term.fields[index[1]]
        never_fitted = "m", "tol", Multipoles.fields[-1]  # the last is the crowding
        if field in never_fitted or (field == "gamma" and term.values[index] == 0):
            continue
        step = np.zeros_like(term.values)
        step[index] = 1e-6 * max(abs(term.values[index]), 0.1)
        ahead, behind = (outputs(evaluator, [term.values + sign * step])[0] for sign in (1, -1))
        expected = (ahead - behind) / (2 * step[index])
        np.testing.assert_allclose(jacobian[:, column], expected, rtol=1e-5, atol=2e-7)
    assert np.abs(jacobian).max() > 1e-3


@pytest.mark.parametrize(
    "changes", [{"n": 0.3}, {"lambda3": 40.0}, {"lambda3": -9.0, "m": 3}, {"n": 40.0, "gamma": 1e9}]
)
@pytest.mark.parametrize("cell", ["dimer", "cluster", "left-handed"])
def test_extreme_bond_orders_stay_finite(cell, changes):
    model = MODELS["ionic"]
    values = model.term(Tersoff).values.copy()
    for name, value in changes.items():
        values[:, Tersoff.fields.index(name)] = value
    term = Tersoff(model.term(Tersoff).keys, values)
    model = replace(model, terms=(*model.terms[:2], term))
    assert_engines_agree(model, [CELLS[cell]])

    evaluator = Evaluator(replace(model, terms=(term,)), [build_system(model, CELLS[cell])])
    columns = np.arange(values.size).reshape(values.shape)
    assert np.isfinite(outputs(evaluator, [values], lay_out([columns]))[1]).all()


@pytest.mark.parametrize("make_model", [ionic_model, sw_model, mff_model, corrected_model])
@given(strategies.integers(0, 10**6))
def test_energy_ignores_rotation_translation_and_atom_order(make_model, seed):
    rng = np.random.default_rng(seed)
    model, atoms = make_model(seed), perovskite(seed=seed, rattle=0.25)
    rotation, order = Rotation.random(rng=rng).as_matrix(), rng.permutation(len(atoms))
    moved = atoms[order]
    moved.set_cell(atoms.cell @ rotation, scale_atoms=True)
    moved.translate(rng.normal(0, 20, 3))

    (before,) = predict(model, [Frame.from_atoms(atoms)], "numpy")
    (after,) = predict(model, [Frame.from_atoms(moved)], "fast")
    np.testing.assert_allclose(after.energies, before.energies[order], atol=1e-9)
    np.testing.assert_allclose(after.forces, before.forces[order] @ rotation, atol=1e-9)


@pytest.mark.parametrize(("model", "frame"), CASES)
def test_the_hessian_and_the_virial_are_derivatives_of_the_energy(model, frame):
    atoms, calculator = frame.to_atoms(), Calculator(model)
    hessian = calculator.get_hessian(atoms)
    direction = np.random.default_rng(0).normal(0, 1e-4, frame.positions.shape)
    moved = [replace(frame, positions=frame.positions + n * direction) for n in (-1, 0, 1)]
    behind, here, ahead = predict(model, moved, "numpy")
    curvature = behind.energy - 2 * here.energy + ahead.energy
    assert direction.ravel() @ hessian @ direction.ravel() == pytest.approx(curvature, rel=1e-4)
    np.testing.assert_allclose(hessian.reshape(-1, len(frame), 3).sum(axis=1), 0, atol=1e-5)
    np.testing.assert_allclose(calculator.get_virial(atoms)[VOIGT], -here.stress * frame.volume)
