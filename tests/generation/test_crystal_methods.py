"""SevenNet and CP2K, on tiny cases, and the project that `init --from` writes."""

import os
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
import yaml
from ase import Atoms
from ase.build import bulk, surface
from commands import CHECKOUT, mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from packaging.requirements import Requirement

from mcsmrff import generate, init_project, read_frames, refine
from mcsmrff.generation.codes import cp2k_input, sevennet
from mcsmrff.generation.codes.cp2k import ALONE, Cp2k, find_program
from mcsmrff.generation.labelling import label
from mcsmrff.settings.project import load_project
from mcsmrff.structures.crystals import strained
from mcsmrff.structures.frame import Frame

needs_sevennet = pytest.mark.skipif(not sevennet.is_installed(), reason="no `sevennet` extra")
needs_cp2k = pytest.mark.skipif(not find_program(), reason="CP2K is not on the PATH")
NO_RECIPES = dict.fromkeys(
    ["rattle", "separate", "strain", "volume", "vacancy", "md", "bond", "angle"], 0
)


def project_for(folder, seeds, method):
    for number, atoms in enumerate(seeds):
        atoms.write(folder / f"seed{number}.extxyz")
    section = {"seeds": ["seed*.extxyz"], "method": method, "recipes": NO_RECIPES}
    (folder / "project.yaml").write_text(yaml.safe_dump({"generate": section}))
    return folder / "project.yaml"


def with_a_step(atoms, step):
    """Two copies of the structure, which one move and strain take to either side."""
    frame = Frame.from_atoms(atoms)
    move = step * np.array([[0, 0, 0], [1, 0.3, -0.6]])
    strain = step * np.array([0.3, 0.1, 0.2, -0.1, 0.2, 0.1])
    sides = [
        strained(replace(frame, positions=frame.positions + x * move), x * strain) for x in (1, -1)
    ]
    return [side.to_atoms() for side in sides], move, strain


def assert_labels_are_slopes(folder, method, atoms):
    seeds, move, strain = with_a_step(atoms, 0.02)
    forth, back = read_frames(generate(project_for(folder, seeds, method)))
    of_forces = np.mean([-(x.get_forces() * move).sum() for x in (forth, back)])
    of_stress = np.mean([x.get_volume() * x.get_stress() @ strain for x in (forth, back)])
    assert min(abs(of_forces), abs(of_stress)) > 0.005
    difference = (forth.get_potential_energy() - back.get_potential_energy()) / 2
    assert difference == pytest.approx(of_forces + of_stress, abs=0.002)


def squeezed_silicon():
    atoms = bulk("Si", a=5.2)
    atoms.positions[1] += [0.15, 0.05, -0.1]
    return atoms


@needs_sevennet
def test_sevennets_forces_and_stress_are_the_slopes_of_its_energy(tmp_path):
    assert_labels_are_slopes(tmp_path, "sevennet", squeezed_silicon())


@needs_sevennet
def test_sevennet_refuses_an_ion(tmp_path):
    ion = Atoms("OH", [[0, 0, 0], [1, 0, 0]], info={"charge": -1})
    assert "knows no total charge" in refusal("generate", project_for(tmp_path, [ion], "sevennet"))


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sevennet, "find_spec", lambda name: None)
    assert "pip install 'sevenn" in refusal(
        "generate", project_for(tmp_path, [bulk("Si")], "sevennet")
    )


@needs_cp2k
def test_cp2ks_forces_and_stress_are_the_slopes_of_its_energy(tmp_path):
    assert_labels_are_slopes(tmp_path, {"code": "cp2k", "dispersion": "D3BJ"}, squeezed_silicon())


@needs_cp2k
def test_cp2k_gives_a_lone_ion_its_charge():
    code = Cp2k("PBE", None, None, False, margin=7.0)  # a third of the grid
    atom, ion = (code.label(Frame.from_atoms(Atoms("Cl", info={"charge": x}))) for x in (0, -1))
    assert 2.5 < atom.energy - ion.energy < 4.2  # measured: 3.6 eV


@needs_cp2k
def test_cp2ks_grid_pushes_no_sodium_around():
    molecule = Frame.from_atoms(Atoms("NaCl", [(0, 0, 0), (1.9, 1.2, 0.7)]))  # measured: 2.36 Å
    forces = Cp2k("PBE", None, None, False, margin=7.0).label(molecule).forces
    assert np.abs(forces.sum(axis=0)).max() < 0.01 and np.abs(forces).max() < 0.1


