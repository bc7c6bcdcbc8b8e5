"""Codes that the user runs: inputs written now, results collected later."""

import shutil
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from ase.build import molecule
from ase.calculators.emt import EMT
from commands import mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mcsmrff import McsmrffError
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.generation.labelling import label
from mcsmrff.generation.matching import labelled_by
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame


def with_emt(atoms):
    atoms.calc = EMT()
    atoms.get_forces()
    if atoms.pbc.all():
        atoms.get_stress()
    return Frame.from_atoms(atoms)


def disguised(atoms, seed):
    """Turned, shifted, wrapped and renumbered, as a code may do."""
    rng = np.random.default_rng(seed)
    turn = Rotation.random(rng=rng).as_matrix()
    atoms = atoms[rng.permutation(len(atoms))]
    atoms.positions = atoms.positions @ turn + rng.normal(size=3)
    atoms.cell = atoms.cell.array @ turn
    atoms.wrap()
    return atoms


def waiting(path):
    jobs = path.with_name("jobs")
    return [jobs / name for name in (jobs / "waiting.txt").read_text().split()]


def folder_for(path, frame):
    with pytest.raises(McsmrffError, match="1 of 1 jobs have no result yet"):
        label(load_project(path), [frame])
    return waiting(path)[0]


@given(st.sampled_from(["CO", "CO2", "H2O", "CH4", "C6H6", "cell"]), st.booleans(), st.integers(0))
def test_labels_return_to_the_structure_however_it_was_turned(copper, name, rattled, seed):
    atoms = copper.to_atoms() if name == "cell" else molecule(name)
    atoms.rattle(0.05 * rattled)
    expected = with_emt(atoms)
    found = labelled_by(expected.unlabelled(), with_emt(disguised(atoms, seed)))
    assert found.forces == pytest.approx(expected.forces, abs=1e-3)
    if name == "cell":
        assert found.stress == pytest.approx(expected.stress, abs=1e-6)


def test_a_result_for_something_else_is_refused(water, copper):
    for structure, result, reason in (
        (water, replace(water, positions=1.01 * water.positions), "another geometry"),
        (copper, replace(copper, cell=1.01 * copper.cell), "another geometry"),
        (water, replace(water, charge=1.0), "charge 1, not 0"),
        (water, replace(water, multiplicity=3), "multiplicity 3, not 1"),
        (water, copper, "is for Cu4"),
    ):
        with pytest.raises(McsmrffError, match=reason):
            labelled_by(structure, result)


def test_the_same_command_writes_folders_and_collects_them(project, copper):
    method = {"code": "external", "inputs": ["POSCAR", "run.in"]}
    path = project({"copper": copper}, {"strain": 3}, method=method)
    path.with_name("POSCAR").write_text("@poscar@\n")
    path.with_name("run.in").write_text("$HOME {x} @atoms@ @species@ @charge@ @multiplicity@\n")
    assert "4 of 4 jobs have no result yet" in refusal("generate", path)
    seed, good, swapped, late = waiting(path)
    assert (good / "run.in").read_text() == "$HOME {x} 4 1 0 1\n"
    for folder, source in ((seed, seed), (good, good), (swapped, good)):
        result = with_emt(disguised(ase.io.read(source / "POSCAR"), 0))
        (folder / "result.extxyz").write_text(extxyz_text([result]))
    (late / "submit.sh").write_text("#!/bin/sh\n")
    assert "1 of 4 jobs" in refusal("generate", path)
    assert waiting(path) == [late]
    (late / "skip").touch()
    shutil.rmtree(good)  # its result is in the cache by now
    assert f"{swapped.name}: the result is for another geometry" in mcsmrff("generate", path).stderr
    assert path.with_name(".mcsmrff-cache").joinpath("left-out.txt").read_text().count("\n") == 2
    _, frame = as_frames(path.with_name("frames.extxyz"))
    expected = with_emt(frame.to_atoms())
    assert frame.forces == pytest.approx(expected.forces, abs=1e-8)
    assert frame.stress == pytest.approx(expected.stress, abs=1e-8)


def test_orca_input_holds_the_method_the_state_and_the_atoms(project, water):
    method = {"code": "orca", "level": "PBE0 D3BJ", "basis": "def2-TZVP", "blocks": "%maxcore 900"}
    folder = folder_for(project(method=method), replace(water, charge=1.0))
    lines = (folder / "job.inp").read_text().splitlines()
    assert lines[:3] == ["! PBE0 D3BJ def2-TZVP TightSCF EnGrad", "%maxcore 900", "* xyz 1 2"]
    assert [line.split()[0] for line in lines[3:]] == ["O", "H", "H", "*"]
    assert np.loadtxt(lines[3:6], usecols=(1, 2, 3)) == pytest.approx(water.positions, abs=1e-10)


def test_a_program_that_gives_no_result_is_a_failed_job(project, water, copper):
    path = project(method={"code": "orca", "command": "false"})
    reading = label(load_project(path), [water, copper])
    assert reading.frames == []
    assert "ended with status 1" in reading.left_out[0].reason
    assert "molecules and clusters only" in reading.left_out[1].reason


@pytest.mark.parametrize(
    "name", ["formats/orca/v5_single_point.out", "cspbcl3_orca/ts_0_high/ts_0_high.out"]
)
def test_real_orca_outputs_are_collected(project, real_data, name):
    (result,) = read_paths([real_data / name]).frames
    turn = Rotation.from_rotvec([1, 2, 3]).as_matrix()
    structure = Frame(result.symbols[::-1], result.positions[::-1] @ turn, charge=result.charge)
    path = project(method="orca")
    folder = folder_for(path, structure)
    shutil.copy(real_data / "formats/orca/v6_aborted.out", folder / "job.out")
    assert len(label(load_project(path), [structure]).left_out) == 1
    shutil.copy(real_data / name, folder / "job.out")
    (frame,) = label(load_project(path), [structure]).frames
    assert frame.energy == result.energy
    assert frame.forces == pytest.approx(result.forces[::-1] @ turn, abs=1e-6)


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        (["O", "H"], "the POTCAR has O, H, and this structure needs H, O, in that order"),
        (["H", "H", "O"], "the POTCAR has H, H, O"),
        (["H", "O", "S"], "the POTCAR has H, O, S"),
        ([], "names no element"),
        (["H", "O_s"], "no result yet"),
    ],
)
def test_a_potcar_must_follow_the_poscar_before_any_job_is_written(
    project, tmp_path, water, elements, message
):
    potcar = "".join(f"   TITEL  = PAW_PBE {x} 08Apr2002\n" for x in elements)
    for name, text in {"INCAR": "ENCUT = 500", "POSCAR": "@poscar@", "POTCAR": potcar}.items():
        (tmp_path / name).write_text(text)
    path = project({"water": water}, {}, method={"code": "external", "inputs": ["*CAR"]})
    assert message in refusal("generate", path)
    assert (tmp_path / "jobs").exists() == (message == "no result yet")
