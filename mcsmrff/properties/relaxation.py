"""Brings a crystal or a cluster to rest, where its static properties are measured."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.linalg import null_space

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.dynamics.specimen import Snapshot, Specimen
from mcsmrff.engines.hessian import hessian
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties.elastic import ElasticTensor
from mcsmrff.properties.phonons import WAVENUMBER
from mcsmrff.properties.property import Rest
from mcsmrff.structures.crystals import unwrapped_to
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Relaxed:
    """A `Rest` as plain data."""

    snapshot: Snapshot
    stiffness: list[list[float]] | None = None
    frequencies: list[float] = field(default_factory=list)

    def rest_of(self, specimen: Specimen) -> Rest:
        """Returns the rest of the specimen that this came from."""
        given = specimen.runnable()
        stiffness = None if self.stiffness is None else np.array(self.stiffness)
        return Rest(given, self.snapshot.onto(given), stiffness, self.frequencies)


@dataclass(frozen=True)
class Relaxation(Simulation[Relaxed]):
    """Relaxes a structure. One of over `most_atoms` would take too long, and is only run in MD."""

    most_atoms: int = 0

    result_type = Relaxed
    kept = True


@dataclass(frozen=True)
class CrystalRelaxation(Relaxation):
    """Relaxes a crystal with its cell, and finds its elastic tensor.

    It gets no tensor if a force of `unsettled` eV/Å is left, whose stress would drown a strain's.
    """

    most_atoms: int = 300
    unsettled: float = 1e-3

    def advance(self, session: Session, so_far: Relaxed | None) -> Relaxed:
        """Relaxes and strains it."""
        given = self.specimen.runnable()
        rest = unwrapped_to(given, relaxed(session, given, with_cell=True))
        if np.abs(np.asarray(rest.forces)).max() > self.unsettled:
            return Relaxed(Snapshot.of(rest))
        stiffness = ElasticTensor.relaxed(rest, partial(relaxed, session)).value()
        return Relaxed(Snapshot.of(rest), stiffness.tolist())


@dataclass(frozen=True)
class ClusterRelaxation(Relaxation):
    """Relaxes a molecule or cluster, and finds its frequencies."""

    most_atoms: int = 60

    def advance(self, session: Session, so_far: Relaxed | None) -> Relaxed:
        """Relaxes it, and takes its Hessian."""
        given = self.specimen.runnable()
        rest = replace(relaxed(session, given), info=given.info)
        return Relaxed(Snapshot.of(rest), frequencies=_frequencies(session.model, rest))


def _frequencies(model: ForceField, molecule: Frame) -> list[float]:
    names, places = build_system(model, molecule).type_names, molecule.positions
    places = places - places.mean(axis=0)
    root_masses = np.sqrt([model.types[name].mass for name in names])[:, None]
    weighted = hessian(model, molecule, "numpy") / np.outer(*[np.repeat(root_masses, 3)] * 2)
    rigid = [root_masses * np.broadcast_to(axis, places.shape) for axis in np.eye(3)]
    rigid += [root_masses * np.cross(axis, places) for axis in np.eye(3)]
    internal = null_space(np.reshape(rigid, (6, -1)), rcond=1e-3)
    squares = np.linalg.eigvalsh(internal.T @ weighted @ internal)
    return list(map(float, WAVENUMBER * np.sign(squares) * np.sqrt(np.abs(squares))))
