"""The melting point, diffusion and radial distributions."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from ase.build import bulk
from ase.units import kB
from commands import refusal
from samples import write_model

from mcsmrff import load_model, validate
from mcsmrff.dynamics.saved_work import SavedWork
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.properties.coexistence import TwoPhases, melting_point
from mcsmrff.properties.diffusion import activation_energy
from mcsmrff.properties.helfand import Walking, slope_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.shells import RadialDistribution

QUIET = {"nve_time": 0, "nvt_time": 0, "npt_time": 0, "properties": []}


def test_random_walks_give_their_coefficient_and_vibration_gives_none():
    rng, cell = np.random.default_rng(0), 12 * np.eye(3)
    steps = rng.normal(0, np.sqrt(2 * 0.3 * 0.2), (500, 100, 3))  # 0.3 Å²/ps, every 0.2 ps
    steps[:, 50:] = 0
    paths = rng.uniform(0, 12, (100, 3)) + steps.cumsum(axis=0) + rng.normal(0, 0.3, steps.shape)
    frames = [Frame(("Li",) * 50 + ("I",) * 50, x % 12, cell, (True,) * 3) for x in paths]
    parts = (Trajectory(None, None, [0, 0.2], frames[n : n + 100]) for n in range(0, 500, 100))
    walks = list(map(Walking((1,) * 50 + (-1,) * 50).observe, parts))
    moves = [np.subtract(x.species["Li"], x.species["I"]) for x in walks]
    lithium = slope_of(walks[0].lags, np.array(moves), start=1)
    assert abs(lithium.value - 0.3) < lithium.bar < 0.2 * 0.3
    assert walks[0].hops["I"] == 0 and walks[0].hops["Li"] > 40


def test_the_activation_energy_is_arrheniuss():
    values = {x: 1e-3 * np.exp(-0.4 / (kB * x)) for x in (600, 800, 1000)}
    points = [(x, y, 0.1 * y) for x, y in values.items()]
    energy, bar = activation_energy(points)
    assert energy == pytest.approx(0.4, rel=1e-4) and 0.01 < bar < 0.03
    assert activation_energy(points[:1]) is None


@pytest.mark.parametrize("relaxation", [1, 4, 12])
def test_runs_that_have_not_settled_still_point_at_the_melting_point(relaxation):
    rng, left, found = np.random.default_rng(0), np.exp(-1 / relaxation), []
    for _ in range(100):
        runs = [TwoPhases(x, temperatures=[x]) for x in (1050, 1200)]
        for run in runs * 19:
            noise = rng.normal(0, 15 * np.sqrt(1 - left**2))
            run.temperatures.append(1000 + left * (run.temperatures[-1] - 1000) + noise)
        found.append(melting_point(runs))
    kelvin, bars = np.transpose(found)
    assert kelvin.mean() == pytest.approx(1000, abs=12)  # the slowest runs' own mean is 1050
    assert np.mean(abs(kelvin - 1000) < bars) > 0.75


def test_an_ideal_gas_has_a_flat_radial_distribution():
    rng, types = np.random.default_rng(0), np.repeat([0, 1], [100, 300])
    distribution = RadialDistribution(types, 3, np.linspace(0, 6, 3))
    for _ in range(10):
        gas = Frame(("Ar",) * 400, rng.uniform(0, 15, (400, 3)), 15 * np.eye(3), (True,) * 3)
        distribution.add(gas, find_pairs(gas, 6.0))
    assert distribution.value()[:2, :2] == pytest.approx(1, abs=0.08)
    assert not distribution.value()[2].any()


def test_silicon_melts_and_flows_and_labels_shift_it_and_it_resumes(tmp_path, monkeypatch):
    """In a small cell and briefly. A potential scaled by 1.1 melts at 1.1 times the temperature."""
    model = load_model("si-sw-1985")
    term = model.term(StillingerWeber)
    entry = term.entry("Si", "Si", "Si")
    entry["epsilon"] *= 1.1
    scaled = replace(model, terms=(StillingerWeber.of({("Si",) * 3: list(entry.values())}),))
    bulk("Si", cubic=True).write(tmp_path / "si.xyz")
    times = {"timestep": 5, "melting_time": 100, "melting_width": 10, "diffusion_time": 10}
    content = {
        "generate": {"method": {"code": "model", "model": str(write_model(tmp_path, scaled))}},
        "states": {"Si": "si.xyz", "melt": {"of": "Si", "kind": "melt"}},
        "validate": QUIET | times | {"diffusion_points": 2},
    }
    (tmp_path / "only.yaml").write_text(yaml.safe_dump(content))
    options = {"project": tmp_path / "only.yaml", "output": tmp_path / "out", "melting_point": True}
    saves, save = [], SavedWork.__setitem__

    def interrupted_once(self, key, value):
        save(self, key, value)
        if "kinetic" in value:
            saves.append((key, value["runs"]))
            if len(saves) == 10:
                raise KeyboardInterrupt

    monkeypatch.setattr(SavedWork, "__setitem__", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        validate("si-sw-1985", **options)
    rows = {x["name"]: x for x in validate("si-sw-1985", **options, diffusion=(1900, 3000)).table}
    assert len(saves) == len(set(saves))
    melting = rows["melting point"]
    assert melting["value"] == pytest.approx(1690, abs=130) and melting["error_bar"] < 200
    assert melting["reference"] / melting["value"] == pytest.approx(1.1, abs=0.02)
    # The published values are 31 kJ/mol, and 7e-5 cm²/s at the melting point.
    assert rows["heat of fusion"]["value"] == pytest.approx(320, rel=0.15)
    assert 7e-5 < rows["diffusion of Si at 1900 K"]["value"] < 1.4e-4
    assert 0.25 < rows["activation energy of Si"]["value"] < 0.65
    assert (tmp_path / "out/report/diffusion.png").exists()
    assert not list((tmp_path / "out").glob(".*progress*"))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [(("--diffusion", 900, 300), "lower and a higher"), (("--state", "diamond"), "diamond Si")],
)
def test_wrong_requests_are_refused(tmp_path, arguments, said):
    assert said in refusal("validate", "si-sw-1985", "-o", tmp_path, *arguments)
