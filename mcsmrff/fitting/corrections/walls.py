"""Keeps the corrections from softening a wall inside dense matter, which no dimer shows.

A neighbour's part in a monopole is multiplied by that of all the others. Where it fades, below the
pair's shortest trained distance, that product can take several eV off the wall.
"""

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.moment_products import MomentProducts
from mcsmrff.fitting.corrections.channels import packed
from mcsmrff.fitting.corrections.linear_problem import LinearProblem
from mcsmrff.fitting.targets import PRICE, Guard
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import Wall, unbonded_atoms, walls_of
from mcsmrff.forcefield.system import build_system


class EmbeddedWalls:
    """Lets each pair approach among its types' average neighbours. The energy is linear in θ.

    Args:
        innermost: Where the approach ends, as a share of the shortest trained distance. Further in,
            the corrections vanish.
        kept: The share of the base's rise that must stay, up to twice the guard's height.
    """

    def __init__(
        self,
        linear: LinearProblem,
        base: ForceField,
        guard: Guard,
        innermost: float = 0.65,
        kept: float = 0.9,
    ) -> None:
        shares, walls = np.linspace(1, innermost, 8), (x for x in walls_of(base) if x.trained)
        scans = [_scan(linear, base, wall, guard, shares, kept) for wall in walls]
        rows = np.vstack([np.zeros((0, linear.basis.width + 1)), *scans])
        rows *= np.sqrt(PRICE * guard.weight) / guard.tolerance
        self._room, self._rates = rows[:, 0], rows[:, 1:]

    def misses(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Returns the residuals of the points that lie too low, and their derivatives."""
        above = self._room + self._rates @ coefficients
        return above[above < 0], self._rates[above < 0]


def _scan(
    linear: LinearProblem, base: ForceField, wall: Wall, guard: Guard, shares: Floats, kept: float
) -> Floats:
    """Rows of [how far the corrections may fall, their rise for each coefficient]."""
    basis = linear.basis
    shapes = (np.outer([0, r], [1.0, 0, 0]) for r in wall.start * shares)
    frames = [unbonded_atoms(base, wall.types, positions) for positions in shapes]
    batch = Batch([build_system(base, frame) for frame in frames], basis.type_names)
    products = MomentProducts(basis.primitives, batch)
    rows = np.column_stack([products.energy, linear.curve_rows(batch).energy])
    for atom, centre in enumerate(batch.types[:2]):
        trained = linear.moments[centre][:, 0]
        own = products.moments[atom::2, 0, : trained.shape[1]]
        others = trained.mean(axis=0) - own[0]
        first, last = basis.primitives.first_column[centre * basis.orders :][:2]
        rows[:, first:last] += [packed(np.outer(x, others) + np.outer(others, x)) for x in own]
    energies = np.array([frame.energy for frame in predict(base, frames)])
    rises = energies - energies[0]
    floors = np.minimum(np.minimum(rises, kept * rises), 2 * guard.height) - guard.deepest_dip
    return np.column_stack([rises - floors, rows - rows[0]])[1:]
