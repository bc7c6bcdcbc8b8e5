"""The cores, pair curves and multipole moments of MCSMRFF+."""

import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.engines.reference.tally import Tally
from mcsmrff.forcefield.invariants import (
    CHANNELS_PER_ORDER,
    EDGE,
    KINDS,
    PRODUCTS,
    SHARPNESS,
    SQUARES,
)
from mcsmrff.forcefield.moments import Moment, moments, pairs_by_entry, radial_functions
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.cores import Cores
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves


def add_cores(term: Cores, system: System, tally: Tally) -> None:
    every = system.pairs(term.cutoff())
    for key, chosen in pairs_by_entry(term, system, every):
        pairs = every.select(chosen & (every.distance < term.entry(*key)["cutoff"]))
        energy_p = term.energy(key, pairs.distance + 1e-20j) / 2  # whose imaginary part is a slope
        tally.energy(energy_p.real, pairs.i, pairs.j)
        tally.stretch(pairs, 1e20 * energy_p.imag)


def add_pair_curves(term: PairCurves, system: System, tally: Tally) -> None:
    every = system.pairs(term.cutoff())
    for key, chosen in pairs_by_entry(term, system, every):
        pairs = every.select(chosen)
        # Each pair is listed in both directions.
        tally.energy(term.curve(key, pairs.distance) / 2, pairs.i, pairs.j)
        tally.stretch(pairs, pairs.distance * term.curve(key, pairs.distance, 1))


def add_multipoles(term: Multipoles, system: System, tally: Tally) -> None:
    pairs, atoms = system.pairs(term.cutoff()), np.arange(len(system.frame))
    w_pk, dw_dr2_pk = (radial_functions(term, system, pairs, n) for n in (0, 1))
    c_ak, d_p = term.energies(system.type_names), pairs.vector
    every, gradient_p = list(moments(pairs, w_pk, len(atoms))), np.zeros_like(pairs.vector)
    p_an = term.weights(system.type_names)
    energy_a, by_moment = _products(p_an, term.crowding(system.type_names), every)
    tally.energy(energy_a, atoms)
    for moment, de_dm_a in zip(every, by_moment, strict=True):
        k = moment.channel
        f_a, slope_a = _bounded(moment.square, c_ak[:, k] < 0, np.asarray(p_an.any(axis=1)))
        tally.energy(c_ak[:, k] * f_a, atoms)

        de_dm_a += (2 * c_ak[:, k] * slope_a)[:, None] * moment.of_atoms
        de_dm_p = de_dm_a[pairs.i]
        de_dw_p = np.einsum("px,px->p", de_dm_p, moment.tensor_p)
        gradient_p += (2 * de_dw_p * dw_dr2_pk[:, k])[:, None] * d_p
        if moment.order == 1:
            gradient_p += w_pk[:, k, None] * de_dm_p
        if moment.order == 2:
            turning_p = np.einsum("pab,pb->pa", de_dm_p.reshape(-1, 3, 3), d_p)
            gradient_p += 2 * w_pk[:, k, None] * turning_p
    tally.gradient(pairs.i, pairs.j, d_p, gradient_p)


def _bounded(x_a: Floats, attracts_a: Mask, has_products_a: Mask) -> tuple[Floats, Floats]:
    """Returns f and its slope. An attraction fades if there are products, and else levels off."""
    beyond_a = attracts_a * np.maximum(x_a - np.where(has_products_a, EDGE, 1), 0)
    root_a, damping_a = 1 / (1 + SHARPNESS * beyond_a**2), 1 / np.hypot(1, beyond_a)
    faded = x_a * root_a**2, root_a**2 - 4 * SHARPNESS * beyond_a * x_a * root_a**3
    f_a, slope_a = np.where(has_products_a, faded, (x_a - beyond_a * (1 - damping_a), damping_a**3))
    return f_a, slope_a


def _products(
    weight_an: Floats, crowding_a: Floats, every: list[Moment]
) -> tuple[Floats, list[Floats]]:
    """Returns each atom's faded sum of products, and its derivatives by each channel's moment."""
    m, d, q = (np.array([x.of_atoms for x in every if x.order == n]) for n in range(3))
    q33 = q.reshape(CHANNELS_PER_ORDER, -1, 3, 3)
    qd, qq = np.einsum("kaxy,kay->kax", q33, d), (q33 @ q33).reshape(q.shape)
    next_d, next_q = np.roll(d, -1, axis=0), np.roll(q, -1, axis=0)
    factors = (m, 1), (m, m), (d, d), (q, q), (d, next_d), (q, next_q), (d, qd), (q, qq)
    u = np.vstack([*((x * y).sum(axis=2) for x, y in factors), np.ones(len(weight_an))])

    first, second = np.transpose(PRODUCTS)
    sum_a, de_du = (weight_an.T * u[first] * u[second]).sum(axis=0), np.zeros_like(u)
    np.add.at(de_du, first, weight_an.T * u[second])
    np.add.at(de_du, second, weight_an.T * u[first])
    beyond = np.maximum(u[SQUARES] - EDGE, 0)
    joint_a = np.maximum(crowding_a * u[SQUARES].sum(axis=0) - 1, 0)
    root_a = 1 / (1 + SHARPNESS * ((beyond**2).sum(axis=0) + joint_a**2))
    de_du *= root_a**2
    de_du[SQUARES] -= 4 * SHARPNESS * root_a**3 * (beyond + crowding_a * joint_a) * sum_a

    by_m, by_mm, by_dd, by_qq, by_next_d, by_next_q, by_dqd, by_qqq = np.split(
        de_du[:-1, :, None], len(KINDS)
    )
    of_d = 2 * (by_dd * d + by_dqd * qd) + by_next_d * next_d + np.roll(by_next_d * d, 1, axis=0)
    of_q = 2 * by_qq * q + by_next_q * next_q + np.roll(by_next_q * q, 1, axis=0)
    of_q += by_dqd * (d[..., None] * d[..., None, :]).reshape(q.shape) + 3 * by_qqq * qq
    of_q -= of_q[..., ::4].mean(axis=2, keepdims=True) * np.eye(3).ravel()  # as Q has no trace
    return root_a**2 * sum_a, [*(by_m + 2 * by_mm * m), *of_d, *of_q]
