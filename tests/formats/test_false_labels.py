"""Labels that a file holds, and that must not reach a fit."""

from dataclasses import replace

import numpy as np
import pytest
from commands import mcsmrff
from formats import outputs as files
from formats.outputs import write
from hypothesis import given
from hypothesis import strategies as st
from samples import known_mcsmrff, labelled_clusters, labelled_crystals, write_project
from scipy.spatial.transform import Rotation

from mcsmrff import McsmrffError, load_model, read_frames
from mcsmrff.data.dataset import load_dataset
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import read_paths
from mcsmrff.formats.stated_weights import stated_weights
from mcsmrff.settings.project import load_project
from mcsmrff.structures.true_forces import imbalance, zeroed_atoms

CLUSTERS = labelled_clusters(known_mcsmrff(), 12)
CRYSTALS = labelled_crystals(load_model("si-tersoff-t3"), "Si", 5.43, 12)
DIMER = "2\n{} Properties=species:S:1:pos:R:3:forces:R:3\nH 0 0 0 -1 0 0\nH 1 0 0 1 0 0\n"


def reading(tmp_path, text):
    return read_paths([write(tmp_path, {"job": text})])


@given(number=st.integers(0, 11), seed=st.integers(0, 99))
def test_true_forces_pass_however_the_frame_is_turned(number, seed):
    turn, frame = Rotation.random(rng=seed), CLUSTERS[number]
    turned = replace(
        frame, positions=turn.apply(frame.positions) + 9, forces=turn.apply(frame.forces)
    )
    assert imbalance(turned) is None and not zeroed_atoms(turned)


def test_forces_of_another_orientation_are_named_and_left_out(tmp_path):
    turn = Rotation.from_euler("xz", [90, 60], degrees=True)
    wrong = replace(CLUSTERS[0], forces=turn.apply(CLUSTERS[0].forces))
    project = write_project(tmp_path, [wrong, *CLUSTERS[1:]])
    (entry,) = load_dataset(load_project(project)).left_out
    assert entry.source.endswith("line 1") and "net torque" in entry.reason
    said = mcsmrff("import", tmp_path / "frames.extxyz", "-o", tmp_path / "out.xyz").stdout
    assert "11 frames" in said and "1 left out" in said


def test_zeros_are_found_with_no_flag_and_those_of_symmetry_are_kept():
    forces = CRYSTALS[0].forces.copy()
    forces[[1, 4]] = 0
    assert zeroed_atoms(replace(CRYSTALS[0], forces=forces)) == [1, 4]
    forces[:] = 0
    forces[[0, 2], 0] = 1, -1
    assert not zeroed_atoms(replace(CRYSTALS[0], forces=forces))


@pytest.mark.parametrize("factor", [1, 160.2, 1602])
def test_absurd_stresses_are_not_fitted(tmp_path, factor):
    frames = [replace(x, stress=factor * x.stress) for x in CRYSTALS]
    dataset = load_dataset(load_project(write_project(tmp_path, frames)))
    assert all((x.stress is None) == (factor > 1) and x.energy for x in dataset.train)
    believed = load_dataset(load_project(write_project(tmp_path, frames, data={"max_stress": 1e9})))
    assert all(x.stress is not None for x in believed.train)


@pytest.mark.parametrize(
    "keys",
    [
        "EnergyUnit=hartree",
        "units_energy=Ha",
        "unit-of-energy=Eh",
        "units=atomic",
        'units="Hartree, Bohr"',
    ],
)
def test_units_in_any_spelling(tmp_path, keys):
    (frame,) = reading(tmp_path, DIMER.format(f"energy=-1 {keys}")).frames
    assert frame.energy == pytest.approx(-files.HARTREE)


def test_units_that_are_not_understood_are_an_error(tmp_path):
    with pytest.raises(McsmrffError, match="units=lj is not understood"):
        reading(tmp_path, DIMER.format("energy=-1 units=lj"))


