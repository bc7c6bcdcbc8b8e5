"""The tail correction of Lennard-Jones, in each engine, export and file."""

from dataclasses import replace

import numpy as np
import pytest
from commands import lmp, thermo
from molecules import dmso, hybrid_model, ion, joined, solution
from samples import write_model

from mcsmrff import add_molecules, export, load_model
from mcsmrff.engines import predict
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.generation.rough_liquid import RoughIons
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import Topology

SHORT = Nonbonded(0.2, 7.0, 8.0, tail=True)
HYBRID = add_molecules(hybrid_model(), dmso())


def test_the_tail_stands_for_the_pairs_that_the_cutoff_drops():
    """Beside a sum over 40 Å, for atoms that lie at random."""
    frame = solution()
    rng = np.random.default_rng(0)
    gas = joined([ion("Cl")] * 400, rng.random((400, 3)) * 30, cell=30 * np.eye(3), pbc=frame.pbc)
    close = find_pairs(gas, 2.5)
    gas = joined(
        [ion("Cl")] * (400 - len(set(close.i))), np.delete(gas.positions, close.i, axis=0),
        cell=gas.cell, pbc=gas.pbc,
    )  # fmt: skip
    model = RoughIons(default_table(), {"Cl": 0}).model(gas, 1.0)
    cut, corrected, far = (
        predict(replace(model, nonbonded=x), [gas])[0]
        for x in (replace(SHORT, tail=False), SHORT, Nonbonded(0.2, 39.0, 40.0))
    )
    assert corrected.energy - cut.energy == pytest.approx(far.energy - cut.energy, rel=0.04)
    assert np.array_equal(corrected.forces, cut.forces)
    gained = (corrected.stress - cut.stress) * gas.volume
    assert gained == pytest.approx((cut.energy - corrected.energy) * np.repeat([1, 0], 3))


@pytest.mark.parametrize("settings", [SHORT, replace(SHORT, r_inner=0.0)])
def test_all_engines_have_the_same_tail(settings):
    model, frame = replace(HYBRID, nonbonded=settings), solution()
    first, *others = (predict(model, [frame], x)[0] for x in ("numpy", "fast", "lammps"))
    for other in others:
        np.testing.assert_allclose(other.energies, first.energies, atol=1e-8)
        np.testing.assert_allclose(other.stress, first.stress, atol=1e-9)
    cluster = replace(frame, positions=Topology(frame).whole_positions(), pbc=(False,) * 3)
    plain = replace(model, nonbonded=replace(settings, tail=False))
    assert predict(model, [cluster])[0].energy == predict(plain, [cluster])[0].energy


@pytest.mark.parametrize("format", ["lammps", "lammps-literal", "lammps-stock"])
def test_each_export_has_the_tail(tmp_path, format):
    frame, found = solution(), []
    for tail in (False, True):
        model = replace(HYBRID, nonbonded=replace(SHORT, tail=tail))
        export(
            model, tmp_path, structure=frame.to_atoms(), format=format, units="metal", force=True
        )
        output, (wanted,) = lmp(tmp_path, "include in.lammps\n"), predict(model, [frame])
        pressure = -1.6021765e6 * wanted.stress[:3].mean()
        found.append(
            [thermo(output, "PotEng")[0], thermo(output, "Press")[0], wanted.energy, pressure]
        )
    change = np.subtract(*found)
    assert change[0] > 0.5 and change[:2] == pytest.approx(change[2:], rel=1e-6)


def test_a_file_and_a_restart_keep_the_tail(tmp_path):
    model = replace(HYBRID, nonbonded=SHORT)
    assert load_model(write_model(tmp_path, model)).nonbonded.tail
    assert "tail" not in forcefield_text(HYBRID)
    export(model, tmp_path / "deck", structure=solution().to_atoms())
    load = next(x for x in (tmp_path / "deck/forcefield.lmp").open() if x.startswith("plugin"))
    first = lmp(tmp_path / "deck", "include in.lammps\nwrite_restart saved\n")
    again = lmp(
        tmp_path / "deck", f"{load}read_restart saved\nthermo_style custom step pe\nrun 0\n"
    )
    assert thermo(again, "PotEng")[0] == pytest.approx(thermo(first, "PotEng")[0], rel=1e-6)
