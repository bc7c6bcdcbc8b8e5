"""What a fit reads of a solution's labels, and how much each part of them counts."""

from dataclasses import replace

import numpy as np
import pytest
from commands import CHECKOUT

from mcsmrff import load_model
from mcsmrff.data.compared_forces import forces_between_molecules
from mcsmrff.data.opls_shift import SOLVENT_KEY, shifted, with_unshifted_forces
from mcsmrff.fitting.metrics import compare
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.judging import Check, CheckKind
from mcsmrff.refinement.new_labels import with_emphasis
from mcsmrff.settings.project import load_project
from mcsmrff.structures.makeup import Makeup

EXAMPLE = CHECKOUT / "training_sets/pbi2_dmf"


@pytest.fixture(scope="module")
def box():
    frames = as_frames(EXAMPLE / "frames.extxyz")
    own = next(x for x in frames if SOLVENT_KEY in x.info and x.info.get("seed") == "solution")
    return own, shifted([own], load_project(EXAMPLE).settings)[0]


def test_a_fit_gets_the_methods_forces_with_the_shifted_energy_and_pressure(box, tmp_path):
    own, labelled = box
    (tmp_path / "train.extxyz").write_text(extxyz_text([labelled]))
    fitted = with_unshifted_forces(*as_frames(tmp_path / "train.extxyz"))
    assert np.abs(labelled.forces - own.forces).max() > 0.5
    np.testing.assert_allclose(fitted.forces, own.forces, atol=1e-5)
    before, after = compare(load_model(EXAMPLE), [labelled, fitted])
    assert after.energy_error == pytest.approx(before.energy_error)
    np.testing.assert_allclose(after.error("stress"), before.error("stress"), atol=1e-7)


def test_a_frame_that_was_labelled_again_keeps_its_new_forces(box):
    again = replace(box[1].unlabelled(), forces=np.ones_like(box[1].forces))
    assert with_unshifted_forces(again) is again


def test_a_molecular_ions_net_force_outweighs_what_would_deform_it(box):
    frame = box[1]
    whole, rows = Makeup(frame), forces_between_molecules(frame)
    ion = next(x for x in whole.units if len(x) == 8)
    pushed, swollen = np.zeros((2, len(frame), 3))
    pushed[ion, 0] = 1
    swollen[ion] = whole.frame.positions[ion] - whole.frame.positions[ion].mean(axis=0)
    moving, deforming = (
        np.linalg.norm(rows @ x.ravel()) / np.linalg.norm(x) for x in (pushed, swollen)
    )
    assert moving > 20 * deforming > 0


def test_only_samples_of_a_state_whose_energy_fails_gain_weight(box):
    kinds = [("melt", "sample"), ("melt", "phase"), ("hot", "sample"), ("cold", "sample")]
    frames = [replace(box[0], info={"state": x, "role": y, "energy_weight": 5}) for x, y in kinds]
    checks = [
        Check(CheckKind.ENERGY, "fail", "", state="melt"),
        Check(CheckKind.ENERGY, "pass", "", state="hot"),
        Check(CheckKind.FORCES, "fail", "", state="cold"),
    ]
    assert [x.info["energy_weight"] for x in with_emphasis(frames, checks)] == [20, 5, 5, 5]
