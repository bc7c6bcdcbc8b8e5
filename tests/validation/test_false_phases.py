"""Phases below a crystal: how a fit keeps clear of them, and how a verdict finds them."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from ase.spacegroup import crystal as space_group

from mcsmrff import fit, init_project, load_model, validate
from mcsmrff.checks.resting_checks import phases_check
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.targets import Tolerances, phases_target
from mcsmrff.forcefield.extrapolation import trained_ranges
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.judging import Check, CheckKind
from mcsmrff.properties.labelled_rest import LabelledRest
from mcsmrff.properties.quenching import Quenching
from mcsmrff.properties.random_cells import _random_cells
from mcsmrff.properties.results import Results
from mcsmrff.refinement.new_labels import lightened
from mcsmrff.sampling.fresh_labels import FreshLabels, Trial
from mcsmrff.states import kinds
from mcsmrff.states.explorations import energy_at_rest
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import supercell

SILICON = load_model("si-tersoff-t3")
DIAMOND, FCC = (
    Frame.from_atoms(bulk("Si", *x, cubic=True)) for x in (("diamond", 5.43), ("fcc", 3.9))
)
CUBIC = Frame.from_atoms(bulk("Si", "sc", 2.54))


@pytest.mark.parametrize(
    ("crystal", "trained", "status"),
    [(DIAMOND, [DIAMOND], "pass"), (CUBIC, [CUBIC], "fail"), (CUBIC, [], "warn")],
)
def test_validate_searches_with_no_labels(tmp_path, bare_report, crystal, trained, status):
    ranges = trained_ranges(SILICON, [build_system(SILICON, x) for x in trained])
    (tmp_path / "forcefield.yaml").write_text(forcefield_text(replace(SILICON, trained_on=ranges)))
    brief = "validate: {nve_time: 0, nvt_time: 0, npt_time: 0.3, properties: [], reference: none}"
    (tmp_path / "project.yaml").write_text(brief)
    verdict = validate(tmp_path, structures=crystal.to_atoms())
    (check,) = (x for x in verdict.checks if x.kind is CheckKind.OTHER_PHASES)
    assert check.status == status and "no labels" in check.finding


@pytest.mark.parametrize(("labelled", "status"), [(0.002, "fail"), (-0.2, "fail"), (-0.72, "pass")])
def test_a_phase_is_false_if_its_label_lies_far_higher(labelled, status):
    info = {"state": "Si", "role": "phase"}
    crystal, phase = replace(FCC, energy=0.0), replace(DIAMOND, energy=8 * labelled, info=info)
    state = State("Si", FCC, SILICON, kinds.CRYSTAL, 300, 1)
    fresh = FreshLabels([phase], {"Si": Trial(300, 1, Check(CheckKind.MD, "pass", ""))})
    (check,) = phases_check(state, LabelledRest([crystal], True, None, None), fresh)
    assert check.status == status


def test_a_labelled_phase_is_held_above_its_crystal_and_only_from_below():
    target = phases_target(replace(FCC, energy=0.0), [replace(DIAMOND, energy=0.08)], Tolerances())

    def miss(height):
        frames = [replace(FCC, energy=-4.0), replace(DIAMOND, energy=8 * (height - 1))]
        return target.misses(Results.of_labels(frames))[0, 0]

    assert miss(-0.006) < -3 and miss(0.01) == miss(0.3) == 0


def test_random_cells_of_calcite_hold_whole_carbonate():
    sites = [(0, 0, 0), (0, 0, 0.25), (0.257, 0, 0.25)]
    calcite = space_group(
        ["Ca", "C", "O"], sites, spacegroup=167, cellpar=[4.99, 4.99, 17.06, 90, 90, 120]
    )
    cells = list(_random_cells(Frame.from_atoms(calcite), np.random.default_rng(0)))
    assert len(cells) == 8 and {len(x) % 5 for x in cells} == {0}
    for cell in cells:
        carbon = cell.symbols.index("C")
        bonds = np.linalg.norm(cell.positions - cell.positions[carbon], axis=1)
        assert np.isclose(bonds, 0.257 * 4.99).sum() == 3


def test_a_fit_to_a_warm_perovskite_has_no_glass_below_it(tmp_path):
    """Without its fallback on the plain fit, this glass lies 0.2 eV/atom below the crystal."""
    project = init_project(tmp_path, example="cspbcl3")
    model = fit(project).model
    crystal = supercell(as_frames(tmp_path / "seeds/perovskite.xyz")[0], (3, 3, 3))
    with open_session(model) as session:
        glass = Quenching(crystal, kelvin=1900, time=8).frames(session, seed=77)[-1]
        assert glass.energy / len(glass) > energy_at_rest(session, crystal) - 0.04


@pytest.mark.parametrize(
    ("too_low", "role", "weight"),
    [(0.1, "sample", 4), (1.5, "sample", 0.04), (-1.5, "sample", 4), (1.5, "phase", 4)],
)
def test_a_snapshot_from_a_hole_counts_little(too_low, role, weight):
    model = replace(SILICON, offsets=Offsets(elements={"Si": -1.0}))
    (frame,) = predict(model, as_frames(bulk("Si", cubic=True)))
    info = {"trajectory": "melt", "role": role, "weight": 4}
    labelled = replace(frame, energy=frame.energy + 8 * (too_low - 1.0), info=info)
    assert lightened(model, labelled).info["weight"] == pytest.approx(weight)
