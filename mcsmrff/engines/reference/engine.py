"""Sums the terms."""

from collections.abc import Callable, Sequence
from typing import Any

from mcsmrff.engines.prediction import Prediction
from mcsmrff.engines.reference import bonded, corrections, mff, nonbonded, sw, tersoff
from mcsmrff.engines.reference.tally import Tally
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.registry import TermRegistry
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.bonded import (
    Angles,
    Bonds,
    CentreFirstImpropers,
    Dihedrals,
    Impropers,
)
from mcsmrff.forcefield.terms.cores import Cores
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff

REFERENCE_ENERGIES: TermRegistry[Callable[[Any, System, Tally], None]] = TermRegistry(
    "no entry in `REFERENCE_ENERGIES`, so the engine numpy cannot evaluate it",
    3,
    {
        LennardJones: nonbonded.add_lennard_jones,
        Coulomb: nonbonded.add_coulomb,
        Tersoff: tersoff.add_tersoff,
        StillingerWeber: sw.add_stillinger_weber,
        Mff: mff.add_mff,
        Cores: corrections.add_cores,
        PairCurves: corrections.add_pair_curves,
        Multipoles: corrections.add_multipoles,
        Bonds: bonded.add_bonds,
        Angles: bonded.add_angles,
        Dihedrals: bonded.add_dihedrals,
        Impropers: bonded.add_impropers,
        CentreFirstImpropers: bonded.add_impropers,
    },
)


def predict(model: ForceField, systems: Sequence[System]) -> list[Prediction]:
    predictions = []
    for system in systems:
        tally = Tally(len(system.frame))
        for term in model.terms:
            REFERENCE_ENERGIES[type(term)](term, system, tally)
        predictions.append(tally.prediction())
    return predictions
