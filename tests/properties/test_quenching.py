"""The quick quenches with which a fit looks for false phases."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from ase.build import bulk
from samples import element_types

from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.properties.quenching import Quenching
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs


@pytest.mark.parametrize("is_charged", [True, False])
def test_only_a_melt_with_no_charges_is_also_quenched_with_its_elements_parted(is_charged):
    pairs = combinations_with_replacement(("Cl", "Na"), 2)
    walls = LennardJones.of({x: [0.01 if is_charged else 0.15, 2.7] for x in pairs})
    charges = Coulomb.of({("Cl",): [-1.0 * is_charged], ("Na",): [1.0 * is_charged]})
    model = ForceField("mcsmrff", element_types("Cl", "Na"), (walls, charges), Nonbonded(0.2, 7, 8))
    crystal = Frame.from_atoms(bulk("NaCl", "rocksalt", 5.5, cubic=True).repeat(2))
    quenching = Quenching(crystal, time=0.5, cooling=(0.3,))
    with open_session(model) as session:
        assert quenching.frames(session, 0)
        frames = quenching.parted_frames(session, 0)
    assert bool(frames) != is_charged
    for frame in frames[:1]:
        near, symbols = find_pairs(frame, 3.6), np.array(frame.symbols)
        assert np.mean(symbols[near.i] == symbols[near.j]) > 0.55
