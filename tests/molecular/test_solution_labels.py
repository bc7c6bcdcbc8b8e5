"""What a fit reads of a solution's labels, and how much each part of them counts."""

from dataclasses import replace

import numpy as np
import pytest
from commands import CHECKOUT

from mcsmrff import build
from mcsmrff.data.compared_forces import forces_between_molecules
from mcsmrff.data.opls_shift import SOLVENT_KEY, shifted, with_solvent_labels, with_unshifted_forces
from mcsmrff.fitting.metrics import compare
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.rough_liquid import RoughIons
from mcsmrff.judging import Check, CheckKind
from mcsmrff.refinement.new_labels import with_emphasis
from mcsmrff.settings.opls import OplsSettings
from mcsmrff.settings.project import Settings, load_project
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.makeup import Makeup

EXAMPLE = CHECKOUT / "training_sets/pbi2_dmf"


@pytest.fixture(scope="module")
def box():
    frames = as_frames(EXAMPLE / "frames.extxyz")
    own = next(x for x in frames if SOLVENT_KEY in x.info and x.info.get("seed") == "solution")
    return own, shifted([own], load_project(EXAMPLE).settings)[0]


@pytest.fixture(scope="module")
def brine(tmp_path_factory):
    """A box with invented labels, and the same once shifted."""
    path = build(["30:O", "2:[Na+].[Cl-]"], tmp_path_factory.mktemp("brine") / "box.xyz", density=1)
    (frame,), random = as_frames(path), np.random.default_rng(0)
    whole, alone = (
        replace(x, energy=1.0, forces=random.normal(size=(len(x), 3)), stress=random.normal(size=6))
        for x in (frame, selected(frame, list(range(90))))
    )
    own = with_solvent_labels(whole, list(range(90)), alone)
    return own, shifted([own], Settings.model_validate({"model": {"form": "mcsmrff+"}}))[0]


def test_water_is_fitted_to_the_methods_forces_with_a_shifted_energy_and_pressure(brine, tmp_path):
    own, labelled = brine
    (tmp_path / "train.extxyz").write_text(extxyz_text([labelled]))
    fitted = with_unshifted_forces(*as_frames(tmp_path / "train.extxyz"))
    assert np.abs(labelled.forces - own.forces).max() > 0.5
    np.testing.assert_allclose(fitted.forces, own.forces, atol=1e-5)
    model = RoughIons(OplsSettings().load([own]), {"Na": 1, "Cl": -1}).model(own, 1.0)
    before, after = compare(model, [labelled, fitted])
    assert fitted.energy == labelled.energy != own.energy
    np.testing.assert_allclose(after.error("stress"), before.error("stress"), atol=1e-7)


def test_a_larger_solvent_and_new_labels_keep_their_forces(box, brine):
    again = replace(brine[1].unlabelled(), forces=np.ones_like(brine[1].forces))
    assert all(with_unshifted_forces(x) is x for x in (box[1], again))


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
