"""The smooth functions that the corrections are made of, and the prior that they stand for.

The prior on a curve u(r) is ∫ r² [u² + (bending r)⁴ u″²] dr. Where no data holds u, the first part
takes it to zero, and the second makes it go smoothly. Every function here has a prior of 1 and is
orthogonal to the others, so the prior on a sum of them is the sum of its squared coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.linalg import eigh

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.engines.fast.moment_products import Primitives
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.splines import Splines
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.structures.sources import classical_atoms


@dataclass(frozen=True)
class CurvePrior:
    """Says which curves count as smooth and small.

    Attributes:
        bending: The share of the distance over which a curve bends freely.
        typical_distance: In Å. It sets how pair curves, in eV, weigh against products of moments.
        innermost: A share of a pair's shortest trained distance. Below it there is no correction.
        step: In Å, of the sum that stands for the integral, and of the bins that count the pairs.
    """

    bending: float = 0.3
    typical_distance: float = 3.0
    innermost: float = 0.5
    step: float = 0.02


@dataclass(frozen=True)
class Basis:
    """`curves` has the functions (splines, functions) of each pair of type indices."""

    type_names: tuple[str, ...]
    primitives: Primitives
    curve_cutoff: float
    curves: dict[tuple[int, int], Floats]

    @property
    def orders(self) -> int:
        return int(self.primitives.coefficients.shape[1])

    @property
    def products(self) -> int:
        return int(self.primitives.first_column[-1])

    @property
    def width(self) -> int:
        """The columns of the linear problem: the products, and then the curves' functions."""
        return self.products + sum(x.shape[1] for x in self.curves.values())

    def pair_curves(self) -> PairCurves:
        """Returns the pair curves, with every coefficient zero."""
        names, row = self.type_names, [self.curve_cutoff, *np.zeros(PairCurves.splines.count)]
        return PairCurves.of({(names[i], names[j]): row for i, j in self.curves})

    def multipoles(self) -> Multipoles:
        """Returns the multipole term, with every coefficient zero."""
        names, counts = self.type_names, np.diff(self.primitives.first)
        used = (counts > 0) | np.diag(counts.any(axis=1))
        row = [self.primitives.cutoff, *np.zeros(len(Multipoles.fields) - 1)]
        return Multipoles.of({(names[i], names[j]): row for i, j in np.argwhere(used)})


def basis_for(
    model: ForceField, systems: Sequence[System], allowed: Mask, reach: float, orders: int,
    centres: Mask | None = None, *, prior: CurvePrior | None = None, longest_curve: float = 9.0,
    longest_in_clusters: float = 6.0, most_products: int = 3000, most_in_solution: int = 1500,
) -> Basis:  # fmt: skip
    """Makes the functions for the pairs that the data shows, of those `allowed` (types, types).

    Args:
        centres: The types that get moments of their own. By default all do.
        prior: The curves' smoothness, if not the usual one.
        longest_curve: In Å, the furthest reach of a pair curve.
        longest_in_clusters: The same for clusters alone. A liquid has many more pairs at long
            range than any cluster, so it would multiply an error.
        most_products: Of two moments. The Gram matrix takes a time that grows with their square.
        most_in_solution: The same for a solution, whose boxes hold too few ions to determine more.
    """
    prior = prior or CurvePrior()
    dense = any(system.frame.periodic for system in systems)
    longest = longest_curve if dense else longest_in_clusters
    curve_cutoff = _curve_cutoff(model.nonbonded.r_outer, longest)
    counts = _distance_counts(systems, len(model.types), max(reach, curve_cutoff), prior.step)
    counts[~allowed] = 0
    curves = {
        (i, j): _functions(PairCurves.splines, curve_cutoff, 0, counts[i, j], prior)[1]
        for i, j in combinations_with_replacement(range(len(counts)), 2)
    }
    if centres is not None:
        counts[~centres] = 0
    solution = any(x.frame.periodic and classical_atoms(x.frame).any() for x in systems)
    most = most_in_solution if solution else most_products
    primitives = _primitives(counts, reach, orders, most, prior)
    curves = {pair: functions for pair, functions in curves.items() if functions.size}
    return Basis(model.type_names, primitives, curve_cutoff, curves)


