"""What `init` writes for a mixture, and what it refuses."""

import sys

import pytest

from mcsmrff import McsmrffError, init_project
from mcsmrff.generation.seeds import read_seeds
from mcsmrff.settings.project import load_project

BRINE = ["20:O", "[Na+]", "[Cl-]"]


@pytest.fixture
def without_sevennet(monkeypatch):
    monkeypatch.setitem(sys.modules, "sevenn", None)


@pytest.mark.usefixtures("without_sevennet")
def test_a_solution_without_sevennet_is_refused_with_the_line_to_install(tmp_path):
    with pytest.raises(McsmrffError, match=r"pip install 'sevenn.*--clusters"):
        init_project(tmp_path / "work", structures=BRINE)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("without_sevennet")
def test_clusters_are_judged_by_their_neutral_complexes_and_not_by_the_box(tmp_path):
    project = load_project(init_project(tmp_path, structures=BRINE, clusters=True))
    seeds = read_seeds(project)
    assert {x.name for x in seeds if x.settings.md} == {
        *("NaCl", "NaCl_H2O", "NaCl_4H2O", "Na2Cl2", "Na2Cl2_2H2O")
    }
    assert {"NaCl2-", "Cl-", "H2O"} < {x.name for x in seeds}
    assert not project.settings.states["solution"].required


def test_a_molten_salt_has_no_clusters(tmp_path):
    with pytest.raises(McsmrffError, match="--clusters is for a solution"):
        init_project(tmp_path, structures=["20:[K+]", "20:[Cl-]"], clusters=True)
