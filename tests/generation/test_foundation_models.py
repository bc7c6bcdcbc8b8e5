"""Foundation models by name, and any ASE calculator beside them."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from ase.build import bulk
from commands import mcsmrff, refusal

from mcsmrff import build
from mcsmrff.data.opls_shift import shifted
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes import nequix, sevennet
from mcsmrff.generation.labelling import label
from mcsmrff.generation.long_range import far_dipoles, feels_the_other
from mcsmrff.settings.foundation_models import MODELS
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import load_project

needs_sevennet = pytest.mark.skipif(not sevennet.is_installed(), reason="no `sevennet` extra")
needs_nequix = pytest.mark.skipif(not nequix.is_installed(), reason="no `nequix` extra")


@pytest.fixture
def salt(tmp_path):
    bulk("NaCl", "rocksalt", 5.64, cubic=True).write(tmp_path / "NaCl.cif")
    return tmp_path / "NaCl.cif"


def written_method(folder, *arguments):
    mcsmrff("init", folder, "--force", *arguments)
    return load_project(folder).settings.generate.method


@pytest.mark.parametrize(
    ("name", "code", "modal", "functional"),
    [
        ("7net-omni", "sevennet", "mpa", "PBE"),
        ("7net-mf-0:r2scan", "sevennet", "R2SCAN", "r2SCAN"),
        ("nequix-oam-1", "nequix", None, "PBE"),
        ("cp2k", "cp2k", None, "PBE"),
    ],
)
def test_init_writes_the_named_reference(tmp_path, salt, name, code, modal, functional):
    method = written_method(tmp_path / "p", "--from", salt, "--reference", name)
    assert (method.code, method.chosen_modal, method.functional) == (code, modal, functional)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("7net-omny", "7net-omni"),
        ("7net-mf-0:SCAN", "R2SCAN"),
        ("7net-0:mpa", "no modal"),
        ("ase", "calculator"),
    ],
)
def test_a_faulty_reference_is_named_with_its_fix(tmp_path, salt, name, said):
    assert said in refusal("init", tmp_path / "p", "--from", salt, "--reference", name)
    assert not (tmp_path / "p").exists()


@needs_sevennet
def test_every_checkpoint_of_sevenn_is_in_the_table():
    from sevenn.util import get_available_pretrained_models

    assert set(get_available_pretrained_models()) <= set(MODELS)


@needs_nequix
def test_init_takes_nequix_once_it_needs_no_download(tmp_path, salt, real_data, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert written_method(tmp_path / "p", "--from", salt).level == "7net-l3i5"
    weights = nequix.downloaded_weights("nequix-oam-1")
    weights.parent.mkdir(parents=True)
    shutil.copy(real_data / "models/nequix-oam-1.nqx", weights)
    assert written_method(tmp_path / "p", "--from", salt).level == "nequix-oam-1"


SAME_AS_IN_JAX = """
import sys
import numpy as np
from ase.build import bulk
from mcsmrff.generation.codes.nequix import Nequix
from mcsmrff.settings.method import MethodSettings
from mcsmrff.structures.frame import Frame

atoms = bulk("MgO", "rocksalt", 4.2)
atoms.rattle(0.1)
ours = Nequix(MethodSettings(code="nequix", weights=sys.argv[1])).label(Frame.from_atoms(atoms))
from nequix.calculator import NequixCalculator

atoms.calc = NequixCalculator(model_path=sys.argv[1], use_kernel=False)
wanted = [atoms.get_potential_energy(), *atoms.get_forces().flat, *atoms.get_stress()]
np.testing.assert_allclose([ours.energy, *ours.forces.flat, *ours.stress], wanted, atol=1e-4)
"""


@needs_nequix
def test_nequix_in_our_kernels_gives_its_own_labels(real_data):
    script = [sys.executable, "-c", SAME_AS_IN_JAX, real_data / "models/nequix-oam-1.nqx"]
    subprocess.run(script, check=True)


def test_the_table_doubts_ytterbium_and_hubbard_u_where_the_training_set_has_them():
    def doubts(name, *elements):
        method = MethodSettings.model_validate(name)
        return " ".join(method.foundation_model.doubts(elements, method.chosen_modal))

    assert "divalent" in doubts("7net-0", "Yb", "N") and not doubts("7net-0", "Yb")
    assert "PBE+U" in doubts("nequix-oam-1", "Fe", "O") and not doubts("7net-0", "Fe", "S")
    assert not doubts("7net-omni:matpes_r2scan", "Fe", "O")


def brine_labels(folder, method):
    box = build(["24:O", "1:[Na+]", "1:[Cl-]"], folder / "box.extxyz", density=1.05, force=True)
    content = {"generate": {"seeds": box.name, "method": method, "interactions_only": True}}
    content["model"] = {"form": "mcsmrff+", "charges": {"Na": 1, "Cl": -1}}
    (folder / "project.yaml").write_text(yaml.safe_dump(content))
    project = load_project(folder)
    return shifted(label(project, as_frames(box)).frames, project.settings)[0]


@needs_sevennet
def test_a_network_through_ase_gets_the_dispersion_and_long_range_of_the_built_in_one(tmp_path):
    through_ase = {"code": "ase", "calculator": "sevenn.calculator:SevenNetCalculator"}
    through_ase |= {"options": {"model": "7net-0", "device": "cpu"}}
    built_in, other = (
        brine_labels(tmp_path, x | {"dispersion": "D3BJ"})
        for x in ({"code": "sevennet", "level": "7net-0"}, through_ase)
    )
    assert other.energy == pytest.approx(built_in.energy, abs=1e-3)
    np.testing.assert_allclose(other.forces, built_in.forces, atol=1e-3)


def test_a_calculator_with_electrostatics_feels_a_far_molecule(tmp_path):
    (water,) = as_frames(build(["4:O"], tmp_path / "water.extxyz", density=1.0))
    charges = np.where(np.array(water.symbols) == "O", -0.8, 0.4)
    (tmp_path / "project.yaml").write_text("generate: {method: xtb}")
    assert feels_the_other(*label(load_project(tmp_path), far_dipoles(water, charges)).frames)
