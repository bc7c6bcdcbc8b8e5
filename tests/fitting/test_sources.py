"""The source of a label: how it is stored and migrated, and what a fit makes of it."""

from dataclasses import replace

import ase.io
import numpy as np
import pytest
from commands import CHECKOUT, refusal
from samples import known_mcsmrff, labelled_clusters, perovskite, write_project

from mcsmrff.data.dataset import load_dataset
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.whole_sources import WholeSources
from mcsmrff.engines import predict
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.energy_offsets import OffsetDesign
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import read_paths
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import LABEL_SOURCE, Frame
from mcsmrff.structures.sources import (
    OPLS_MOLECULES,
    QUANTITIES,
    Source,
    Trust,
    classical_atoms,
    source_of,
    with_source,
)

MODEL = known_mcsmrff()
CLUSTERS = labelled_clusters(MODEL, 6)
CELLS = predict(MODEL, [Frame.from_atoms(perovskite(seed=n)) for n in range(4)])


def stated(frames, zero, shift=0.0):
    """With that zero, if there is one, and `shift` eV more for each atom."""
    moved = [replace(x, energy=x.energy + shift * len(x)) for x in frames]
    return [with_source(x, Source(zero=zero)) for x in moved] if zero else moved


def design_of(frames):
    return OffsetDesign(
        MODEL, WholeSources().of(MODEL, [build_system(MODEL, x) for x in frames]), "auto"
    )


def test_a_source_survives_a_file_and_leaves_with_the_labels(tmp_path):
    source = Source(
        method="ORCA 6", settings={"level": "PBE energy=2 kcal/mol"}, zero="007",
        trust=Trust(forces=0.5), corrections=(OPLS_MOLECULES,), classical_atoms=(1, 2),
    )  # fmt: skip
    (tmp_path / "x.extxyz").write_text(extxyz_text([with_source(CELLS[0], source)]))
    ase.io.write(tmp_path / "by_ase.extxyz", ase.io.read(tmp_path / "x.extxyz"))
    for name in ("x.extxyz", "by_ase.extxyz"):
        (frame,) = read_paths([tmp_path / name]).frames
        assert source_of(frame) == source and frame.energy == pytest.approx(CELLS[0].energy)
    assert source_of(frame.unlabelled()) == source_of(predict(MODEL, [frame])[0]) == Source()


@pytest.mark.parametrize(
    ("value", "place"),
    [
        ("PBE", "label_source:"),
        ({"trust": {"energy": -1}}, "label_source.trust.energy:"),
        ({"zeros": "a"}, "label_source.zeros:"),
        ({"classical_atoms": [5]}, "label_source.classical_atoms:"),
    ],
)
def test_a_damaged_source_is_refused_with_its_place(tmp_path, value, place):
    frames = [*CLUSTERS, replace(CLUSTERS[0], info={LABEL_SOURCE: value})]
    message = refusal("fit", write_project(tmp_path, frames, data={"holdout": 0}))
    assert place in message and "frames.extxyz" in message


@pytest.mark.parametrize(
    ("clusters", "cells", "shift", "apart"),
    [
        ("a", "b", 0.0, True),  # which no guess could see
        ("a", "a", -30.0, False),
        ("", "", 0.0, False),
        ("", "", -30.0, True),
        ("a", "", 0.0, False),
        ("", "b", -30.0, True),
    ],
)
def test_stated_zeros_decide_and_only_others_are_guessed(clusters, cells, shift, apart):
    design = design_of(stated(CLUSTERS, clusters, shift) + stated(CELLS, cells))
    assert design.rank == 1 + apart
    assert any("own offsets" in x for x in design.remarks()) == apart


def test_labels_with_no_source_join_their_kind_and_two_zeros_in_one_kind_stay_apart():
    joined = design_of(stated(CLUSTERS[:3], "") + stated(CLUSTERS[3:], "a"))
    apart = design_of(stated(CLUSTERS[:3], "xTB") + stated(CLUSTERS[3:], "DFT"))
    assert not list(joined.remarks()) and apart.rank == joined.rank + 1


def test_trust_weighs_a_label_as_its_weight_keys_do(tmp_path):
    def cost(frame):
        frames = [frame, *CLUSTERS[1:]]
        problem = build_problem(load_project(write_project(tmp_path, frames)), frames)
        return problem.objective().misfit(problem.space.centre)

    trusted = cost(with_source(CLUSTERS[0], Source(trust=Trust(energy=3, forces=9))))
    keyed = cost(replace(CLUSTERS[0], info={"energy_weight": 3, "forces_weight": 9}))
    assert trusted == pytest.approx(keyed) and trusted > 1.1 * cost(CLUSTERS[0])


def test_a_solutions_frames_of_an_earlier_release_give_the_same_fit(tmp_path):
    """Runs stored the corrected labels, with the key `opls_shifted` and no source."""
    project = load_project(CHECKOUT / "training_sets/pbi2_dmf")
    frames = shifted(read_paths([project.folder / "frames.extxyz"]).frames[::40], project.settings)

    def as_stored(frame):
        atoms = np.flatnonzero(classical_atoms(frame))
        return replace(
            frame, info=frame.unlabelled().info | ({"opls_shifted": atoms} if len(atoms) else {})
        )

    (tmp_path / "train.extxyz").write_text(extxyz_text(map(as_stored, frames)))
    (tmp_path / "project.yaml").write_text("data: {train: [train.extxyz], holdout: 0}")
    stored = load_dataset(load_project(tmp_path)).train
    now, then = (build_problem(project, x) for x in (frames, stored))
    assert then.objective().cost(now.space.centre) == now.objective().cost(now.space.centre)

    box = next(x for x in then.examples if x.system.frame.periodic and x.system.frame.types)
    frame = box.system.frame
    share = (len(frame) / (len(frame) - frame.symbols.count("H"))) ** 2
    trust = [getattr(source_of(frame).trust, x) for x in QUANTITIES]
    assert OPLS_MOLECULES in source_of(frame).corrections
    assert trust[2] / frame.info.get("stress_weight", 1) == pytest.approx(25 * share)
