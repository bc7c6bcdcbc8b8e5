"""An atom's first shell, from the first minimum of g(r)."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from ase.spacegroup import crystal
from hypothesis import given
from hypothesis import strategies as st

from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.shells import RadialDistribution, first_peak

EDGES = np.linspace(0, 7, 141)
CALCITE = crystal(
    ["Ca", "C", "O"],
    [(0, 0, 0), (0, 0, 0.25), (0.2567, 0, 0.25)],
    spacegroup=167,
    cellpar=(4.99, 4.99, 17.06, 90, 90, 120),
)


@pytest.mark.parametrize(
    ("atoms", "pair", "count"),
    [
        (CALCITE.repeat((2, 2, 1)), ("Ca", "O"), 6),
        (CALCITE.repeat((2, 2, 1)), ("C", "O"), 3),
        (bulk("Si", cubic=True).repeat(2), ("Si", "Si"), 4),
        (bulk("Cu", cubic=True).repeat(3), ("Cu", "Cu"), 12),
        (bulk("Fe", cubic=True).repeat(3), ("Fe", "Fe"), 14),
        (bulk("CsCl", "cesiumchloride", 4.12).repeat(3), ("Cs", "Cl"), 8),
    ],
)
@given(seed=st.integers(0, 1000))
def test_a_warm_crystal_has_its_textbook_coordination(atoms, pair, count, seed):
    frame, rng = Frame.from_atoms(atoms), np.random.default_rng(seed)
    names, types = np.unique(frame.symbols, return_inverse=True)
    radial = RadialDistribution(types, len(names), EDGES)
    for _ in range(2):
        warm = replace(frame, positions=rng.normal(frame.positions, 0.07))
        radial.add(warm, find_pairs(warm, EDGES[-1]))
    shell = radial.first_shell(*map(list(names).index, pair))
    assert shell.neighbours == pytest.approx(count, abs=0.05)


def test_a_melts_shell_ends_at_its_minimum_and_a_gas_has_none():
    r = (EDGES[1:] + EDGES[:-1]) / 2
    melt = 7 * np.exp(-(((r - 2.3) / 0.3) ** 2)) + 1 - 0.7 * np.exp(-(((r - 3.45) / 0.6) ** 2))
    peak, _, reach = first_peak(EDGES, melt * (r > 1.9))
    assert (peak, reach) == pytest.approx((2.3, 3.45), abs=0.08)
    assert first_peak(EDGES, np.ones(len(r)), lowest_peak=1.5) is None
