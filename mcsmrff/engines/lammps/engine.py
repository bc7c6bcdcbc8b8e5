"""Energies, forces and stresses from LAMMPS."""

from collections.abc import Sequence

import numpy as np

from mcsmrff.engines.lammps.session import GLOBAL, PER_ATOM, Session, open_session
from mcsmrff.engines.prediction import Prediction
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.formats.lammps_tables import self_energies, tails
from mcsmrff.structures.frame import VOIGT

TENSOR_FROM_LAMMPS = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]


def predict(model: ForceField, systems: Sequence[System]) -> list[Prediction]:
    with open_session(model) as session:
        return [predict_one(session, system) for system in systems]


def predict_one(session: Session, system: System) -> Prediction:
    system.pairs(0.1)  # refuses atoms that lie on top of each other
    session.load(system)
    return predict_loaded(session, system)


def predict_loaded(session: Session, system: System) -> Prediction:
    """Predicts for the atoms as they now lie in LAMMPS, once for each load of `system`."""
    session.run(
        "compute energies all pe/atom",
        "compute total all reduce sum c_energies",
        "compute virial all pressure NULL virial",
        "thermo_style custom pe c_total c_virial[*]",
        "run 0 post no",
    )
    count, units = len(system.frame), session.units
    copies = len(session.system.frame) // count
    pressure = session.compute("virial", GLOBAL)[TENSOR_FROM_LAMMPS]
    virial = pressure * session.thermo("vol") / units.pressure_per_energy_density / units.per_ev
    energies = session.compute("energies", PER_ATOM)[:count] / units.per_ev
    if system.nonbonded.tail:  # LAMMPS gives only the total, so it is shared out here
        counts = np.bincount(system.type_indices, minlength=len(session.model.types))
        shares = (tails(session.suited) @ counts)[system.type_indices] / system.frame.volume
        energies += shares + (session.energy() / copies - energies.sum() - shares.sum()) / count
    if session.tabulated:
        energies += self_energies(session.suited)[system.type_indices]
    return Prediction(
        energies=energies,
        forces=session.forces()[:count],
        strain_derivative=-(session.rotation @ virial @ session.rotation.T)[VOIGT] / copies,
    )
