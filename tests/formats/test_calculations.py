import gzip

import ase.io
import numpy as np
import pytest
from commands import mcsmrff, refusal
from formats import outputs as files
from formats.outputs import BOHR, CALCULATIONS, GPA, HARTREE, TYPED, orca, orca_step, write

from mcsmrff import read_frames
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths

# The factors from each program's raw energy and force, and whether it has a cell.
CONVENTIONS = {
    "orca": (HARTREE, -HARTREE / BOHR, False),
    "engrad": (HARTREE, -HARTREE / BOHR, False),
    "nwchem": (HARTREE, -HARTREE / BOHR, False),
    "gaussian": (HARTREE, HARTREE / BOHR, False),
    "cp2k": (HARTREE, HARTREE / BOHR, True),
    "espresso": (HARTREE / 2, HARTREE / 2 / BOHR, True),
    "outcar": (1, 1, True),
    "vasprun": (1, 1, True),
}
OPTIMISATION = orca(orca_step(0), orca_step(1), orca_step(2, gradient=None))


def read(folder, content):
    return read_paths([write(folder, {"job": content})])


def reasons(reading):
    return [entry.reason for entry in reading.left_out]


def assert_steps(frames, program, *steps):
    energy_unit, force_unit, periodic = CONVENTIONS[program]
    assert len(frames) == len(steps)
    for frame, n in zip(frames, steps, strict=True):
        assert frame.symbols == ("H", "Cl") and frame.pbc == (periodic,) * 3
        np.testing.assert_allclose(frame.positions, [[0, 0, 0], [files.bond(n), 0, 0]], atol=1e-6)
        assert frame.energy == pytest.approx(files.energy(n) * energy_unit, abs=1e-7)
        force = files.push(n) * force_unit
        np.testing.assert_allclose(frame.forces, [[-force, 0, 0], [force, 0, 0]], atol=1e-9)
        if periodic:
            np.testing.assert_allclose(frame.stress, -np.arange(1, 7) * GPA, rtol=1e-6)
            np.testing.assert_allclose(frame.cell[1:], [[0, 9, 0], [1, 0, 7]], atol=1e-6)


@pytest.mark.parametrize("packed", [str.encode, lambda text: gzip.compress(text.encode())])
@pytest.mark.parametrize("program", CALCULATIONS)
def test_each_program_gives_ases_conventions(tmp_path, program, packed):
    reading = read(tmp_path, packed(CALCULATIONS[program]))
    assert_steps(reading.frames, program, 0)
    assert not reading.left_out


@pytest.mark.parametrize("program", sorted(set(CALCULATIONS) - {"engrad"}))
def test_a_job_cut_anywhere_gives_no_wrong_number(tmp_path, program):
    text = CALCULATIONS[program]
    (whole,) = read(tmp_path, text).frames
    for end in range(0, len(text), 7):
        reading = read_paths([write(tmp_path, {"job": text[:end]})], strict=False)
        assert len(reading.frames) + len(reading.left_out) == 1
        for frame in reading.frames:
            assert frame.energy == whole.energy
            np.testing.assert_array_equal(frame.forces, whole.forces)
            assert frame.stress is None or (frame.stress == whole.stress).all()


def test_charge_and_spin_are_read(tmp_path):
    for text in (orca(), files.gaussian(), files.nwchem(), files.cp2k()):
        (frame,) = read(tmp_path, text).frames
        assert (frame.charge, frame.multiplicity) == (1, 2)
    for text in (files.outcar(electrons=7), files.espresso()):
        assert read(tmp_path, text).frames[0].charge == 1


def test_an_mp2_gradient_comes_before_its_energy(tmp_path):
    steps = (orca_step(n, "The final MP2 gradient") for n in (0, 1))
    assert_steps(read(tmp_path, orca(*steps)).frames, "orca", 0, 1)


def test_an_optimisation_gives_its_steps_and_never_its_mixed_engrad(tmp_path):
    engrad = write(tmp_path, {"run.log": OPTIMISATION, "a.engrad": files.engrad(2, gradient_of=1)})
    for paths in ([tmp_path], [engrad], [tmp_path / "*"], [engrad, tmp_path / "run.log"]):
        assert_steps(read_paths(paths).frames, "orca", 0, 1)
    (tmp_path / "run.log").rename(tmp_path / "a.opt")
    assert "mixes two steps" in reasons(read_paths([engrad]))[0]


def test_the_steps_of_an_unconverged_geometry_are_good(tmp_path):
    end = "The optimization did not converge\n****ORCA TERMINATED NORMALLY****\n"
    assert_steps(read(tmp_path, orca(orca_step(0), orca_step(1), end=end)).frames, "orca", 0, 1)


@pytest.mark.parametrize(("engrad", "has_forces"), [("", False), (files.engrad(), True)])
def test_without_a_printed_gradient_the_engrad_decides(tmp_path, engrad, has_forces):
    write(tmp_path, {"a.out": orca(orca_step(0, None)), "a.orca.engrad": engrad})
    reading = read_paths([tmp_path])
    (frame,) = reading.frames
    assert frame.energy == pytest.approx(-15.5 * HARTREE) and not reading.left_out
    assert (frame.forces is not None) == has_forces


