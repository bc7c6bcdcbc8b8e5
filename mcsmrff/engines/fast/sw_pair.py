"""The radial functions that Stillinger-Weber and MFF share: the pair term, and the arms' decay.

With w = σ/(r − aσ), an atom's half of a pair is εA φ, where φ = ½ [B (σ/r)^p − (σ/r)^q] e^w. An arm
decays as f = e^u, with u = γw. x stands for any parameter.
"""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.atom_groups import DISTANCE, INVERSE, LIVE
from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.neighbour_shell import ENERGY, OwnColumns, Shell
from mcsmrff.engines.fast.simd import Lanes
from mcsmrff.engines.fast.simd_math import exp, log
from mcsmrff.forcefield.term import Term

FIELDS = ("gamma", "sigma", "a", "epsilon", "A", "B", "p", "q")
GAMMA, SIGMA, REACH, EPSILON, A, B, P, Q = range(8)
# Columns of `decay`. With u = ln f: f, du/dr, then du and d(du/dr) by γ, σ and a.
F, DU_DR, DU_DX, D2U_DR_DX = 0, 1, 2, 5
DECAY_COLUMNS = 8


class Radial(NamedTuple):
    table: Floats  # (kind of centre, kind of neighbour, FIELDS)
    column_of: Ints


def radial_part(term: Term, table: Floats, columns: OwnColumns) -> Radial:
    """From the entries i-j-j, or i-j-j-j."""
    kinds, fields = np.arange(len(table)), np.array([term.fields.index(name) for name in FIELDS])
    picked = (kinds[:, None, None], *[kinds[:, None]] * (term.arity - 1), fields)
    return Radial(table[picked], columns.of[picked])


@inlined
def _power(base: Lanes, exponent: float) -> Lanes:
    if exponent == 4:
        return (base * base) * (base * base)
    return 1.0 if exponent == 0 else exp(exponent * log(base))


@inlined
def add_radial(
    radial: Radial, own: int, count: int, kinds: Ints, derivatives: bool, shell: Shell, decay: Lanes
) -> None:
    """Adds half of each pair term, and fills `decay`. A second call adds the derivatives."""
    table = radial.table

    def add(p: int, field: int, factor: Lanes, dE_dx: Lanes, d2E_dr_dx: Lanes) -> None:
        column = radial.column_of[own, kinds[p], field]
        if column >= 0:
            shell.sums[ENERGY, column] += factor * dE_dx
            shell.d2E_dr_dx[p, column] += factor * d2E_dr_dx

    for p in range(count):
        j, r, over_r = kinds[p], shell.geometry[p, DISTANCE], shell.geometry[p, INVERSE]
        gamma, sigma, live = table[own, j, GAMMA], table[own, j, SIGMA], shell.geometry[p, LIVE]
        power_p, power_q = table[own, j, P], table[own, j, Q]
        over_gap = 1 / (r - table[own, j, REACH] * sigma)
        w = sigma * over_gap
        dw_dr = -w * over_gap
        half_exp_w = 0.5 * live * exp(w)
        term_p, attraction = (
            _power(sigma * over_r, power_p) * half_exp_w,
            _power(sigma * over_r, power_q) * half_exp_w,
        )
        repulsion = table[own, j, B] * term_p
        phi = repulsion - attraction
        dphi_dlog_r = power_q * attraction - power_p * repulsion
        dphi_dr = dphi_dlog_r * over_r + phi * dw_dr
        epsilon_a = table[own, j, EPSILON] * table[own, j, A]
        if not derivatives:
            shell.shared_energy[p] = 0.5 * epsilon_a * phi
            shell.sums[ENERGY, 0] += 0.5 * epsilon_a * phi
            shell.dE_dr[p] += epsilon_a * dphi_dr
            decay[p, F], decay[p, DU_DR] = live * exp(gamma * w), gamma * dw_dr
            continue

        dw_dsigma = r * over_gap * over_gap
        d2w_dr_dsigma = (1 - 2 * r * over_gap) * over_gap * over_gap
        decay[p, DU_DX + GAMMA], decay[p, D2U_DR_DX + GAMMA] = w, dw_dr
        decay[p, DU_DX + SIGMA] = gamma * dw_dsigma
        decay[p, D2U_DR_DX + SIGMA] = gamma * d2w_dr_dsigma
        decay[p, DU_DX + REACH] = gamma * w * w
        decay[p, D2U_DR_DX + REACH] = gamma * 2 * w * dw_dr

        add(p, EPSILON, table[own, j, A], phi, dphi_dr)
        add(p, A, table[own, j, EPSILON], phi, dphi_dr)
        add(p, B, epsilon_a, term_p, term_p * (dw_dr - power_p * over_r))
        add(p, REACH, epsilon_a * w, w * phi, w * dphi_dr + 2 * dw_dr * phi)
        curvature = (
            power_p * power_p * repulsion - power_q * power_q * attraction
        ) * over_r + dphi_dlog_r * dw_dr
        d2phi_dr_dsigma = dw_dsigma * dphi_dr + d2w_dr_dsigma * phi - curvature * (1 / sigma)
        add(p, SIGMA, epsilon_a, dw_dsigma * phi - dphi_dlog_r * (1 / sigma), d2phi_dr_dsigma)
        if max(radial.column_of[own, j, P], radial.column_of[own, j, Q]) >= 0:
            log_sigma_r = log(sigma * over_r)
            add(
                p,
                P,
                epsilon_a * repulsion,
                log_sigma_r,
                log_sigma_r * (dw_dr - power_p * over_r) - over_r,
            )
            add(
                p,
                Q,
                -epsilon_a * attraction,
                log_sigma_r,
                log_sigma_r * (dw_dr - power_q * over_r) - over_r,
            )
