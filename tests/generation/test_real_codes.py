"""CP2K, pw.x, NWChem and PySCF themselves, on tiny cases that once gave wrong labels."""

import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from commands import mcsmrff, refusal

from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.generation.codes.cp2k import ALONE, find_program
from mcsmrff.generation.codes.external import External
from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.generation.codes.orca import Orca
from mcsmrff.generation.codes.pyscf import Pyscf
from mcsmrff.structures.frame import Frame

CASES, PSEUDO = Path(__file__).parents[1] / "cases", Path("/usr/share/espresso/pseudo")
needs_cp2k = pytest.mark.skipif(not find_program(), reason="CP2K is not on the PATH")
needs_nwchem = pytest.mark.skipif(not shutil.which("nwchem"), reason="NWChem is not on the PATH")
needs_pw = pytest.mark.skipif(
    not (shutil.which("pw.x") and PSEUDO.exists()),
    reason="pw.x or its pseudopotentials are missing",
)
PW_INPUT = f"""&control
 pseudo_dir='{PSEUDO}', outdir='.', tprnfor=.true.
/
&system
 ibrav=0, nat=@atoms@, ntyp=1, ecutwfc=6, occupations='smearing', degauss=0.02 SYSTEM
/
&electrons
 ELECTRONS
/
ATOMIC_SPECIES
Si 28.08 Si.pz-vbc.UPF
CELL_PARAMETERS angstrom
@cell@
ATOMIC_POSITIONS angstrom
@coordinates@
K_POINTS gamma
"""


def run(folder, *command):
    with (folder / "job.out").open("w") as output:
        subprocess.run(command, cwd=folder, env=os.environ | ALONE, stdout=output, timeout=300)
    return read_paths([folder], strict=False)


def cp2k(folder, text):
    (folder / "job.inp").write_text(text.replace("CUTOFF 150", "CUTOFF 100"))
    return run(folder, find_program(), "-i", "job.inp")


def nwchem(folder, task):
    water = "geometry\nO 0 0 0\nH 0.98 0.1 0\nH -0.2 0.95 0.1\nend\nbasis\n* library sto-3g\nend\n"
    (folder / "job.nw").write_text(f"start job\n{water}{task}\n")
    return run(folder, "nwchem", "job.nw")


@needs_cp2k
def test_cp2k_with_a_fixed_atom(tmp_path):
    reading = cp2k(tmp_path, (CASES / "cp2k-fixed-atoms/fx.inp").read_text())
    assert not reading.frames and "fixed atoms (1)" in reading.left_out[0].reason


@needs_cp2k
def test_cp2k_replays_a_trajectory(tmp_path):
    shutil.copy(CASES / "cp2k-reftraj/ref.xyz", tmp_path)
    frames = cp2k(tmp_path, (CASES / "cp2k-reftraj/rt.inp").read_text()).frames
    assert [x.positions[1, 0] for x in frames] == [3.25, 3.15]
    assert all(x.forces is not None and x.stress is not None for x in frames)
    (tmp_path / "rt-pos-1.xyz").unlink()
    assert not read_paths([tmp_path / "job.out"]).frames


@needs_cp2k
def test_cp2k_md_in_a_changing_cell(tmp_path):
    start = (CASES / "cp2k-reftraj/rt.inp").read_text().partition("&MOTION")[0]
    md = "&MD\nENSEMBLE NPE_I\nSTEPS 1\n&BAROSTAT\nTIMECON 20\n&END\n&END"
    printed = "&PRINT\n&FORCES\n&END\n&VELOCITIES\n&END\n&CELL\n&END\n&END"
    reading = cp2k(tmp_path, f"{start}&MOTION\n{md}\n{printed}\n&END\n")
    first, second = reading.frames
    assert first.volume == pytest.approx(125) and abs(second.volume - 125) > 0.1
    (tmp_path / "job.out").rename(hidden := tmp_path / ".job.out")
    alone = read_paths([tmp_path]).frames[1]
    np.testing.assert_allclose(alone.forces, second.forces, atol=1e-5)
    hidden.rename(tmp_path / "job.out")
    (tmp_path / "rt-1.cell").unlink()
    assert "its cell changes" in read_paths([tmp_path]).left_out[0].reason


@needs_cp2k
def test_the_cell_fills_cp2ks_own_section(tmp_path, water):
    head, _, rest = (CASES / "cp2k-fixed-atoms/fx.inp").read_text().partition("ABC 5 5 5")
    tail = rest[rest.index("  &END\n&KIND") :].partition("&MOTION")[0]
    (tmp_path / "a.inp").write_text(f"{head}@cell@\n&END\n&COORD\n@coordinates@\n{tail}")
    boxed = replace(water, cell=np.array([[5, 0, 0], [1, 5, 0], [0, 0, 4.0]]), pbc=(True,) * 3)
    text = External([str(tmp_path / "a.inp")]).input_files(boxed)["a.inp"].decode()
    np.testing.assert_allclose(cp2k(tmp_path, text).frames[0].cell, boxed.cell)


