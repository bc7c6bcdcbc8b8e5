"""Tersoff's potential. Neighbour p is the bond's partner, and neighbour q weakens that bond."""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.lanes import add_row, clear_row
from mcsmrff.engines.fast.shell import (
    DISTANCE,
    Neighbours,
    Shell,
    angle_row,
    gather,
    neighbours_for,
    new_shell,
    spread_forces,
    spread_rates,
    with_row_maximum,
)
from mcsmrff.forcefield.terms.tersoff import LARGEST_EXPONENT, Tersoff

M, GAMMA, LAMBDA3, C, D_ANGLE, COS0, N, BETA, LAMBDA2, B, R, D, LAMBDA1, A = range(14)
SMALLEST_ZETA = 1e-100  # below it 1/ζ² would overflow, and no physical ζ gets there
ZETA_ROW, WEIGHT_ROW = 0, 1


class Work(NamedTuple):
    """Scratch space for one atom. ζ_p is the sum over q of the shares f_C g lean."""

    radial: Floats  # (q, kind of p, 5): f_C, f_C', f_C'', and the two factors of the lean
    bond: Floats  # (p, 8): see `_bond_orders`
    share: Floats  # (p, q, 4): lean, and the share's derivatives by r_p, r_q and cos
    rates: Floats  # (2, columns): parameter derivatives of ζ_p and of dE/dζ_p


class TersoffKernel:
    def __init__(self, term: Tersoff, batch: Batch) -> None:
        self._neighbours = neighbours_for(term, batch)
        self._rows = term.row_table(term.types)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        table, most = values[self._rows], self._neighbours.most
        reach = with_row_maximum((table[..., R] + table[..., D]).max(axis=1))
        shell = new_shell(self._neighbours, columns.width)
        shapes = (most, len(table), 5), (most, 8), (most, most, 4), (2, columns.width)
        _add_tersoff(
            *(self._neighbours, table, reach, columns.of[self._rows], columns.first),
            *(shell, Work(*map(np.zeros, shapes)), totals, jacobian),
        )