def triplet_in_a_cell():
    return replace(Frame.from_atoms(Atoms("Si", cell=[5.0] * 3, pbc=True)), multiplicity=3)


@needs_cp2k
def test_cp2k_keeps_a_stated_multiplicity_in_a_cell_with_k_points(tmp_path):
    code, frame = Cp2k("PBE", None, None, False), triplet_in_a_cell()
    code.write_inputs(frame, tmp_path)
    with (tmp_path / "job.out").open("w") as output:
        command = [find_program(), "-i", "job.inp"]
        subprocess.run(command, cwd=tmp_path, env=os.environ | ALONE, stdout=output, check=True)
    (spin,) = re.findall(r"absolute spin density *: *(\S+)", (tmp_path / "job.out").read_text())
    assert float(spin) == pytest.approx(2, abs=0.05)
    assert code.collect(frame, tmp_path).energy < 0


@pytest.mark.parametrize(
    ("release", "job_folders", "smears"),
    [("2025.1", False, False), ("2025.2", False, True), ("2025.2", True, False)],
)
def test_only_a_cp2k_that_is_known_to_allow_it_smears_at_a_stated_multiplicity(
    tmp_path, release, job_folders, smears
):
    program = tmp_path / "cp2k"
    program.write_text(f"#!/bin/sh\necho ' CP2K version {release}'\n")
    program.chmod(0o755)
    text = Cp2k("PBE", None, str(program), job_folders).input_files(triplet_in_a_cell())["job.inp"]
    assert b"MULTIPLICITY 3" in text
    assert (b"&SMEAR" in text) == (b"FIXED_MAGNETIC_MOMENT 2" in text) == smears


def test_cp2k_writes_job_folders_on_request_and_is_missed_otherwise(tmp_path):
    method = {"code": "cp2k", "level": "PBEsol", "job_folders": True}
    assert "no result yet" in refusal(
        "generate", project_for(tmp_path, [bulk("NaCl", "rocksalt", 5.6)], method)
    )
    (text,) = (path.read_text() for path in tmp_path.glob("jobs/*/job.inp"))
    assert all(x in text for x in ("PBESOL", "GAPW", "GTH-PBE-q9", "GTH-PBE-q7"))
    missing = {"code": "cp2k", "command": "no-such-cp2k"}
    assert "apt install cp2k" in refusal("generate", project_for(tmp_path, [bulk("Si")], missing))
    assert "lack Ce" in Cp2k("PBE", None, None, True).fault(Frame.from_atoms(bulk("Ce")))


@given(st.lists(st.floats(2.5, 25), min_size=3, max_size=3), st.floats(6, 12))
def test_the_k_points_cancel_every_image_within_the_sampled_width(lengths, width):
    points = cp2k_input.k_points(Frame.from_atoms(Atoms("He", cell=lengths, pbc=True)), width)
    for axis, length in enumerate(lengths):
        for cells in range(1, int(width / length) + 2):
            if (cells - 1) * length < width:
                assert abs(np.cos(2 * np.pi * cells * points[:, axis]).mean()) < 1e-9


def test_a_periodic_seed_with_xtb_gets_a_warning(tmp_path):
    project = project_for(tmp_path, [Atoms("He", cell=[8.1] * 3, pbc=True)], "xtb")
    assert "Set generate.method to sevennet or cp2k" in mcsmrff("generate", project).stderr


@needs_sevennet
@pytest.mark.usefixtures("bare_report")
def test_a_cif_becomes_a_force_field_within_its_labels(tmp_path, caplog):
    bulk("KCl", "rocksalt", 6.29).write(tmp_path / "my salt.cif")
    project = init_project(tmp_path / "work", structures=tmp_path / "my salt.cif")
    brief = re.sub(r"budget: \d+", "trial_time: 8\n  budget: 100", project.read_text())
    brief = re.sub(r" +(melting_point|heat_of_fusion): [\d.]+ +#.*\n", "", brief)
    project.write_text(brief + "validate: {heating_time: 2}\ncalibrate: {atoms: 200, time: 10}\n")
    with caplog.at_level("INFO", "mcsmrff"):
        result = refine(project)
    assert re.search(r"27 labels with SevenNet \S+ take roughly", caplog.text)
    assert result.labelled <= 100
    kinds = {row["kind"] for row in result.verdict.states if row["frames"]}
    assert kinds == {"crystal", "hot", "vacancies", "surface", "melt"}
    assert result.verdict.passed
    rows = {x["name"]: x for x in result.verdict.table}
    assert rows["a"]["uncalibrated"] == pytest.approx(6.38, rel=0.01)  # PBE's
    assert rows["density at 300 K"]["value"] == pytest.approx(1.988, rel=0.005)  # the handbook's
    assert (result.model.form, result.model.plain.form) == ("mcsmrff+", "mcsmrff")


