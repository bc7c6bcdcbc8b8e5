"""Project files of format 1, which had `structures` and `generate.labels`."""

import pytest

from mcsmrff import McsmrffError
from mcsmrff.settings.project import load_project
from mcsmrff.settings.state_structures import state_structures

EARLIER = """\
format_version: 1
generate: {seeds: [si.xyz], labels: 40}
refine: {batch: 7, budget: 200}
states:
  tin: si.xyz
  melt: {of: diamond, kind: melt}
structures:
  diamond: {crystal: diamond, formula: Si, lattice: 5.43, energy_above: {tin: -0.3}}
  tin: {path: tin.xyz, md: false, weight: 2}
  dense: {path: si.xyz, density: 2.5, temperature: 900}
"""
TODAY = """\
generate: {seeds: [si.xyz], keep: 10}
refine: {batch: 7, budget: 30, min_rounds: 2}
states:
  tin: si.xyz
  melt: {of: diamond, kind: melt}
  diamond: {crystal: diamond, formula: Si, lattice: 5.43, energy_above: {tin (4): -0.3}}
  tin (4): {path: tin.xyz, md: false, weight: 2}
  dense: {path: si.xyz, measured: {density: 2.5}, temperature: 900}
"""


def opened(folder, text):
    (folder / "project.yaml").write_text(text)
    return load_project(folder)


@pytest.mark.parametrize("text", [EARLIER, EARLIER.partition("\n")[2]])
def test_every_key_arrives_with_or_without_a_stated_version(tmp_path, text):
    assert opened(tmp_path, text).settings == opened(tmp_path, TODAY).settings


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ("density: 2.5", "density: -1", r"line 10: structures.dense.density: "),
        ("weight: 2", "wieght: 2", r"line 9: structures.tin.wieght: .*'weight'"),
        ("labels: 40", "labels: 2", r"line 2: generate.labels: "),
        ("formula: Si", "formula: Xx", r"line 8: structures.diamond: 'Xx' does not make"),
        ("format_version: 1", "format_version: 3", r"line 1: format_version"),
    ],
)
def test_an_error_names_the_key_and_line_as_typed(tmp_path, right, wrong, said):
    (tmp_path / "si.xyz").write_text("1\n\nSi 0 0 0\n")
    with pytest.raises(McsmrffError, match=said):
        state_structures(opened(tmp_path, EARLIER.replace(right, wrong)))