def test_bad_jobs_are_left_out_with_their_causes(tmp_path):
    crash = "ORCA finished by error termination in SCF\n"
    jobs = {
        "a/job.out": orca(orca_step(0, scf="SCF NOT CONVERGED AFTER 125 CYCLES")),
        "b/job.out": orca(orca_step(0).partition("FINAL")[0], end=crash),
        "c/job.out": orca(orca_step(0, None), end=""),
        "d/job.out": "",
        "e/job.out.gz": gzip.compress(orca().encode())[:-20],
        "f/job.out": orca().replace("0.020000000", "NaN"),
        "g/job.out": files.cp2k(scf="NOT converged"),
        "h/job.out": files.espresso().replace("!   ", "convergence NOT achieved"),
        "i/job.log": files.gaussian().replace(" SCF Done", " criterion not met.\n SCF Done"),
        "j/POSCAR": TYPED["poscar"],
        "k/job.out": orca(),
        "k/system.cml": TYPED["cml"],
        "k/job.xyz": TYPED["xyz"],
        "k/slurm-1.out": "",
    }
    write(tmp_path / "jobs", jobs)
    result = mcsmrff("import", tmp_path / "jobs", "-o", tmp_path / "all.extxyz")
    causes = ["not converge", "termination in SCF", "stopped", "empty", "damaged", "NaN"]
    causes += ["not converge"] * 3 + ["no energy"]
    warnings = [line for line in result.stderr.split("\n") if "left out" in line]
    for name, cause, warning in zip(list(jobs)[:10], causes, warnings, strict=True):
        assert name in warning and cause in warning
    (frame,) = read_paths([tmp_path / "all.extxyz"]).frames
    assert_steps([frame], "orca", 0)
    assert (frame.types, frame.bonds.tolist()) == (("85", "344"), [[0, 1]])
    assert "not converge" in refusal("import", tmp_path / "jobs/a", "-o", tmp_path / "none.extxyz")
    assert not (tmp_path / "none.extxyz").exists()


def test_failed_steps_still_give_their_structures(tmp_path):
    unconverged = orca(orca_step(3, scf="SCF NOT CONVERGED"))
    write(tmp_path, {"a/job.out": OPTIMISATION, "b/job.out": unconverged})
    bonds = [frame.positions[1, 0] for frame in as_frames([tmp_path, tmp_path / "b"])]
    assert bonds == pytest.approx([files.bond(n) for n in (0, 1, 2, 3, 3)])


@pytest.mark.parametrize("program", ["outcar", "vasprun"])
def test_vasp_keeps_raw_forces_and_drops_the_unconverged_step(tmp_path, program):
    reading = read(tmp_path, getattr(files, program)(cycles=(3, 5, 4)))
    assert_steps(reading.frames, program, 0, 2)
    assert reasons(reading) == ["the SCF did not converge"]
    first = read_frames(tmp_path / "job", energy_key="sigma0")[0]
    assert first.get_potential_energy() == pytest.approx(-15.49)


def test_an_applied_pressure_is_no_part_of_the_energy(tmp_path):
    assert_steps(read(tmp_path, files.vasprun(pressure=50.0)).frames, "vasprun", 0)


def test_a_run_is_read_once_through_all_its_files(tmp_path):
    killed = files.vasprun((3, 5, 3))[:-150]
    run = {
        "vasprun.xml": killed,
        "OUTCAR": files.outcar((3, 5, 3)),
        "CONTCAR": TYPED["poscar"][:60],
    }
    write(tmp_path, run | {"OUTCAR.gz": gzip.compress(run["OUTCAR"].encode())})
    frames = read_paths([tmp_path / "OUTCAR"]).frames
    ase.io.write(tmp_path / "relax.traj", [frame.to_atoms() for frame in frames])
    write(tmp_path, {"copy.extxyz": extxyz_text(frames)})
    reading = read_paths([tmp_path, tmp_path / "OUTCAR"])
    assert_steps(sorted(reading.frames, key=lambda frame: -frame.energy), "outcar", 0, 2)
    assert reasons(reading).count("the SCF did not converge") == 1


def test_importing_again_does_not_read_the_earlier_result(tmp_path):
    write(tmp_path, {"a/job.out": orca(), "b/job.out": orca()})
    for _ in range(2):
        result = mcsmrff("import", tmp_path, "-o", tmp_path / "all.extxyz", "--force")
        assert result.stdout.startswith("2 frames")


def test_gaussian_steps_take_the_correlated_energy(tmp_path):
    mp2 = files.gaussian_step(0, correlated=" E2 = -0.5D+00 EUMP2 = -0.155D+02")
    end = " Optimization completed.\n" + files.gaussian_geometry(1)
    reading = read(tmp_path, files.gaussian(mp2, files.gaussian_step(1), end))
    assert_steps(reading.frames, "gaussian", 0, 1)
    assert not reading.left_out


def test_gaussian_forces_are_never_put_on_a_rotated_geometry(tmp_path):
    step = files.gaussian_step(0, kinds=["Standard"], correlated=" Axes restored to original set")
    reading = read(tmp_path, files.gaussian(step))
    assert not reading.frames and "input orientation" in reasons(reading)[0]


def test_each_step_has_its_own_geometry(tmp_path):
    assert_steps(read(tmp_path, files.nwchem(3)).frames, "nwchem", 0, 1, 2)
    reading = read(tmp_path, files.espresso(relaxed=True))
    assert_steps(reading.frames, "espresso", 0, 1)
    assert reading.frames[1].cell[0, 0] == 8.8 and not reading.left_out


def test_cp2k_gives_only_the_step_whose_geometry_it_prints(tmp_path):
    later = " ENERGY| Total FORCE_EVAL ( QS ) energy [hartree]  -16.0\n"
    reading = read(tmp_path, files.cp2k(modern=True) + later)
    assert_steps(reading.frames, "cp2k", 0)
    assert "after the first" in reasons(reading)[0]
