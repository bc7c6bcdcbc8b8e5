"""One atom's energy as a function of its moments, with first and second derivatives.

The moments are one flat vector: four monopoles, then four dipoles of three components, and four
quadrupoles of five. The energy is a function F of their invariants u.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.splines import ROOT_2, ROOT_6
from mcsmrff.forcefield.invariants import (
    CHANNELS_PER_ORDER,
    EDGE,
    INVARIANTS,
    PRODUCTS,
    SHARPNESS,
    SQUARES,
)

CHANNEL_OF = np.repeat(np.arange(3 * CHANNELS_PER_ORDER), np.repeat([1, 3, 5], CHANNELS_PER_ORDER))
# The row of `solid_harmonics` that each component sums.
HARMONIC_OF = np.concatenate(
    [np.tile(np.arange(n * n, (n + 1) ** 2), CHANNELS_PER_ORDER) for n in range(3)]
)
COMPONENTS, FIRST_SQUARE, END_OF_SQUARES = len(CHANNEL_OF), SQUARES.start, SQUARES.stop
FIRST_U = COMPONENTS + 1  # of the rows of `Site.rates`


class Algebra(NamedTuple):
    """Each invariant is a sum of monomials of three components, the last of which is 1."""

    monomials: Ints  # (monomials, 4): the invariant, and its three components
    factors: Floats
    products: Ints  # (products, 2)


class Site(NamedTuple):
    """The working arrays of one atom. `moments` and `u` each end in a 1."""

    moments: Floats
    u: Floats
    fade_by_u: Floats
    sum_by_u: Floats  # of the products, before they fade
    by_u: Floats
    by_moment: Floats
    by_two_u: Floats
    rates: Floats  # by the moments: of dE/d(moments), then of u, and last of the fade
    has_products: Floats  # one number, which is 0 if it has none
    crowding: Floats  # one number, which is 0 unless the squares' sum is large enough to fade

    @classmethod
    def empty(cls) -> "Site":
        """Makes the arrays."""
        m, u = COMPONENTS + 1, INVARIANTS + 1
        shapes = (u,), (u,), (u,), (m,), (u, u), (m + u + 1, m), (1,), (1,)
        return cls(np.ones(m), np.ones(u), *(np.zeros(x) for x in shapes))


@cache
def algebra() -> Algebra:
    """Multiplies the invariants out, in the basis of `solid_harmonics`."""
    tensors = np.zeros((5, 3, 3))
    for n, (a, b) in enumerate(((0, 1), (0, 2), (1, 2))):
        tensors[n, a, b] = tensors[n, b, a] = 1 / ROOT_2
    tensors[3:] = np.diag([1, -1, 0]) / ROOT_2, np.diag([-1, -1, 2]) / ROOT_6
    between = tensors.transpose(1, 2, 0)
    cubes = np.einsum("pab,qbc,rca->pqr", tensors, tensors, tensors)
    sums: dict[tuple[int, ...], float] = {}
    for k in range(CHANNELS_PER_ORDER):
        m, d, q, next_d, next_q = (
            np.flatnonzero(order * CHANNELS_PER_ORDER + n % CHANNELS_PER_ORDER == CHANNEL_OF)
            for order, n in ((0, k), (1, k), (2, k), (1, k + 1), (2, k + 1))
        )
        dots = [(m, m), (d, d), (q, q), (d, next_d), (q, next_q)]
        forms = [(np.ones(1), (m,)), *((np.eye(len(x[0])), x) for x in dots)]
        for kind, (form, parts) in enumerate([*forms, (between, (d, d, q)), (cubes, (q, q, q))]):
            for place in np.argwhere(np.abs(form) > 1e-12):
                own = sorted(int(part[n]) for part, n in zip(parts, place, strict=True))
                key = (kind * CHANNELS_PER_ORDER + k, *own, *[COMPONENTS] * (3 - len(own)))
                sums[key] = sums.get(key, 0.0) + float(form[tuple(place)])
    return Algebra(np.array(list(sums)), np.array(list(sums.values())), np.array(PRODUCTS))


@inlined
def levelled(square: float, c: float, site: Site) -> tuple[float, float, float]:
    """Returns f of a channel's square, and its two derivatives."""
    if c >= 0 or square <= (EDGE if site.has_products[0] else 1):
        return square, 1.0, 0.0
    if site.has_products[0]:
        root = 1 / (1 + SHARPNESS * (square - EDGE) ** 2)
        fall = -4 * SHARPNESS * (square - EDGE) * root**3
        bend = 1.5 * (fall / root) ** 2 - 4 * SHARPNESS * root**3
        return square * root**2, root**2 + square * fall, 2 * fall + square * bend
    damping = 1 / math.sqrt(1 + (square - 1) ** 2)
    return 1 + (square - 1) * damping, damping**3, -3 * (square - 1) * damping**5


