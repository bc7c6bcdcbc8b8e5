"""E = ½ Σ f_C(r_ij) [A exp(−λ1 r_ij) − b_ij B exp(−λ2 r_ij)]"""

from types import SimpleNamespace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.reference.lookup import pairs_of, parameters, with_later_pair
from mcsmrff.engines.reference.tally import Tally, cosine
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.tersoff import LARGEST_EXPONENT, Tersoff


def add_tersoff(term: Tersoff, system: System, tally: Tally) -> None:
    pairs = pairs_of(term, system)
    earlier_t, later_t = with_later_pair(pairs, np.arange(len(pairs)))
    bond_t = np.concatenate([earlier_t, later_t])
    ij, ik = pairs.select(bond_t), pairs.select(np.concatenate([later_t, earlier_t]))

    # ζ_ij = Σ_k f_C(r_ik) g(θ_ijk) exp[(λ3 (r_ij − r_ik))^m]
    three = parameters(term, system, ij.i, ij.j, ik.j)
    fc_t, dfc_t = _cutoff(ik.distance, three)
    g_t, dg_t = _angular(cosine(ij, ik), three)
    exponential_t, dexponential_t = _exponential(ij.distance - ik.distance, three)
    zeta_p = np.bincount(bond_t, fc_t * g_t * exponential_t, len(pairs)).astype(float)

    two = parameters(term, system, pairs.i, pairs.j, pairs.j)
    fc_p, dfc_p = _cutoff(pairs.distance, two)
    b_p, db_p = _bond_order(zeta_p, two)
    repulsion_p = two.A * np.exp(-two.lambda1 * pairs.distance)
    attraction_p = two.B * np.exp(-two.lambda2 * pairs.distance)
    bond_p = repulsion_p - b_p * attraction_p
    dbond_p = b_p * two.lambda2 * attraction_p - two.lambda1 * repulsion_p
    tally.energy(fc_p * bond_p / 2, pairs.i, pairs.j)
    tally.stretch(pairs, (dfc_p * bond_p + fc_p * dbond_p) / 2)

    de_dzeta_t = (-fc_p * attraction_p * db_p / 2)[bond_t]
    tally.stretch(ij, de_dzeta_t * fc_t * g_t * dexponential_t)
    tally.stretch(ik, de_dzeta_t * g_t * (dfc_t * exponential_t - fc_t * dexponential_t))
    tally.bend(ij, ik, de_dzeta_t * fc_t * dg_t * exponential_t)


def _cutoff(r: Floats, entry: SimpleNamespace) -> tuple[Floats, Floats]:
    fading = np.abs(r - entry.R) < entry.D
    rate = np.pi / 2 / np.where(fading, entry.D, 1.0)
    phase = rate * (r - entry.R)
    value = np.where(fading, (1 - np.sin(phase)) / 2, r < entry.R)
    return value, np.where(fading, -rate * np.cos(phase) / 2, 0.0)


def _angular(cos: Floats, entry: SimpleNamespace) -> tuple[Floats, Floats]:
    """g = γ (1 + c²/d² − c²/(d² + h²)), with the two large fractions subtracted on paper."""
    h, c2 = cos - entry.costheta0, entry.c**2
    d2 = np.where(entry.d > 0, entry.d, 1.0) ** 2
    value = entry.gamma * (1 + c2 * h**2 / (d2 * (d2 + h**2)))
    return value, entry.gamma * 2 * c2 * h / (d2 + h**2) ** 2


def _exponential(difference: Floats, entry: SimpleNamespace) -> tuple[Floats, Floats]:
    scaled = entry.lambda3 * difference
    exponent = scaled**entry.m
    value = np.where(
        exponent > -LARGEST_EXPONENT, np.exp(np.minimum(exponent, LARGEST_EXPONENT)), 0.0
    )
    slope = value * entry.m * entry.lambda3 * scaled ** (entry.m - 1)
    return value, np.where(exponent < LARGEST_EXPONENT, slope, 0.0)


def _bond_order(zeta: Floats, entry: SimpleNamespace) -> tuple[Floats, Floats]:
    """b = (1 + (βζ)^n)^(−1/2n), in logarithms because (βζ)^n can overflow."""
    crowded = (entry.beta * zeta > 0) & (entry.n > 0)
    n, zeta = np.where(crowded, entry.n, 1.0), np.where(crowded, zeta, 1.0)
    log_power = n * np.log(np.where(crowded, entry.beta * zeta, 1.0))
    log_sum = np.logaddexp(0.0, log_power)
    b = np.exp(-log_sum / (2 * n))
    db = -b * np.exp(log_power - log_sum) / (2 * zeta)
    return np.where(crowded, b, 1.0), np.where(crowded, db, 0.0)
