"""A liquid's first frames, from MD with OPLS-AA and ions of a rough size.

The reference method would take too many steps to settle a packed box, and its solvent is not the
one that the force field will have.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.building.ion_packing import IonPacking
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
from mcsmrff.units import COULOMB

CUTOFFS = Nonbonded(alpha=0.2, r_inner=7.0, r_outer=8.0, tail=True)


class RoughIons(Labeller):
    """Labels with OPLS-AA, and with ions of a rough size.

    Args:
        charges: The formal ones of the elements outside molecules.
        charge_scale: The factor on those, which stands for the screening that fixed charges lack.
    """

    name = "OPLS-AA and rough ions"
    reads_topology = True

    def __init__(
        self, table: OplsTable, charges: Mapping[str, float], charge_scale: float = 0.85
    ) -> None:
        self._table, self._charges, self._charge_scale = table, charges, charge_scale
        self.identity = ["rough ions, touching", sorted(charges.items()), charge_scale]

    def calculate(self, frame: Frame) -> Frame:
        return predict(self.model(frame, 1.0), [frame])[0]

    def model(self, frame: Frame, swelling: float) -> ForceField:
        """Makes the force field for a frame, with the ions' diameters times `swelling`."""
        sizes = {x: self._size(x) for x in sorted(self._charges.keys() & set(frame.symbols))}
        sizes = {x: (depth, swelling * diameter) for x, (depth, diameter) in sizes.items()}
        pairs: dict[Key, list[float]] = {
            (i, j): np.sqrt(np.multiply(sizes[i], sizes[j])).tolist()
            for i, j in combinations_with_replacement(sizes, 2)
        }
        is_salt = any(self._charges[x] < 0 for x in sizes)
        if is_salt and not len(frame.bonds):  # with no solvent between them, the ions touch
            pairs = self._in_a_melt(frame, swelling)
        charges: dict[Key, list[float]] = {
            (x,): [self._charge_scale * self._charges[x]] for x in sizes
        }
        types = {x: AtomType(x, mass(x), None, size) for x, size in sizes.items()}
        terms = LennardJones.of(pairs), Coulomb.of(charges)
        ions = ForceField("mcsmrff", types, terms, CUTOFFS, notes={SCALE: self._charge_scale})
        return with_molecules(ions, [frame], self._table)

    def _in_a_melt(
        self, frame: Frame, swelling: float, net: float = 0.18, share: float = 0.4
    ) -> dict[Key, list[float]]:
        """Returns each pair's ε and σ, for a wall at the distance at which it was packed.

        There it pushes with the share `net` of the pair's Coulomb force. Bonds vary less than a
        shell does, and take only that `share` of the swelling.
        """
        names, counts = np.unique(frame.symbols, return_counts=True)
        contacts = IonPacking().contacts(names.tolist(), counts, self._charges) * swelling**share
        charges = self._charge_scale * np.array([abs(self._charges[x]) for x in names])
        pushes = net * COULOMB * np.outer(charges, charges) / contacts
        sigmas = contacts * (pushes / (48 * TYPICAL_DEPTH)) ** (1 / 12)
        pairs = combinations_with_replacement(enumerate(names.tolist()), 2)
        return {(x, y): [TYPICAL_DEPTH, float(sigmas[i, j])] for (i, x), (j, y) in pairs}

    def _size(self, element: str) -> tuple[float, float]:
        if listed := self._table.ion(element):
            return listed.epsilon, listed.sigma
        radius = covalent_radius if self._charges[element] > 0 else contact_radius
        return TYPICAL_DEPTH, 2 * radius(element)


def liquid_jobs(
    ions: RoughIons,
    seed: Frame,
    recipe: Recipe,
    swellings: Sequence[float] = (1.0, 0.85, 1.15),
    time: float = 3.0,
) -> list[Job]:
    """Makes the MD runs that give the frames of the recipe `liquid`.

    Args:
        swellings: Factors on the ions' diameters, one for each run. So the fit sees both sides of
            each true shell.
        time: In ps, of each run. Its first third is left out, while the packed box settles.
    """
    snapshots, jobs = math.ceil(recipe.count / len(swellings)), []
    for run, swelling in enumerate(swellings[: recipe.count]):
        ensemble = "NVT" if solid_atoms(seed).any() else "NPT"
        number = int(recipe.generator(run).integers(10**8))
        conditions = Conditions(
            ensemble, recipe.size, 1.0, time, None, number, "iso", constrained=True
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
