"""Sums the terms."""

from collections.abc import Callable, Sequence
from typing import Any

from mcsmrff.engines.prediction import Prediction
from mcsmrff.engines.reference import bonded, mff, nonbonded, sw, tersoff
from mcsmrff.engines.reference.tally import Tally
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System

ADD_TERM: dict[str, Callable[[Any, System, Tally], None]] = {
    "lj": nonbonded.add_lennard_jones,
    "coulomb": nonbonded.add_coulomb,
    "tersoff": tersoff.add_tersoff,
    "sw": sw.add_stillinger_weber,
    "mff": mff.add_mff,
    "bond": bonded.add_bonds,
    "angle": bonded.add_angles,
    "dihedral": bonded.add_dihedrals,
    "improper": bonded.add_impropers,
}


def predict(model: ForceField, systems: Sequence[System]) -> list[Prediction]:
    predictions = []
    for system in systems:
        tally = Tally(len(system.frame))
        for term in model.terms:
            ADD_TERM[term.kind](term, system, tally)
        predictions.append(tally.prediction())
    return predictions
