"""Held-out frames tell the truth only if no near copy of them is fitted."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from commands import CHECKOUT
from hypothesis import given
from hypothesis import strategies as st
from samples import write_project
from scipy.spatial.distance import pdist

from mcsmrff.data.dataset import load_dataset
from mcsmrff.data.holdout import folds_of, hold_out
from mcsmrff.data.reactions import named_reactions
from mcsmrff.formats.frames import read_paths
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

CRYSTAL = Frame.from_atoms(bulk("Si", cubic=True))


def walk(seed, steps, step=0.01, **info):
    rng = np.random.default_rng(seed)
    path = rng.normal(0, 0.15, (8, 3)) + rng.normal(0, step, (steps, 8, 3)).cumsum(axis=0)
    return [
        replace(CRYSTAL, positions=CRYSTAL.positions + x, info=info | {"run": seed}) for x in path
    ]


@given(st.integers(0, 100), st.booleans())
def test_a_trajectory_is_held_out_whole_whether_or_not_it_is_named(seed, named):
    runs = [walk(n, 6, 0.1, trajectory=n) if named else walk(n, 6) for n in range(10)]
    frames = [frame for run in runs for frame in run]
    train, test = hold_out(frames, 0.2, seed)
    assert 6 <= len(test) <= 18
    assert {x.info["run"] for x in train}.isdisjoint(x.info["run"] for x in test)
    folds = folds_of(frames, 5, seed)
    assert sorted(n for fold in folds for n in fold) == list(range(60))
    assert all(len(fold) == 6 * len({frames[n].info["run"] for n in fold}) for fold in folds)


def test_a_single_trajectory_gives_one_stretch_and_a_warning(caplog):
    frames = walk(0, 40)
    places = [frames.index(x) for x in hold_out(frames, 0.1, 0)[1]]
    assert places == list(range(places[0], places[0] + 4))
    assert "their errors are too kind" in caplog.text


def test_the_steps_of_one_calculation_know_their_trajectory():
    frames = read_paths([CHECKOUT / "tests/cases/cp2k-md-trajectory/job"]).frames
    assert len(frames) > 1 and len({x.info["trajectory"] for x in frames}) == 1


def test_the_solution_example_holds_out_no_twin():
    dataset = load_dataset(load_project(CHECKOUT / "training_sets/pbi2_dmf"))
    assert len(dataset.test) > 60
    for held in dataset.test:
        # Atom by atom, as the sorted distances of any two frames of a crystal are alike.
        others = [pdist(x.positions) for x in dataset.train if x.symbols == held.symbols]
        gaps = [np.sqrt(np.mean((x - pdist(held.positions)) ** 2)) for x in others]
        assert min(gaps, default=1) > 0.03


def test_a_reaction_target_takes_no_held_out_energy(tmp_path):
    whole, part = (
        Frame(symbols, 3.0 * np.eye(3)[: len(symbols)], energy=energy)
        for symbols, energy in ((("Cs", "Cl"), -5.0), (("Cs",), -1.0))
    )
    rest, lower = replace(part, symbols=("Cl",)), replace(whole, energy=-9.0)
    project = load_project(write_project(tmp_path, [whole], reactions={"CsCl -> Cs + Cl": {}}))
    (reaction,) = named_reactions(project, [whole, part, rest], [lower])
    assert reaction.reference == pytest.approx(3.0)
    assert named_reactions(project, [whole, part], [rest]) == []
