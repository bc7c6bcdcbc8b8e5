"""The melting point as a calibration follows it. Scaling a potential scales that temperature."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from hypothesis import given
from hypothesis import strategies as st

from mcsmrff import load_model
from mcsmrff.calibration.lever import Lever
from mcsmrff.dynamics.runner import Runner
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines.lammps.md import Conditions
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.properties.fusion import MeltingTemperature
from mcsmrff.properties.readings import Probe
from mcsmrff.settings.measured import CalibrateSettings
from mcsmrff.settings.project import Settings
from mcsmrff.structures.frame import Frame

SILICON = load_model("si-sw-1985")


def scaled(factor):
    entry = SILICON.term(StillingerWeber).entry("Si", "Si", "Si")
    entry["epsilon"] *= factor
    return replace(SILICON, terms=(StillingerWeber.of({("Si",) * 3: list(entry.values())}),))


def test_the_melting_point_is_found_and_then_carried_to_a_stronger_potential(tmp_path):
    settings = Settings(
        calibrate=CalibrateSettings(atoms=200, melting_atoms=500, melting_steps=9000)
    )
    conditions = Conditions("NPT", 300, 1, 0, 5, 0)
    specimen = Specimen("Si", SILICON, Frame.from_atoms(bulk("Si", cubic=True)), conditions)
    quantity = MeltingTemperature(specimen, "melting point", "K", 2100, 0.03, 0.007)
    probe = Probe(SILICON, settings, Runner(settings.parallel, tmp_path))
    first = quantity.read(probe)
    assert first.value == pytest.approx(1690, rel=0.06)  # as published, like the next
    assert first.memory["heat"] == pytest.approx(0.32, rel=0.12)
    stronger = replace(probe, model=scaled(1.08), earlier=SILICON, readings={quantity.key: first})
    assert quantity.read(stronger).value / first.value == pytest.approx(1.08, abs=0.008)


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_least_change_meets_its_conditions_and_no_other_that_does_is_smaller(seed, count):
    rng = np.random.default_rng(seed)
    forces, conditions = rng.normal(size=(30, 8)), rng.normal(size=(count, 9))
    directions = Covariance([], np.eye(8))
    lever = Lever(SILICON, directions, {"state": forces.T @ forces}, smoothing=0)
    x = lever.least_change(conditions)
    assert conditions[:, 0] + conditions[:, 1:] @ x == pytest.approx(0, abs=1e-9)
    free = np.linalg.svd(conditions[:, 1:])[2][count:]
    assert lever.largest_change(x + rng.normal(0, 0.01, len(free)) @ free) > lever.largest_change(x)
