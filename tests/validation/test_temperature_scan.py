"""Lattice constants and energy against temperature."""

import numpy as np
import pytest
from ase.units import kB
from commands import refusal

from mcsmrff import validate
from mcsmrff.dynamics.saved_work import SavedWork

PROJECT = """
validate: {nve_time: 0, nvt_time: 0, npt_time: 0, scan_points: 3, scan_time: 3, reference: none,
           properties: []}
states: {Si: {crystal: diamond, formula: Si, lattice: 5.43, repeat: 4}}
"""


def scanned(folder):
    (folder / "scan.yaml").write_text(PROJECT)
    return validate("si-sw-1985", project=folder / "scan.yaml", output=folder, scan=(200, 1000))


def test_silicon_expands_with_the_heat_capacity_of_a_solid_and_a_scan_resumes(
    tmp_path, monkeypatch
):
    runs, save = [], SavedWork.__setitem__

    def interrupted_once(self, key, value):
        if "legs" in value:
            runs.append(value["legs"][-1]["MeanLattice"]["temperature"])
            if len(runs) == 3:
                raise KeyboardInterrupt
        save(self, key, value)

    monkeypatch.setattr(SavedWork, "__setitem__", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        scanned(tmp_path)
    verdict = scanned(tmp_path)
    rows = verdict.scan
    assert runs == [1000, 600, 200, 200, 600, 1000]
    kelvin = [row["temperature"] for row in rows]
    assert np.polyfit(kelvin, [row["energy"] for row in rows], 1)[0] == pytest.approx(
        1.5 * kB, rel=0.15
    )
    slope, cold = np.polyfit(kelvin, [(row["a"] + row["b"] + row["c"]) / 3 for row in rows], 1)
    assert cold == pytest.approx(5.431, abs=0.005) and 2e-6 < slope / cold < 6e-6
    assert verdict.properties["Si"]["thermal expansion"] == pytest.approx(1e6 * slope / cold, 0.01)
    assert max(row["shift"] for row in rows) < 0.15
    assert (tmp_path / "report/temperature-scan.png").exists()


def test_a_scan_needs_rising_temperatures(tmp_path):
    assert "lower and a higher" in refusal(
        "validate", "si-sw-1985", "-o", tmp_path, "--scan", 500, 100
    )