@needs_nwchem
@pytest.mark.parametrize(
    ("task", "reason"),
    [
        ("constraints\nfix atom 1\nend\ntask scf gradient", "fixed atoms (1)"),
        ("task selci energy", "this method is not read"),
        ("tddft\nnroots 2\ntarget 1\nend\ntask tddft energy", "this method is not read"),
    ],
)
def test_nwchem_results_that_are_no_labels(tmp_path, task, reason):
    reading = nwchem(tmp_path, task)
    assert not reading.frames and reason in reading.left_out[0].reason


@needs_nwchem
def test_nwchem_gives_the_correlated_energy(tmp_path):
    (frame,) = nwchem(tmp_path, "task mp2 gradient").frames
    assert frame.energy == pytest.approx(-75.0037319 * 27.211386, abs=1e-3)


@needs_nwchem
def test_an_ase_calculator_must_hear_the_charge(project, water):
    method = {"code": "ase", "calculator": "ase.calculators.nwchem:NWChem"}
    options = {"basis": "sto-3g", "theory": "scf", "label": "job"}
    seeds = {"water": replace(water, charge=-2.0)}
    deaf = project(seeds, {}, "deaf", method=method | {"options": options})
    assert "ignores the charge" in refusal("generate", deaf)
    told = project(seeds, {}, "told", method=method | {"options": options | {"charge": "@charge@"}})
    mcsmrff("generate", told)
    assert as_frames(told.with_name("frames.extxyz"))[0].energy > -2020  # neutral: -2040 eV


@needs_pw
@pytest.mark.parametrize(
    ("system", "electrons", "outcome"),
    [
        (", tot_charge=@charge@", "", "1 frames, 0 left out"),
        ("", "", "has charge -1, and the result is neutral"),
        (", tot_charge=@charge@", "electron_maxstep=1, scf_must_converge=.false.", "not converge"),
    ],
)
def test_pw_x_in_job_folders(project, tmp_path, system, electrons, outcome):
    (tmp_path / "pw.in").write_text(
        PW_INPUT.replace("SYSTEM", system).replace("ELECTRONS", electrons)
    )
    atoms = bulk("Si")
    atoms.rattle(0.05)
    seeds = {"si": replace(Frame.from_atoms(atoms), charge=-1.0)}
    path = project(seeds, {}, method={"code": "external", "inputs": ["pw.in"]})
    refusal("generate", path)
    run(next((tmp_path / "jobs").glob("Si2*")), "pw.x", "-i", "pw.in")
    assert outcome in mcsmrff("generate", path, status=int("frames" not in outcome)).stderr


def test_vasp_gets_its_number_of_electrons(tmp_path, water):
    potcar = "TITEL  = PAW_PBE H 15Jun2001\nZVAL   = 1.000\nTITEL  = PAW_PBE O_s\nZVAL = 6.000\n"
    for name, text in {
        "INCAR": "NELECT = @nelect@",
        "POSCAR": "@poscar@",
        "POTCAR": potcar,
    }.items():
        (tmp_path / name).write_text(text)
    code = External([str(tmp_path / "*CAR")])
    assert code.input_files(replace(water, charge=-1.0))["INCAR"] == b"NELECT = 9"
    assert "the POTCAR has H, O" in code.fault(replace(water, symbols=("S", "H", "H")))


def test_soscf_is_no_tolerance(water):
    headers = [
        Orca(x, None, "", None).input_files(water)["job.inp"] for x in ("PBE SOSCF", "PBE LooseSCF")
    ]
    assert [b"TightSCF" in header for header in headers] == [True, False]


@pytest.mark.parametrize(
    ("basis", "element", "core"),
    [
        ("def2-mTZVP", "I", 28),
        ("ccecp-cc-pVDZ", "F", 2),
        ("def2-SVP", "Pb", 60),
        ("sto-3g", "I", 0),
        ("def2-SVP", "Br", 0),
    ],
)
def test_a_valence_basis_gets_its_core_potential(basis, element, core):
    potential = Pyscf("PBE", basis)._core_potential(element)
    assert (potential[0] if potential else 0) == core


def test_a_valence_basis_with_no_core_potential_is_refused():
    with pytest.raises(SetupError, match="leaves out the core of Ce"):
        Pyscf("PBE", "ma-def2-SVP")._core_potential("Ce")
