"""The walls of MCSMRFF+ at short range, against LAMMPS's own `pair_style zbl`."""

import re
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.data import atomic_numbers
from commands import lmp, thermo
from samples import known_mcsmrff, write_model

from mcsmrff import evaluate, export, load_model
from mcsmrff.fitting.scans import cluster_energies
from mcsmrff.forcefield.repulsive_walls import with_cores
from mcsmrff.forcefield.terms.cores import Cores

TRAINED = {"Pb-Pb": 3.6, "Pb-Cl": 2.3, "Pb-Cs": 3.8, "Cl-Cl": 3.0, "Cl-Cs": 2.8, "Cs-Cs": 4.0}
PLAIN = replace(known_mcsmrff(), notes={"shortest_trained": TRAINED})
MODEL = with_cores(replace(PLAIN, form="mcsmrff+"))


def dimer(pair, r):
    return Atoms(pair.split("-"), [[0, 0, 0], [r, 0, 0]])


@pytest.mark.parametrize("pair", TRAINED)
def test_a_close_pair_has_the_energy_and_force_of_zbl(tmp_path, pair):
    atoms = dimer(pair, 0.6)
    export(MODEL, tmp_path, structure=atoms, units="metal")
    numbers = [atomic_numbers[name] for name in MODEL.types]
    zbl = "".join(f"pair_coeff {n} {n} {z} {z}\n" for n, z in enumerate(numbers, 1))
    report = "compute f all reduce max fx\nthermo_style custom step pe c_f\n"
    report += "thermo_modify format float %.15g\nrun 0\n"
    output = lmp(tmp_path, f"include in.lammps\n{report}pair_style zbl 9 10\n{zbl}run 0")
    output = output.split("Loop time", 1)[1]
    ours, theirs = thermo(output, "PotEng")[-2:]
    assert ours == pytest.approx(theirs, rel=1e-5) and ours > 300
    assert evaluate(MODEL, atoms)[0].get_potential_energy() == pytest.approx(ours, rel=1e-8)
    assert np.divide(*thermo(output, "c_f")[-2:]) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("pair", TRAINED)
def test_each_wall_rises_all_the_way_and_stays_as_fitted_where_it_was_trained(pair):
    r = TRAINED[pair] * np.linspace(1, 0.1, 91)
    dimers = [(tuple(pair.split("-")), np.outer([0, x], [1, 0, 0])) for x in r]
    own, plain = (cluster_energies(model, dimers, "numpy") for model in (MODEL, PLAIN))
    np.testing.assert_array_equal(own[:10], plain[:10])
    assert (np.diff(own[r < MODEL.term(Cores).entry(*dimers[0][0])["inner"] * 1.2]) > 0).all()


def test_an_edit_of_the_wall_leaves_no_hole_under_the_core(tmp_path):
    atoms, path = dimer("Cs-Cs", 0.8), write_model(tmp_path, MODEL)
    before = evaluate(path, atoms)[0].get_potential_energy()
    path.write_text(re.sub(r"epsilon: [\d.e-]+", "epsilon: 0.0001", path.read_text()))
    assert load_model(path).digest != MODEL.digest
    assert evaluate(path, atoms)[0].get_potential_energy() == pytest.approx(before)

    export(MODEL, tmp_path / "deck", structure=atoms, units="metal")
    output = lmp(tmp_path / "deck", "include in.lammps\npair_coeff * * 0.0 3.0\nrun 0")
    assert thermo(output, "PotEng") == pytest.approx([before] * 2)
