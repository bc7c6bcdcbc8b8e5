"""`mcsmrff generate` from end to end, with the real xTB."""

import signal
import subprocess
import time
from collections import Counter
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from commands import BIN, mcsmrff, refusal

from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.seeds import load_seeds
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

EMT = {"code": "ase", "calculator": "ase.calculators.emt:EMT"}
HYDROXIDE = Frame(("O", "H"), np.array([[0, 0, 0], [0, 0, 0.97]]))


def output(path):
    return path.with_name("frames.extxyz")


def recipes(path):
    return Counter(frame.info["recipe"] for frame in as_frames(output(path)))


def cached(path):
    """Each result's file, with what would change if it were written again."""
    files = path.parent.glob(".mcsmrff-cache/*/*.json")
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def test_a_seed_alone_gives_a_training_set(project, water):
    path = project({"water": water})
    assert mcsmrff("generate", path).stdout.strip() == str(output(path))
    frames = ase.io.read(output(path), ":")
    energies = np.array([atoms.get_potential_energy() for atoms in frames])
    assert set(recipes(path)) == {"seed", "rattle", "bond", "angle", "md"}
    assert len(frames) > 70
    assert {atoms.info["seed"] for atoms in frames} == {"water"}
    assert -0.05 < (energies - energies[0]).min() < 0.5 < (energies - energies[0]).max() < 5
    assert str(path.parent) not in output(path).read_text()


def test_a_crystal_is_relaxed_with_its_cell_and_gets_stresses(project, copper):
    path = project({"copper": copper}, method=EMT, relax=True)
    mcsmrff("generate", path)
    frames = as_frames(output(path))
    assert set(recipes(path)) == {"seed", "rattle", "separate", "strain", "volume", "vacancy"}
    assert frames[0].cell[0, 0] == pytest.approx(3.59, abs=0.01)
    assert np.abs(frames[0].stress).max() < 1e-3 < max(np.abs(x.stress).max() for x in frames)
    assert "Relaxing with ase.calculators.emt:EMT: 1 cached" in mcsmrff("generate", path).stderr


def test_the_same_seed_gives_the_same_file_and_another_does_not(project, water):
    texts = []
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        path = project({"water": water}, {"rattle": 3, "md": 2}, folder, seed)
        mcsmrff("generate", path)
        texts.append(output(path).read_text())
    assert texts[0] == texts[1] != texts[2]


def test_a_larger_run_keeps_the_frames_and_pays_only_for_new_ones(project, water):
    path = project({"water": water}, {"rattle": 3, "md": 2})
    mcsmrff("generate", path)
    before = output(path).read_text()
    assert "6 cached, 0 new" in mcsmrff("generate", path).stderr
    ion = {"path": "ion.xyz", "charge": -1, "recipes": {"md": 0, "rattle": {"count": 1}}}
    project({"water": water, "ion": HYDROXIDE}, {"rattle": 5, "md": 3}, seeds=[ion, "water.xyz"])
    messages = refusal("generate", path)
    assert "MD with GFN2-xTB: 1 cached, 0 new" in messages
    assert "6 cached, 5 new" in messages
    assert "--force" in messages
    assert output(path).read_text() == before
    assert "11 cached, 0 new" in mcsmrff("generate", path, "--force").stderr
    assert set(before.split("\n")) < set(output(path).read_text().split("\n"))
    assert [frame.charge for frame in as_frames(output(path))[:3]] == [-1, -1, None]


def test_a_file_from_elsewhere_is_refused_before_any_work(project, water):
    path = project({"water": water})
    output(path).write_text("mine")
    assert "--force" in refusal("generate", path)
    assert (output(path).read_text(), cached(path)) == ("mine", {})


def test_a_killed_run_finishes_without_repeating_a_job(project, water):
    dimer = Frame(water.symbols * 2, np.vstack([water.positions, water.positions + 1.8]))
    path, whole = (project({"dimer": dimer}, {"rattle": 79}, folder) for folder in "ab")
    process = subprocess.Popen([BIN / "mcsmrff", "generate", path], stderr=subprocess.PIPE)
    while len(cached(path)) < 30:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.001)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    finished = cached(path)
    assert len(finished) < 80
    assert not output(path).exists()
    assert f"{len(finished)} cached, {80 - len(finished)} new" in mcsmrff("generate", path).stderr
    assert finished.items() <= cached(path).items()
    mcsmrff("generate", whole)
    assert output(path).read_text() == output(whole).read_text()


