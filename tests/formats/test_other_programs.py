"""ML_AB, and the formats that come in through ASE."""

import re
from pathlib import Path

import numpy as np
import pytest
from formats import other_outputs as si
from formats.outputs import write

from mcsmrff import McsmrffError
from mcsmrff.formats.frames import read_paths

CASES = Path(__file__).parents[1] / "cases"
CASTEP, ML_AB = ((CASES / "unread-formats" / x).read_text() for x in ("salt.castep", "ML_AB"))
SALT_ENERGIES = [-38.501477, -38.40505, -38.451388]
JOBS = si.JOBS | {"CASTEP": {"salt.castep": CASTEP}}


def read(folder, files):
    write(folder, files)
    return read_paths([folder])


def energies(reading):
    return [frame.energy for frame in reading.frames]


@pytest.mark.parametrize(("name", "count"), [("ML_AB", 2), ("salt.castep", 1), ("ase.json", 2)])
def test_the_same_salt_in_each_format(name, count):
    reading = read_paths([CASES / "unread-formats" / name])
    assert energies(reading) == SALT_ENERGIES[:count]
    frame = reading.frames[0]
    assert frame.formula == "Cl4Na4" and all(frame.pbc) and frame.volume == pytest.approx(5.6**3)
    assert frame.positions[0] == pytest.approx([0.12995, -0.04894, -0.04225], abs=1e-5)
    assert frame.forces[0] == pytest.approx([-0.98130, 0.53347, -0.14578], abs=1e-5)
    assert frame.stress[[0, 3, 5]] == pytest.approx([0.035616, -0.001194, -0.001583], abs=1e-6)


def test_no_output_is_passed_over_in_silence():
    assert energies(read_paths([CASES / "passed-over-in-silence"])) == SALT_ENERGIES


@pytest.mark.parametrize("program", si.JOBS)
def test_each_program_gives_the_free_energy_and_its_charge(tmp_path, program):
    reading = read(tmp_path, si.JOBS[program])
    (frame,) = reading.frames
    assert frame.energy == pytest.approx(si.ENERGY, abs=1e-4) and not reading.left_out
    np.testing.assert_allclose(frame.positions, [[0, 0, 0], [2, 0, 0]], atol=1e-6)
    np.testing.assert_allclose(frame.forces[:, 0], [-si.PUSH, si.PUSH], atol=1e-6)
    assert frame.periodic == (program not in ("GAMESS", "Turbomole"))
    if frame.periodic:
        np.testing.assert_allclose(frame.cell, np.diag(si.SIDES), atol=1e-6)
    if frame.periodic and program != "FHI-aims":
        assert frame.stress == pytest.approx([si.PULL, 0, 0, 0, 0, 0], abs=1e-6)
    assert frame.charge == 1 or "does not tell its charge" in reading.warnings[0]


@pytest.mark.parametrize(
    ("program", "old", "new", "reason"),
    [
        ("CASTEP", "Final energy", "has not reached the groundstate\nFinal energy", "not converge"),
        ("CASTEP", "(eV/A)", "(Ha/Bohr)", "prints results in Ha/Bohr"),
        ("CASTEP", "Finalisation", "", "stopped early"),
        ("CASTEP", "Final energy", " type of calculation : Optics\nFinal energy", "task 'Optics'"),
        ("ABINIT", "--- !Res", " was not enough SCF cycles to converge;\n--- !Res", "not converge"),
        ("ABINIT", "DATASET  1", "DATASET  2", "several datasets"),
        ("ABINIT", "  natom", "  iscf -2\n  natom", "fixed density"),
        ("ABINIT", "END DATASET", "", "stopped before"),
        ("GPAW", "Converged after", "Did not converge", "not converge"),
        ("GPAW", "Positions:", "Atoms  # Å", "results.traj"),
        ("FHI-aims", "Have a nice day", "", "stopped before"),
        ("FHI-aims", " | Unit", " total_energy_method rpa\n | Unit", "this method is not read"),
        ("SIESTA", "SCF cycle converged", "SCF_NOT_CONV", "not converge"),
        ("SIESTA", "siesta: 0.010000", "siesta: 0.020000", "belongs to another job"),
        ("SIESTA", "Label: si", "Label: ge", "need the file ge.STRUCT_OUT"),
        ("SIESTA", "0.4 0 0\n", "0.4 0.000 0.0", "STRUCT_OUT beside it is empty or cut short"),
        ("CASTEP geom", "<-- F", "", "cut short"),
        ("GAMESS", "RUNTYP=GRADIENT", "RUNTYP=OPTIMIZE", "OPTIMIZE is not read"),
        ("GAMESS", "MPLEVL= 0", "MPLEVL= 2", "this method is not read"),
        ("Turbomole", "$end", "$gradlatt\n$end", "periodic"),
        ("CASTEP geom", "0.0 0.0 <-- F\n Si", "0.0 0.0\n Si", "forces is incomplete"),
    ],
)
def test_what_ase_would_misread_is_left_out(tmp_path, program, old, new, reason):
    reading = read(tmp_path, {x: text.replace(old, new) for x, text in JOBS[program].items()})
    assert not reading.frames and reason in reading.left_out[0].reason


@pytest.mark.parametrize("program", JOBS)
def test_a_file_that_was_saved_again_gives_the_same_frame(tmp_path, program):
    (clean,) = read(tmp_path, JOBS[program]).frames
    saved = {x: text.replace("\n", "  \r\n").encode("utf-16") for x, text in JOBS[program].items()}
    (frame,) = read(tmp_path, saved).frames
    assert (frame.energy, frame.charge) == (clean.energy, clean.charge)
    assert np.array_equal(frame.forces, clean.forces)


def test_casteps_charge_and_dispersion_correction(tmp_path):
    more = " net charge of system : -1.000\nDispersion corrected final free energy* = -39.5 eV\n"
    (frame,) = read(tmp_path, {"a.castep": CASTEP.replace("NB est", f"{more}NB est")}).frames
    assert (frame.energy, frame.charge) == (-39.5, -1)


def test_appended_and_killed_castep_runs_keep_their_finished_steps(tmp_path):
    killed = CASTEP.partition("Finalisation")[0] + " Starting MD iteration 1 ...\n"
    reading = read(tmp_path, {"a.castep": killed + CASTEP.replace("-38.501477", "-38.6")})
    assert energies(reading) == [-38.501477, -38.6]
    assert reading.left_out[0].source.endswith("a.castep, run 1, step 2")


def test_a_training_set_and_its_continuation_count_once(tmp_path):
    first = re.sub(r"(configurations\n-+\n +)2", r"\g<1>1", ML_AB)
    first = first.partition("     Configuration num.      2")[0]
    assert energies(read(tmp_path, {"ML_AB": first, "ML_ABN": ML_AB})) == SALT_ENERGIES[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ML_AB.partition("     Configuration num.      2")[0], "announces 2 configurations"),
        (ML_AB.rpartition("1.244090")[0], "line 163: 'xy yz zx' needs"),
        (ML_AB.replace("-38.501477", "-38,501477"), "decimal comma"),
        (ML_AB.rstrip()[:-3], "last number lacks digits"),
        (ML_AB.replace("Na   4", "Na   3"), "its types make 7"),
    ],
    ids=range(5),
)
def test_a_damaged_training_set_is_refused(tmp_path, text, message):
    with pytest.raises(McsmrffError, match=message):
        read(tmp_path, {"ML_AB": text})