def curve_functions(model: ForceField, systems: Sequence[System]) -> list[Floats]:
    """Returns the smooth functions (splines, functions) by which each pair curve can change."""
    term, prior, index = model.term(PairCurves), CurvePrior(), model.type_names.index
    counts = _distance_counts(systems, len(model.types), term.cutoff(), prior.step)
    return [
        _functions(term.splines, cutoff, 0, counts[index(i), index(j)], prior)[1]
        for (i, j), cutoff in zip(term.keys, term.column("cutoff"), strict=True)
    ]


def _curve_cutoff(outer: float, longest: float) -> float:
    """Shortens the outer cutoff by halving its square, so the knots suit the plugin's tables."""
    halvings = max(0.0, np.ceil(2 * np.log2(outer / longest)))
    return float(outer / 2 ** (halvings / 2))


def _distance_counts(systems: Sequence[System], types: int, cutoff: float, step: float) -> Ints:
    """Counts the training frames' pairs by distance: (types, types, bins)."""
    bins = int(cutoff / step) + 1
    counts = np.zeros(types * types * bins, dtype=np.int64)
    for system in systems:
        pairs, kinds = system.pairs(cutoff), system.type_indices
        places = (kinds[pairs.i] * types + kinds[pairs.j]) * bins + pairs.distance // step
        counts += np.bincount(places.astype(np.int64), minlength=len(counts))
    return counts.reshape(types, types, bins)


def _functions(
    splines: Splines, cutoff: float, order: int, counts: Ints, prior: CurvePrior
) -> tuple[Floats, Floats]:
    """How strongly the data feels each function, and their coefficients, the strongest first."""
    r = prior.step * (np.arange(len(counts)) + 0.5)
    seen = r[(counts > 0) & (r < cutoff)]
    if not len(seen):
        return np.zeros(0), np.zeros((splines.count, 0))
    used = np.eye(splines.count)[:, splines.knots[4:] > (prior.innermost * seen[0] / cutoff) ** 2]
    w, by_s, by_s2 = (splines.curves(used, (r / cutoff) ** 2, n) for n in range(3))
    r = r[:, None]
    # u = r^l w, and r du/dr and r² d²u/dr².
    s, power = (r / cutoff) ** 2, r**order
    u, slope = power * w, power * (order * w + 2 * s * by_s)
    curvature = power * (order * (order - 1) * w + (4 * order + 2) * s * by_s + 4 * s * s * by_s2)
    measure = prior.step * (r / prior.typical_distance) ** 2
    price = u.T @ (measure * u) + prior.bending**4 * curvature.T @ (measure * curvature)
    felt = u.T @ (counts[:, None] * u) + slope.T @ (counts[:, None] / r**2 * slope)
    strengths, functions = eigh(felt, price)
    return strengths[::-1], used @ functions[:, ::-1]


def _primitives(
    counts: Ints, cutoff: float, orders: int, most: int, prior: CurvePrior
) -> Primitives:
    """The functions that the data feels most, as many as the Gram matrix has room for."""
    types = len(counts)
    found = {
        pair: [
            _functions(Multipoles.splines, cutoff, n, counts[pair], prior) for n in range(orders)
        ]
        for pair in product(range(types), repeat=2)
    }
    # By the root of its frequency, or a rare ion would get nothing beside its solvent.
    ranked = sorted(
        (-strength / np.sqrt(counts[pair].sum()), pair)
        for pair, by_order in found.items()
        for strength in by_order[1][0]
        if strength > 1e-9 * by_order[1][0][0]
    )
    kept = np.zeros((types, types), dtype=np.int64)
    for _, pair in ranked:
        sizes = kept.sum(axis=1) + (np.arange(types) == pair[0])
        if orders * (sizes @ (sizes + 1)) // 2 > most:
            break
        kept[pair] += 1
    first = np.pad(kept.cumsum(axis=1), ((0, 0), (1, 0)))
    coefficients = np.zeros((types, orders, Multipoles.splines.count, first.max()))
    for (i, j), by_order in found.items():
        for order, (_, functions) in enumerate(by_order):
            coefficients[i, order, :, first[i, j] : first[i, j + 1]] = functions[:, : kept[i, j]]
    return Primitives(cutoff, first, coefficients)