def test_a_seed_takes_its_charge_spin_and_repeat(project, salt):
    entry = {"path": "salt.xyz", "charge": 1, "multiplicity": 2, "repeat": [2, 1, 1]}
    first, second = load_seeds(load_project(project({"salt": salt}, seeds=[entry, "*.xyz"])))
    assert (len(first), len(first.bonds), first.charge, first.multiplicity) == (12, 8, 2, 3)
    assert (first.info, second.info) == ({"seed": "salt"}, {"seed": "salt#2"})


@pytest.mark.parametrize("name", ["copper.cif", "POSCAR"])
def test_crystal_files_are_seeds(project, copper, name):
    path = project(seeds=[{"path": name, "repeat": 2}])
    ase.io.write(path.with_name(name), copper.to_atoms())
    (seed,) = load_seeds(load_project(path))
    assert (seed.formula, seed.volume) == ("Cu32", pytest.approx(7.5**3))


def test_doubtful_seeds_are_named(project, salt):
    path = project({"salt": salt, "ion": HYDROXIDE, "again": HYDROXIDE}, {})
    messages = mcsmrff("generate", path).stderr
    assert "single k-point" in messages
    assert "repeat: [3, 3, 3]" in messages
    assert "ion has an odd number of electrons" in messages
    assert "again repeats an earlier one" in messages
    first, _ = as_frames(output(path))
    assert (first.types, first.bonds.tolist()) == (salt.types, salt.bonds.tolist())


@pytest.mark.parametrize(
    ("section", "advice"),
    [
        ({"seeds": []}, "generate.seeds: this is missing"),
        ({"seeds": ["none.xyz"]}, "no such file"),
        ({"seeds": ["clash.xyz"]}, "atoms 1 and 2 are 0.10 Å apart"),
        ({"seeds": [{"path": "water.xyz", "multiplicity": 2}]}, "10 electrons"),
        ({"seeds": [{"path": "water.xyz", "repeat": 2}]}, "not periodic"),
        ({"seeds": [{"path": "water.xyz", "charg": 2}]}, "Did you mean 'charge'"),
        ({"recipes": {"ratle": 3}}, "Did you mean 'rattle'"),
        ({"recipes": {"rattle": {"cont": 3}}}, "Did you mean 'count'"),
        ({"recipes": {"strain": {"size": 5}}}, "as a fraction"),
        ({"method": "GFN3-xTB"}, "Did you mean"),
        ({"method": {"basis": "def2-SVP"}}, "goes with `code: pyscf or orca`"),
        ({"method": "ase"}, "needs the key `calculator`"),
        ({"method": {**EMT, "calculator": "nowhere:Thing"}}, "cannot load nowhere:Thing"),
        ({"method": {**EMT, "calculator": "fractions:Fraction"}}, "not an ASE calculator"),
        ({"method": {"code": "orca", "command": "./orca"}}, "there is no program"),
        ({"method": {"code": "orca", "level": "PBE\n%pal"}}, "one line"),
        ({"method": "orca", "sampler": "method"}, "cannot relax or run MD"),
        ({"method": {"code": "external", "inputs": "water.xyz"}}, "@coordinates@"),
    ],
)
def test_a_mistake_names_its_line_and_writes_no_frames(project, water, section, advice):
    clash = replace(HYDROXIDE, positions=np.array([[0, 0, 0], [0, 0, 0.1]]))
    path = project({"water": water, "clash": clash}, **{"seeds": ["water.xyz"], **section})
    message = refusal("generate", path)
    assert "project.yaml, line" in message
    assert advice in message
    assert not output(path).exists()


def test_a_relaxation_leaves_a_saddle(project):
    straight = Frame(("O", "H", "H"), np.array([[0, 0, 0], [0, 0, 0.96], [0, 0, -0.96]]))
    mcsmrff("generate", path := project({"water": straight}, {}, relax=True))
    assert ase.io.read(output(path), 0).get_angle(1, 0, 2) == pytest.approx(106, abs=3)