@inlined
def site_energy(
    algebra: Algebra, energies: Floats, weights: Floats, crowding: float, site: Site
) -> tuple[float, float, float]:
    """Returns the energy, the products' sum and their fade, and sets the first derivatives."""
    u, m = site.u, site.moments
    for n in range(INVARIANTS):
        u[n] = site.sum_by_u[n] = site.by_u[n] = site.fade_by_u[n] = 0.0
    for n in range(len(algebra.factors)):
        own, a, b, c = _monomial(algebra, n)
        u[own] += algebra.factors[n] * m[a] * m[b] * m[c]
    total = beyond = joint = site.has_products[0] = 0.0
    for n in range(len(weights)):
        a, b = algebra.products[n, 0], algebra.products[n, 1]
        total += weights[n] * u[a] * u[b]
        site.has_products[0] += abs(weights[n])
        site.sum_by_u[a] += weights[n] * u[b]
        site.sum_by_u[b] += weights[n] * u[a]
    for n in range(FIRST_SQUARE, END_OF_SQUARES):
        beyond += SHARPNESS * max(u[n] - EDGE, 0.0) ** 2
        joint += crowding * u[n]
    site.crowding[0], joint = (crowding, joint - 1) if joint > 1 else (0.0, 0.0)
    root = 1 / (1 + beyond + SHARPNESS * joint**2)
    energy = root * root * total
    for n in range(FIRST_SQUARE, END_OF_SQUARES):
        site.fade_by_u[n] = -4 * SHARPNESS * root**3 * (max(u[n] - EDGE, 0.0) + crowding * joint)
        strength = energies[n - FIRST_SQUARE]
        f, slope, _ = levelled(u[n], strength, site)
        energy += strength * f
        site.by_u[n] = strength * slope
    for n in range(INVARIANTS):
        site.by_u[n] += root * root * site.sum_by_u[n] + total * site.fade_by_u[n]
    for n in range(COMPONENTS):
        site.by_moment[n] = 0.0
    for n in range(len(algebra.factors)):
        own, a, b, c = _monomial(algebra, n)
        pull = algebra.factors[n] * site.by_u[own]
        site.by_moment[a] += pull * m[b] * m[c]
        site.by_moment[b] += pull * m[a] * m[c]
        site.by_moment[c] += pull * m[a] * m[b]
    return energy, total, root * root


@kernel
def find_curvature(
    algebra: Algebra, energies: Floats, weights: Floats, total: float, fade: float, site: Site
) -> None:
    """Sets `rates`, after `site_energy`."""
    m, by_u = site.moments, site.by_two_u
    by_moments, rates = site.rates[:FIRST_U], site.rates[FIRST_U:-1]
    site.rates.fill(0.0)
    by_u.fill(0.0)
    for n in range(len(algebra.factors)):
        own, a, b, c = _monomial(algebra, n)
        for first, second, third in ((a, b, c), (b, c, a), (c, a, b)):
            rates[own, first] += algebra.factors[n] * m[second] * m[third]
            bend = algebra.factors[n] * site.by_u[own] * m[third]
            by_moments[first, second] += bend
            by_moments[second, first] += bend
    for n in range(len(weights)):
        a, b = algebra.products[n, 0], algebra.products[n, 1]
        by_u[a, b] += fade * weights[n]
        by_u[b, a] += fade * weights[n]
    for n in range(FIRST_SQUARE, END_OF_SQUARES):
        strength = energies[n - FIRST_SQUARE]
        by_u[n, n] += strength * levelled(site.u[n], strength, site)[2]
        if site.u[n] > EDGE:
            by_u[n, n] -= 4 * SHARPNESS * fade**1.5 * total
        if site.fade_by_u[n]:
            bend = 4 * SHARPNESS * fade**1.5 * total * site.crowding[0] ** 2
            by_u[n, FIRST_SQUARE:END_OF_SQUARES] -= bend
            by_u[n] += site.fade_by_u[n] * (site.sum_by_u + 1.5 * total / fade * site.fade_by_u)
            by_u[:, n] += site.fade_by_u[n] * site.sum_by_u
    np.dot(site.fade_by_u, rates, site.rates[-1])
    by_moments += rates.T @ (by_u @ rates)


@inlined
def _monomial(algebra: Algebra, n: int) -> tuple[int, int, int, int]:
    places = algebra.monomials
    return places[n, 0], places[n, 1], places[n, 2], places[n, 3]
