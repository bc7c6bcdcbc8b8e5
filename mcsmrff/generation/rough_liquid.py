"""A liquid's first frames, from MD with OPLS-AA and ions of a rough size.

The reference method would take too many steps to settle a packed box, and its solvent is not the
one that the force field will have.
"""

import math
from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.guesses.charges import SCALE
from mcsmrff.forcefield.guesses.request import TYPICAL_DEPTH
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.solvent_types import with_molecules
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.generation.cache import Record, digest
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.jobs import Job
from mcsmrff.generation.recipes import Recipe
from mcsmrff.structures.elements import contact_radius, covalent_radius, mass
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import solid_atoms

# Factors on the ions' diameters, one for each run. So the fit sees both sides of each true shell.
SWELLINGS = (1.0, 0.85, 1.15)
CHARGE_SCALE = 0.85
TIME = 3.0  # ps, of which the first third is left out
CUTOFFS = Nonbonded(alpha=0.2, r_inner=7.0, r_outer=8.0, tail=True)


class RoughIons(Labeller):
    """`charges` are the formal ones of the elements outside molecules."""

    name = "OPLS-AA and rough ions"
    reads_topology = True

    def __init__(self, table: OplsTable, charges: Mapping[str, float]) -> None:
        self._table, self._charges = table, charges
        self.identity = ["rough ions", sorted(charges.items())]

    def calculate(self, frame: Frame) -> Frame:
        return predict(self.model(frame, 1.0), [frame])[0]

    def model(self, frame: Frame, swelling: float) -> ForceField:
        sizes = {x: self._size(x) for x in sorted(self._charges.keys() & set(frame.symbols))}
        sizes = {x: (depth, swelling * diameter) for x, (depth, diameter) in sizes.items()}
        pairs: dict[Key, list[float]] = {
            (i, j): np.sqrt(np.multiply(sizes[i], sizes[j])).tolist()
            for i, j in combinations_with_replacement(sizes, 2)
        }
        charges: dict[Key, list[float]] = {(x,): [CHARGE_SCALE * self._charges[x]] for x in sizes}
        types = {x: AtomType(x, mass(x), None, size) for x, size in sizes.items()}
        terms = LennardJones.of(pairs), Coulomb.of(charges)
        ions = ForceField("mcsmrff", types, terms, CUTOFFS, notes={SCALE: CHARGE_SCALE})
        return with_molecules(ions, [frame], self._table)

    def _size(self, element: str) -> tuple[float, float]:
        if listed := self._table.ion(element):
            return listed.epsilon, listed.sigma
        radius = covalent_radius if self._charges[element] > 0 else contact_radius
        return TYPICAL_DEPTH, 2 * radius(element)


def liquid_jobs(ions: RoughIons, seed: Frame, recipe: Recipe) -> list[Job]:
    snapshots, jobs = math.ceil(recipe.count / len(SWELLINGS)), []
    for run, swelling in enumerate(SWELLINGS[: recipe.count]):
        ensemble = "NVT" if solid_atoms(seed).any() else "NPT"
        number = int(recipe.generator(run).integers(10**8))
        conditions = Conditions(
            ensemble, recipe.size, 1.0, TIME, None, number, "iso", constrained=True
        )
        key = digest("liquid", ions.key(seed), swelling, repr(conditions), snapshots)
        jobs.append(Job(key, _run, (seed, swelling, conditions, snapshots)))
    return jobs


def _run(
    ions: RoughIons, seed: Frame, swelling: float, conditions: Conditions, snapshots: int
) -> Record:
    with open_session(ions.model(seed, swelling)) as session:
        trajectory = simulate(session, seed, conditions)
    if trajectory.failure:
        raise McsmrffError(trajectory.failure)
    if len(trajectory.system.frame) > len(seed):
        raise McsmrffError("the box is too narrow for its molecules")
    last = len(trajectory.frames) - 1
    frames = [trajectory.frames[round(n)] for n in np.linspace(last, last / 3, snapshots)]
    geometries = [{"positions": x.positions.tolist(), "cell": x.cell.tolist()} for x in frames]
    return {"snapshots": geometries}