@kernel
def _add_tersoff(
    neighbours: Neighbours, table: Floats, reach: Floats, column_of: Ints, first: int,
    shell: Shell, work: Work, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    for i in range(len(neighbours.kind)):
        count = gather(i, neighbours, reach, shell)
        if count == 0:
            continue
        own, frame = neighbours.kind[i], neighbours.frame[i]
        _radial_factors(table, own, count, shell, work)
        _sum_zeta(table, own, count, shell, work)
        _bond_orders(table, own, count, shell, work)
        _add_bonds(table, own, i, count, shell, work, totals)
        spread_forces(i, frame, count, shell, totals)
        if work.rates.shape[1]:
            for p in range(count):
                if work.radial[p, shell.kind[p], 0] > 0:
                    _share_rates(table, column_of, own, p, count, shell, work)
                    _bond_rates(
                        table, column_of, own, p, count, frame, first, shell, work, jacobian
                    )
            spread_rates(i, frame, count, shell, first, jacobian)


@inlined
def _radial_factors(table: Floats, own: int, count: int, shell: Shell, work: Work) -> None:
    """With m = 1 the lean exp(λ3 (r_p − r_q)) splits into a factor for p and one for q.

    Factors of zero mark the entries for which it does not, or for which it could saturate.
    """
    for q in range(count):
        r, kind = shell.geometry[q, DISTANCE], shell.kind[q]
        for other in range(len(table)):
            centre, width = table[own, other, kind, R], table[own, other, kind, D]
            value, slope, curvature = 1.0 if r < centre else 0.0, 0.0, 0.0
            if abs(r - centre) < width:
                rate = math.pi / 2 / width
                sin, cos = math.sin(rate * (r - centre)), math.cos(rate * (r - centre))
                value, slope, curvature = (1 - sin) / 2, -rate * cos / 2, rate * rate * sin / 2
            work.radial[q, other, 0], work.radial[q, other, 1] = value, slope
            work.radial[q, other, 2] = curvature

            as_bond = _lean_factor(table[own, kind, other, M], table[own, kind, other, LAMBDA3] * r)
            as_third = as_bond
            if other != kind:
                exponent = table[own, other, kind, LAMBDA3] * r
                as_third = _lean_factor(table[own, other, kind, M], exponent)
            work.radial[q, other, 3] = as_bond
            work.radial[q, other, 4] = 1 / as_third if as_third else 0.0


@inlined
def _lean_factor(m: float, exponent: float) -> float:
    if exponent == 0:
        return 1.0
    return math.exp(exponent) if m == 1 and abs(exponent) < LARGEST_EXPONENT else 0.0


@inlined
def _lean_steepness(m: float, scaled: float, lean: float) -> float:
    """d(ln lean)/d(scaled), where scaled is λ3 (r_p − r_q)."""
    if lean > 0.9999e30:
        return 0.0
    return 1.0 if m == 1 else 3 * scaled * scaled


@inlined
def _sum_zeta(table: Floats, own: int, count: int, shell: Shell, work: Work) -> None:
    for p in range(count):
        j, zeta = shell.kind[p], 0.0
        for q in range(count if work.radial[p, j, 0] > 0 else 0):
            k, fade = shell.kind[q], work.radial[q, j, 0]
            if q == p or fade == 0:
                work.share[p, q, 0] = work.share[p, q, 1] = 0.0
                work.share[p, q, 2] = work.share[p, q, 3] = 0.0
                continue
            m, lambda3 = table[own, j, k, M], table[own, j, k, LAMBDA3]
            scaled = lambda3 * (shell.geometry[p, DISTANCE] - shell.geometry[q, DISTANCE])
            lean = work.radial[p, k, 3] * work.radial[q, j, 4]
            if lean == 0:
                exponent = scaled if m == 1 else scaled * scaled * scaled
                if exponent > -LARGEST_EXPONENT:
                    lean = math.exp(min(exponent, LARGEST_EXPONENT))
            x = shell.cos[p, q] - table[own, j, k, COS0]
            d2 = table[own, j, k, D_ANGLE] ** 2
            inverse = 1 / (d2 * (d2 + x * x))
            strength = table[own, j, k, GAMMA] * table[own, j, k, C] ** 2 * x * inverse
            g = table[own, j, k, GAMMA] + strength * x
            share = fade * g * lean
            by_r = share * lambda3 * _lean_steepness(m, scaled, lean)
            zeta += share
            work.share[p, q, 0], work.share[p, q, 1] = lean, by_r
            work.share[p, q, 2] = work.radial[q, j, 1] * g * lean - by_r
            work.share[p, q, 3] = fade * lean * 2 * strength * inverse * d2 * d2
        work.bond[p, 0] = zeta


@inlined
def _bond_orders(table: Floats, own: int, count: int, shell: Shell, work: Work) -> None:
    """Fills `work.bond`: 1/ζ, b, ln βζ, ln(1 + t), t/(1 + t) with t = (βζ)^n, and two decays."""
    for p in range(count):
        j, r, zeta = shell.kind[p], shell.geometry[p, DISTANCE], work.bond[p, 0]
        if work.radial[p, j, 0] == 0:
            continue
        n, beta = table[own, j, j, N], table[own, j, j, BETA]
        inverse, order, log_zeta, log_sum, fraction = 0.0, 1.0, 0.0, 0.0, 0.0
        if zeta > SMALLEST_ZETA and beta > 0 and n > 0:
            inverse, log_zeta = 1 / zeta, math.log(beta * zeta)
            small = math.exp(-abs(n * log_zeta))
            log_sum = max(n * log_zeta, 0.0) + math.log(1 + small)
            fraction = (1.0 if log_zeta > 0 else small) / (1 + small)
            order = math.exp(-log_sum / (2 * n))
        work.bond[p, 0], work.bond[p, 1], work.bond[p, 2] = inverse, order, log_zeta
        work.bond[p, 3], work.bond[p, 4] = log_sum, fraction
        work.bond[p, 5] = math.exp(-table[own, j, j, LAMBDA1] * r) / 2
        work.bond[p, 6] = math.exp(-table[own, j, j, LAMBDA2] * r) / 2


@inlined
def _add_bonds(
    table: Floats, own: int, i: int, count: int, shell: Shell, work: Work, totals: Totals
) -> None:
    for p in range(count):
        j = shell.kind[p]
        fade, fade_slope = work.radial[p, j, 0], work.radial[p, j, 1]
        if fade == 0:
            continue
        repulsion = table[own, j, j, A] * work.bond[p, 5]
        attraction = table[own, j, j, B] * work.bond[p, 6] * work.bond[p, 1]
        totals.energies[i] += fade * (repulsion - attraction) / 2
        totals.energies[shell.atom[p]] += fade * (repulsion - attraction) / 2
        by_r = fade_slope * (repulsion - attraction) + fade * (
            table[own, j, j, LAMBDA2] * attraction - table[own, j, j, LAMBDA1] * repulsion
        )
        weight = work.bond[p, 7] = fade * attraction * work.bond[p, 4] * work.bond[p, 0] / 2
        for q in range(count):
            by_r += weight * work.share[p, q, 1]
            shell.by_r[q] += weight * work.share[p, q, 2]
            shell.by_cos[p, q] = weight * work.share[p, q, 3]
        shell.by_r[p] += by_r


@inlined
def _share_rates(
    table: Floats, column_of: Ints, own: int, p: int, count: int, shell: Shell, work: Work
) -> None:
    """What the three-body parameters do to ζ_p and its gradient, at a fixed dE/dζ_p."""
    j, weight = shell.kind[p], work.bond[p, 7]
    clear_row(work.rates, ZETA_ROW)
    for q in range(count):
        k, lean = shell.kind[q], work.share[p, q, 0]
        if lean == 0:
            continue
        row = angle_row(p, q)

        def add(field: int, value: float, by_lean: float, by_fade: float, by_cos: float) -> None:
            column = column_of[own, j, k, field]  # noqa: B023 - inlined where it is called
            if column >= 0:
                work.rates[ZETA_ROW, column] += value
                shell.r_rates[p, column] += weight * by_lean
                shell.r_rates[q, column] += weight * (by_fade - by_lean)  # noqa: B023
                shell.cos_rates[row, column] += weight * by_cos  # noqa: B023

        m, lambda3 = table[own, j, k, M], table[own, j, k, LAMBDA3]
        gap = shell.geometry[p, DISTANCE] - shell.geometry[q, DISTANCE]
        steepness = _lean_steepness(m, lambda3 * gap, lean)
        # The radial part of the share, and its slopes through the lean and through the cutoff.
        radial, fade_slope = work.radial[q, j, 0] * lean, work.radial[q, j, 1] * lean
        lean_slope = radial * lambda3 * steepness

        gamma, c, d = table[own, j, k, GAMMA], table[own, j, k, C], table[own, j, k, D_ANGLE]
        x = shell.cos[p, q] - table[own, j, k, COS0]
        inverse = 1 / (d * (d * d + x * x))
        over_d, over_sum = inverse * (d * d + x * x), inverse * d
        bump, bump_slope = x * x * inverse * over_d, 2 * x * over_sum * over_sum
        height = gamma * c * c
        g, g_slope = gamma + height * bump, height * bump_slope
        g_curvature = 2 * height * (d * d - 3 * x * x) * over_sum * over_sum * over_sum

        rate = 1 + c * c * bump
        add(GAMMA, rate * radial, rate * lean_slope, rate * fade_slope, c * c * bump_slope * radial)
        rate = 2 * gamma * c * bump
        add(
            C,
            rate * radial,
            rate * lean_slope,
            rate * fade_slope,
            2 * gamma * c * bump_slope * radial,
        )
        rate = -2 * height * bump * (over_d + d * over_sum)
        add(
            D_ANGLE,
            rate * radial,
            rate * lean_slope,
            rate * fade_slope,
            -4 * d * over_sum * g_slope * radial,
        )
        add(
            COS0,
            -g_slope * radial,
            -g_slope * lean_slope,
            -g_slope * fade_slope,
            -g_curvature * radial,
        )

        rate = gap * steepness
        by_lean = g * (m * steepness * radial + rate * lean_slope)
        add(LAMBDA3, rate * g * radial, by_lean, rate * g * fade_slope, rate * g_slope * radial)

        if fade_slope != 0:
            width, curvature = table[own, j, k, D], work.radial[q, j, 2] * lean
            by_lean = -g * fade_slope * lambda3 * steepness
            add(R, -g * fade_slope, by_lean, -g * curvature, -g_slope * fade_slope)
            rate = (shell.geometry[q, DISTANCE] - table[own, j, k, R]) / width
            by_fade = -g * (rate * curvature + fade_slope / width)
            add(D, -rate * g * fade_slope, rate * by_lean, by_fade, -rate * g_slope * fade_slope)


@inlined
def _bond_rates(
    table: Floats, column_of: Ints, own: int, p: int, count: int, frame: int, first: int,
    shell: Shell, work: Work, jacobian: Jacobian,
) -> None:  # fmt: skip
    """With E = push − b pull: the two-body parameters, and all that acts through dE/dζ_p."""
    j, r = shell.kind[p], shell.geometry[p, DISTANCE]
    fade, fade_slope = work.radial[p, j, 0], work.radial[p, j, 1]
    inverse, order, log_zeta = work.bond[p, 0], work.bond[p, 1], work.bond[p, 2]
    log_sum, fraction = work.bond[p, 3], work.bond[p, 4]
    n, lambda1, lambda2 = table[own, j, j, N], table[own, j, j, LAMBDA1], table[own, j, j, LAMBDA2]
    decay1, decay2 = work.bond[p, 5], work.bond[p, 6]
    repulsion, attraction = table[own, j, j, A] * decay1, table[own, j, j, B] * decay2
    slope1, slope2 = fade_slope - lambda1 * fade, fade_slope - lambda2 * fade
    pull, pull_slope = fade * attraction, slope2 * attraction
    # First and second derivatives of b by ln ζ.
    order1 = -order * fraction / 2
    order2 = -(order1 + order * n * (1 - fraction)) * fraction / 2

    add_row(jacobian.energy, frame, first, work.bond[p, 7], work.rates, ZETA_ROW)
    add_row(shell.r_rates, p, 0, -pull_slope * order1 * inverse, work.rates, ZETA_ROW)
    clear_row(work.rates, WEIGHT_ROW)
    add_row(work.rates, WEIGHT_ROW, 0, pull * (order1 - order2) * inverse**2, work.rates, ZETA_ROW)

    def add(field: int, energy: float, slope: float, by_log_zeta: float) -> None:
        column = column_of[own, j, j, field]
        if column >= 0:
            jacobian.energy[frame, first + column] += energy
            shell.r_rates[p, column] += slope
            work.rates[WEIGHT_ROW, column] += by_log_zeta * inverse

    add(A, fade * decay1, slope1 * decay1, 0.0)
    add(LAMBDA1, -r * fade * repulsion, -(r * slope1 + fade) * repulsion, 0.0)
    add(B, -order * fade * decay2, -order * slope2 * decay2, -order1 * fade * decay2)
    add(LAMBDA2, order * r * pull, order * (r * pull_slope + pull), order1 * r * pull)
    if inverse > 0:
        rate = order * (log_sum / n - fraction * log_zeta) / (2 * n)
        rate1 = -(rate + order * (1 - fraction) * log_zeta) * fraction / 2
        add(N, -rate * pull, -rate * pull_slope, -rate1 * pull)
        rate = 1 / table[own, j, j, BETA]
        add(BETA, -rate * order1 * pull, -rate * order1 * pull_slope, -rate * order2 * pull)
    if fade_slope != 0:
        bond, bond_slope = (
            repulsion - order * attraction,
            order * lambda2 * attraction - lambda1 * repulsion,
        )
        width = table[own, j, j, D]
        by_centre = -fade_slope * bond_slope - work.radial[p, j, 2] * bond
        add(R, -fade_slope * bond, by_centre, fade_slope * order1 * attraction)
        rate = (r - table[own, j, j, R]) / width
        by_width = rate * by_centre - fade_slope * bond / width
        add(D, -rate * fade_slope * bond, by_width, rate * fade_slope * order1 * attraction)

    by_r = 0.0
    for q in range(count):
        if work.share[p, q, 0] != 0:
            by_r += work.share[p, q, 1]
            add_row(shell.r_rates, q, 0, work.share[p, q, 2], work.rates, WEIGHT_ROW)
            add_row(
                shell.cos_rates, angle_row(p, q), 0, work.share[p, q, 3], work.rates, WEIGHT_ROW
            )
    add_row(shell.r_rates, p, 0, by_r, work.rates, WEIGHT_ROW)