def test_a_molecule_gets_xtb_and_a_trajectory_is_refused(tmp_path):
    molecule = Atoms("NaCl", [[0, 0, 0], [2.4, 0, 0]])
    molecule.write(tmp_path / "no.xyz")
    settings = yaml.safe_load(
        init_project(tmp_path / "a", structures=[tmp_path / "no.xyz"]).read_text()
    )
    assert settings["generate"]["method"] == "xtb" and list(settings["states"]) == ["no"]
    molecule.write(tmp_path / "no.xyz", append=True)
    assert "Give only one" in refusal("init", tmp_path / "b", "--from", tmp_path / "no.xyz")
    assert not (tmp_path / "b").exists()


@needs_sevennet
def test_the_extra_does_not_slow_other_commands():
    script = "import sys, mcsmrff; mcsmrff.refine; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


SAME_AS_STOCK = """
import numpy as np
from ase import Atoms
from ase.build import bulk, surface
from sevenn.calculator import SevenNetCalculator
from mcsmrff.generation.codes.sevennet import SevenNet

slab = surface(bulk("MgO", "rocksalt", 4.2), (1, 1, 0), 3, vacuum=6, periodic=True)
slab.rattle(0.1)
for level, modal in (("7net-l3i5", None), ("7net-0", None), ("7net-mf-0", "R2SCAN")):
    ours = SevenNet(f"{level}:{modal or ''}").calculator()
    stock = SevenNetCalculator(level, device="cpu", modal=modal)
    for atoms in (slab, Atoms("Na", cell=[20] * 3, pbc=True)):
        found = []
        for calculator in (ours, stock):
            atoms.calc = calculator
            energy, forces = atoms.get_potential_energy(), atoms.get_forces()
            found.append([energy, *forces.flat, *atoms.get_stress()])
        np.testing.assert_allclose(*found, atol=2e-5)
"""


@needs_sevennet
def test_our_convolution_gives_sevennets_own_labels():
    # In a process of its own, as PyTorch's threads would not survive a later test's fork.
    subprocess.run([sys.executable, "-c", SAME_AS_STOCK], check=True)


@needs_sevennet
def test_a_slabs_labels_with_dispersion_do_not_depend_on_its_height(tmp_path):
    slab = surface(bulk("NaCl", "rocksalt", 5.64, cubic=True), (1, 0, 0), 1, vacuum=4)
    slab.rattle(0.05)
    lowered = slab.copy()
    lowered.positions[:, 2] -= 5.5  # one of its two layers is now below z = 0
    method = {"code": "sevennet", "level": "7net-0", "dispersion": "D3BJ"}
    project = load_project(project_for(tmp_path, [slab], method))
    above, across = label(project, [Frame.from_atoms(x) for x in (slab, lowered)]).frames
    assert across.energy == pytest.approx(above.energy, abs=1e-4)
    np.testing.assert_allclose(across.forces, above.forces, atol=1e-4)


UNKNOWN_VERSION = """
import sys, sevenn
from ase.build import bulk
from mcsmrff.generation.codes.sevennet import SevenNet

sevenn.__version__ = "0.99.0"
atoms = bulk("Si")
atoms.calc = SevenNet("7net-0").calculator()
assert -5.5 < atoms.get_potential_energy() / 2 < -5.3
assert "mcsmrff.generation.codes.sevennet_convolution" not in sys.modules
"""


@needs_sevennet
def test_a_sevenn_that_we_do_not_know_runs_its_own_code():
    subprocess.run([sys.executable, "-c", UNKNOWN_VERSION], check=True)


@pytest.mark.parametrize(("package", "faulty"), [("tblite", "0.7.0"), ("dftd3", "1.2.1")])
def test_versions_that_give_wrong_labels_cannot_be_installed(package, faulty):
    needs = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (x.specifier for x in map(Requirement, needs) if x.name == package)
    assert faulty not in allowed and version(package) in allowed
