"""The analyses of a liquid or glass, on structures and signals whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from ase.spacegroup import crystal
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from mcsmrff.properties.helfand import Walks, conducted_heat, slope_of
from mcsmrff.properties.mixing import Mixed, excesses
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.liquid_order import ANGLE_EDGES, WAVE_NUMBERS, liquid_order

SILICA = {"Si": 4, "O": -2}


def cristobalite(rattle=0.04):
    atoms = crystal(
        ["Si", "O"], [(0, 0, 0), (1 / 8,) * 3], spacegroup=227, cellpar=[7.4] * 3 + [90] * 3
    )
    atoms = atoms.repeat(3)
    atoms.rattle(rattle, seed=1)
    return atoms


def test_cristobalite_is_all_tetrahedra_with_four_bridges():
    order = liquid_order([Frame.from_atoms(cristobalite())], SILICA)
    assert order.shells["Si-O"].peak == pytest.approx(7.4 * 3**0.5 / 8, abs=0.02)
    assert order.coordinations["Si"] == order.bridging["Si"] == [0, 0, 0, 0, 1]
    means = {x: 2 * np.dot(y, ANGLE_EDGES[1:] - 1) for x, y in order.angles.items()}
    assert means["O-Si-O"] == pytest.approx(109.5, abs=0.5) and means["Si-O-Si"] > 170
    first = WAVE_NUMBERS[np.argmax(order.structure_factors["X-rays"][:40])]
    assert first == pytest.approx(2 * np.pi * 3**0.5 / 7.4, abs=0.1)  # its (111) reflection


def test_a_missing_silicon_leaves_four_with_three_bridges():
    atoms = cristobalite()
    del atoms[0]
    shares = liquid_order([Frame.from_atoms(atoms)], SILICA).bridging["Si"]
    assert np.multiply(shares, 215) == pytest.approx([0, 0, 0, 4, 211])


def test_an_ideal_gas_has_a_flat_structure_factor():
    rng, symbols = np.random.default_rng(0), ("Si", "O", "O") * 200
    frames = [
        Frame(symbols, rng.uniform(0, 20, (600, 3)), 20 * np.eye(3), (True,) * 3) for _ in range(8)
    ]
    for curve in liquid_order(frames, SILICA).structure_factors.values():
        assert curve[20:] == pytest.approx([1] * len(curve[20:]), abs=0.06)


def walked(flux, lags):
    moment = flux.cumsum(axis=-1)
    return np.transpose([np.mean((moment[..., x:] - moment[..., :-x]) ** 2, axis=-1) for x in lags])


@pytest.mark.parametrize("memory", [1, 10, 40])
def test_the_slope_finds_green_and_kubos_integral_however_long_the_memory(memory):
    """Each flux is an Ornstein-Uhlenbeck process, whose integral is 1/2."""
    rng, lags, kept = np.random.default_rng(memory), 2 ** np.arange(12), np.exp(-1 / memory)
    fluxes = lfilter([1 - kept], [1, -kept], rng.normal(size=(60, 20_000)))
    slope = slope_of(lags, walked(fluxes, lags), start=2)
    assert slope.levelled and slope.bar < 0.05 and slope.value == pytest.approx(0.5, rel=0.1)
    assert memory < 40 or not slope_of(lags[:5], walked(fluxes, lags[:5]), start=2).levelled


@given(st.floats(-5, 5))
def test_conducted_heat_does_not_depend_on_the_zero_of_a_species_energy(offset):
    heat, moves = np.random.default_rng(0).normal(size=(2, 4000))

    def conducted(energy):
        both = np.array([energy, moves, -moves])
        walks = Walks([1.0], {}, {}, [], [], [(both @ both.T / 4000).tolist()])
        return conducted_heat([walks], 1.0)

    assert conducted(heat + offset * moves) == pytest.approx(conducted(heat))
    assert conducted(heat) == pytest.approx(1, abs=0.07)


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_an_excess_does_not_depend_on_the_elements_zeros(magnesium, chlorine):
    def melt(potassium, bulge):
        symbols = ("K", "Cl") * potassium + ("Mg", "Cl", "Cl") * (4 - potassium)
        energy = (magnesium * symbols.count("Mg") + chlorine * symbols.count("Cl")) / len(symbols)
        shares = {"KCl": 25 * potassium, "MgCl2": 100 - 25 * potassium}
        return Mixed(shares, Frame(symbols, np.zeros((len(symbols), 3))), energy + bulge, 0.0)

    melts = {"a": melt(0, 0), "b": replace(melt(1, -0.1), bar=0.01), "c": melt(4, 0)}
    assert list(excesses(melts)) == [("b", pytest.approx(-0.1), pytest.approx(0.01))]
