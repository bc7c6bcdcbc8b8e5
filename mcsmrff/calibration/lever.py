"""The changes that a calibration may make, and the least one that meets its targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.engine import lay_out
from mcsmrff.fitting.corrections.basis import curve_functions
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.forcefield.terms.nonbonded import LennardJones
from mcsmrff.properties.readings import Reading, plain_results
from mcsmrff.structures.crystals import with_cell
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Lever:
    """Moves the terms of `base` along some directions, by amounts x, at no cost in MD.

    Attributes:
        base: The fit to the labels alone.
        directions: Its columns are changes of the terms' tables that are alike in plausibility.
        force_changes: For each group of frames the matrix G, for which xᵀGx is the mean squared
            change of a force, as a share of the mean squared force.
        stiffenings: For some cells the vector s, for which s·x is the share by which their bulk
            modulus changes at the same volume.
        stiffness: The price of that share squared, beside the forces'. Labels that miss a volume
            still tend to give the right modulus there, and without it NaCl's falls by a quarter.
        bends: For each direction, the price of its x² for the change of forces that G misses.
        smoothing: The price of |x|², as a share of G's mean diagonal. Without it, a
            change would go where forces cancel, however large and wavy it is.
        passes: Each gives more weight to the groups that change most, such as surfaces.
    """

    base: ForceField
    directions: Covariance
    force_changes: Mapping[str, Floats]
    stiffenings: tuple[Floats, ...] = ()
    bends: Floats | float = 0.0
    stiffness: float = 0.02
    smoothing: float = 0.05
    passes: int = 6

    @classmethod
    def of(
        cls,
        base: ForceField,
        uncertainty: Covariance | None,
        groups: Mapping[str, Sequence[Frame]],
        solvents: Sequence[Frame] = (),
    ) -> "Lever | None":
        """Makes the lever of a fit, or returns None if it has none.

        A form with corrections changes those, and the sizes of the molecules in the `solvents`. Any
        other changes its parameters, in the ways that the labels leave most open. `groups` has
        frames of each state.
        """
        if directions := _directions_of_corrections(base, groups, solvents):
            return cls(base, directions, {}).with_groups(groups)
        if uncertainty is None or not uncertainty.factor.size or not uncertainty.suits(base):
            return None
        lever = cls(base, uncertainty, {}).with_groups(groups)
        return lever.with_bends([frames[-1] for frames in groups.values()])

    def with_bends(self, frames: Sequence[Frame]) -> "Lever":
        """Returns the lever with a price on each direction in which the forces are not linear.

        A parameter such as an exponent may change no force at first, and then all of them.
        """
        rows, bends = self.directions.results(self.base, frames).forces, np.zeros(self.size)
        for n, sign in product(range(self.size), (1, -1)):
            x = self.step_toward(np.zeros(self.size), sign * np.eye(self.size)[n])
            with np.errstate(all="ignore"):
                missed = plain_results(self.model(x))(frames).forces[:, 0] - rows @ np.append(1, x)
                share = (missed @ missed) / (rows[:, 0] @ rows[:, 0]) / (x @ x)
            bends[n] += np.fmin(share, 1.0) / 2 if x.any() else 0.0
        return replace(self, bends=bends)

    def with_groups(self, groups: Mapping[str, Sequence[Frame]]) -> "Lever":
        """Returns the lever with the forces of further frames counted, each group alike."""
        changes = dict(self.force_changes)
        for name, frames in groups.items():
            forces = self.directions.results(self.base, frames).forces
            changes[name] = forces[:, 1:].T @ forces[:, 1:] / (forces[:, 0] @ forces[:, 0])
        return replace(self, force_changes=changes)

    def with_stiffness_of(self, cell: Frame, strain: float = 0.01) -> "Lever":
        """Returns the lever with the bulk modulus of that cell counted too."""
        cells = [with_cell(cell, (1 + x) * cell.cell) for x in (strain, -strain)]
        virials = self.directions.results(self.base, cells).strain[:, :3].sum(axis=1)
        rise = virials[0] / cells[0].volume - virials[1] / cells[1].volume
        return replace(self, stiffenings=(*self.stiffenings, rise[1:] / rise[0]))

    @property
    def size(self) -> int:
        """Returns the number of directions."""
        return int(self.directions.factor.shape[1])

    def model(self, x: Floats) -> ForceField:
        """Returns the force field that has moved by x."""
        change, terms = np.append(self.directions.factor @ x, 0.0), []
        for term, part in zip(self.base.terms, lay_out(self.directions.columns), strict=True):
            moved = term.values + change[np.where(part.of < 0, -1, part.of + part.first)]
            terms.append(type(term)(term.keys, moved))
        return replace(self.base, terms=tuple(terms))

    def largest_change(self, x: Floats) -> float:
        """Returns the RMS change of the forces in the group that feels it most, as their share."""
        return float(np.sqrt(max(x @ matrix @ x for matrix in self.force_changes.values())))

    def conditions(self, readings: Sequence[Reading], x: Floats) -> Floats:
        """Returns rows of [miss at x = 0, slopes], for each reading, as they are near x."""
        evaluate = partial(self.directions.results, self.model(x))
        rows = np.array([reading.sum_of(evaluate) for reading in readings]).reshape(-1, 1 + len(x))
        rows[:, 0] += np.array([reading.offset for reading in readings]) - rows[:, 1:] @ x
        return rows

    def least_change(self, conditions: Floats) -> Floats:
        """Returns the x that changes the forces least, and leaves no miss.

        Conditions that follow from others, as by symmetry, are met on average.
        """
        matrices = np.array(list(self.force_changes.values()))
        fixed = self.smoothing * np.diag(matrices.mean(axis=0)).mean() * np.eye(self.size)
        fixed += self.bends * np.eye(self.size)
        fixed += self.stiffness * sum(np.outer(x, x) for x in self.stiffenings)
        weights = np.ones(len(matrices))
        for _ in range(self.passes):
            x = _cheapest(np.average(matrices, 0, weights) + fixed, conditions)
            weights *= matrices @ x @ x + 1e-12
        return x

    def polished(
        self, readings: Sequence[Reading], x: Floats, steps: int = 8, enough: float = 0.02
    ) -> Floats:
        """Removes the misses that are left at x, where the energy is not linear in the change.

        Newton's `steps` end once one is below the share `enough` of the whole change.
        """
        for _ in range(steps if readings else 0):
            rows = self.conditions(readings, x)
            rows[:, 0] += rows[:, 1:] @ x
            step = self.least_change(rows)
            if np.linalg.norm(step) <= enough * np.linalg.norm(x):
                break
            x = self.step_toward(x, x + step)
        return x

    def step_toward(self, start: Floats, end: Floats) -> Floats:
        """Returns the end, or a point on the way if some term would be invalid there."""
        for share in 0.5 ** np.arange(12):
            x = start + share * (end - start)
            if not any(fault for term in self.model(x).terms for fault in term.faults()):
                return x
        return start


def _cheapest(price: Floats, conditions: Floats) -> Floats:
    """Returns the x of least xᵀ price x that meets the conditions."""
    root = np.linalg.cholesky(np.linalg.inv(price))
    slopes = conditions[:, 1:] @ root
    sizes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
    return root @ np.linalg.pinv(slopes / sizes[:, None], 0.003) @ (-conditions[:, 0] / sizes)


def _directions_of_corrections(
    base: ForceField,
    groups: Mapping[str, Sequence[Frame]],
    solvents: Sequence[Frame],
    strength: float = 2.0,
) -> Covariance | None:
    """Lists smooth changes of each pair curve, and a change of each moment's energy by a share.

    A share of `strength` counts like a curve of unit size. The moments tell a surface from the
    bulk, which spares it a fifth of the pull that pairs alone would need for a denser crystal.
    """
    if not (curves := base.term(PairCurves)).keys:
        return None
    systems = [build_system(base, frame) for frames in groups.values() for frame in frames]
    columns, blocks = [], []
    for term in base.terms:
        free = np.zeros(term.values.shape, dtype=bool)
        if term is curves:
            free[:, 1:] = True
            blocks += curve_functions(base, systems)
        elif isinstance(term, Multipoles) and term.keys:
            term.parts(free)[1][:] = term.parts(term.values)[1] != 0
            blocks.append(strength * np.diag(term.values[free]))
        elif isinstance(term, LennardJones) and solvents:
            swellings = _swellings(base, term, solvents)
            free[:, 1] = swellings.any(axis=1)
            blocks.append(swellings[free[:, 1]])
        columns.append(np.where(free, free.cumsum().reshape(free.shape) - 1, -1))
    return Covariance(columns, block_diag(*blocks))


def _swellings(
    base: ForceField, sizes: LennardJones, solvents: Sequence[Frame], share: float = 0.1
) -> Floats:
    """Returns each pair's change of σ (pairs, solvents), if one solvent's atoms grow by `share`.

    The depths stay, and with them the heat of vaporisation, to which OPLS-AA was fitted. So does
    each pair with an ion, which has been fitted.
    """
    types = [set(build_system(base, x).type_names) for x in solvents]
    grown = np.array([[np.mean([x in own for x in key]) for own in types] for key in sizes.keys])
    among = [set(key) <= set().union(*types) for key in sizes.keys]
    return np.asarray(share * (sizes.values[:, 1] * among)[:, None] * grown)