def test_other_keys_are_heard(tmp_path):
    found = reading(tmp_path, DIMER.format("Etot=-1 Total-Charge=1 config_forces_weight=0.5"))
    assert "--energy-key Etot" in found.warnings[0] and found.frames[0].charge == 1
    assert stated_weights(found.frames[0]) == {"frame": 1, "energy": 1, "forces": 0.5, "stress": 1}


def test_vasp_at_fixed_density(tmp_path):
    text = files.outcar().replace("   NELM", "   ICHARG =     11    charge: 1-file\n   NELM")
    assert "fixed density" in reading(tmp_path, text).left_out[0].reason


def test_vasps_linear_response_is_no_step(tmp_path):
    later = " Linear response progress:\n" + files.outcar().partition("electrons\n")[2]
    found = reading(tmp_path, files.outcar() + later + "---- Iteration  2(  1)  ----\n")
    assert len(found.frames) == 1 and not found.left_out
    cycle = '<scstep><i name="e_fr_energy"> 0.001 </i></scstep>\n</calculation>'
    (frame,) = reading(tmp_path, files.vasprun().replace("</calculation>", cycle)).frames
    assert frame.energy == files.energy(0) and frame.forces[1, 0] == files.push(0)


def test_vasps_columns_of_dispersion(tmp_path):
    text = files.outcar().replace("(eV/Angst)", "(eV/Angst)   VDW-FORCE (eV/Angst)")
    text = text.replace("0.000000  0.000000\n", "0.000000  0.000000  9.0  9.0  9.0\n")
    assert reading(tmp_path, text).frames[0].forces[1].tolist() == [files.push(0), 0, 0]


def test_vasp_with_more_than_ten_species(tmp_path):
    elements = ["H", "Li", "Be", "B", "C", "N", "O", "F", "Na", "Mg", "Al", "Si"]
    _, _, text = files.outcar(electrons=11).partition("   NELM")
    head = " vasp.6.4\n" + "".join(f" POTCAR: PAW_PBE {x} 2001\n" for x in elements) * 2
    head += "   ions per type = " + "   1" * 10 + "\n" + "   1" * 2 + "\n   NELM"
    text = text.replace("1.00  7.00", "1.00" + "  1.00" * 7 + "\n" + "  1.00" * 4)
    rows = "".join(f"  {n}.0  0.0  0.0  0.0  0.0  0.0\n" for n in range(2, 12))
    (frame,) = reading(
        tmp_path, head + text.replace(" -----\n  free", f"{rows} -----\n  free")
    ).frames
    assert list(frame.symbols) == elements and frame.charge == 1


def test_gaussian_forces_stay_in_the_standard_orientation_unless_restored(tmp_path):
    along_z = files.gaussian_step(0).replace("0.020000000  0.0  0.0", "0.0  0.0  0.020000000")
    along_z = along_z.replace("-0.0  0.0  0.02", "0.0  0.0  -0.02")
    (frame,) = reading(tmp_path, files.gaussian(along_z)).frames
    assert frame.positions[1].tolist() == [0, 0, files.bond(0)] and frame.forces[1, 2] > 0
    restored = along_z.replace(" Center  Atomic", " Axes restored\n Center  Atomic")
    assert "net torque" in reading(tmp_path, files.gaussian(restored)).left_out[0].reason


def test_lone_atoms_in_boxes_are_not_taken_for_bohr(tmp_path):
    lone = replace(
        CRYSTALS[0].unlabelled(), symbols=("Si",), positions=np.zeros((1, 3)), cell=15 * np.eye(3)
    )
    path = write(tmp_path, {"a.xyz": extxyz_text([replace(lone, energy=-1.0)] * 3)})
    assert "Bohr" not in mcsmrff("import", path, "-o", tmp_path / "b.xyz").stderr
    assert len(read_frames(tmp_path / "b.xyz")) == 3
