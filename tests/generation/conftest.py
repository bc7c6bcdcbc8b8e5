import numpy as np
import pytest
import yaml
from ase.build import bulk, molecule

from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.settings.generate import SIZE_LIMITS
from mcsmrff.structures.frame import Frame


@pytest.fixture
def project(tmp_path):
    """Writes a project from named seeds. `only` switches off the recipes that it does not name."""

    def write(structures=(), only=None, folder=".", seed=0, **section):
        home = tmp_path / folder
        home.mkdir(exist_ok=True)
        for name, frame in dict(structures).items():
            (home / f"{name}.xyz").write_text(extxyz_text([frame]))
        section.setdefault("seeds", [f"{name}.xyz" for name in structures])
        if only is not None:
            section["recipes"] = dict.fromkeys(SIZE_LIMITS, 0) | only
        content = {"seed": seed, "generate": section, "parallel": {"workers": 1}}
        (home / "project.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        return home / "project.yaml"

    return write


@pytest.fixture(scope="session")
def water():
    return Frame.from_atoms(molecule("H2O"))


@pytest.fixture(scope="session")
def copper():
    return Frame.from_atoms(bulk("Cu", a=3.75, cubic=True))


@pytest.fixture(scope="session")
def salt():
    """Ammonium chloride across the corner of its cell, with types and bonds."""
    arms = 0.6 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    return Frame(
        ("Cl", "N", "H", "H", "H", "H"),
        np.vstack([[1.93] * 3, [0, 0, 0], arms]) % 3.86,
        3.86 * np.eye(3),
        (True,) * 3,
        types=("-", "229", "232", "232", "232", "232"),
        bonds=np.array([[1, 2], [1, 3], [1, 4], [1, 5]]),
    )
