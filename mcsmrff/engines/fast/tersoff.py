"""Tersoff's potential. Neighbour p is the bond's partner, and neighbour q weakens that bond."""

import math
from typing import NamedTuple

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.groups import DISTANCE, LIVE, Group, Neighbours, arrange, gather
from mcsmrff.engines.fast.lane_math import exp, log, sin_and_cos
from mcsmrff.engines.fast.lanes import Lanes, any_lane, in_lanes, where
from mcsmrff.engines.fast.shell import (
    ENERGY,
    ManyBodyKernel,
    OwnColumns,
    Shell,
    angle_row,
    lane_arrays,
    measure_angles,
    spread_forces,
    spread_rates,
)
from mcsmrff.forcefield.terms.tersoff import LARGEST_EXPONENT

M, GAMMA, LAMBDA3, C, D_ANGLE, COS0, N, BETA, LAMBDA2, B, R, D, LAMBDA1, A = range(14)
FADE, FADE_SLOPE, FADE_CURVATURE, AS_BOND, AS_THIRD = range(5)
ZETA, INVERSE_ZETA, ORDER, LOG_ZETA, LOG_SUM, FRACTION, DECAY1, DECAY2, WEIGHT = range(9)
LEAN, BY_R_P, BY_R_Q, BY_COS, DENOMINATOR = range(5)
SMALLEST_ZETA = 1e-100  # below it 1/ζ² would overflow, and no physical ζ gets there


class Work(NamedTuple):
    """Scratch space for one group. ζ_p is the sum over q of the shares f_C g lean."""

    radial: Lanes  # (q, kind of p, 5): f_C with two derivatives, and the two factors of the lean
    bond: Lanes  # (p, 9): with t = (βζ)^n, LOG_SUM is ln(1 + t), FRACTION t/(1 + t), WEIGHT dE/dζ
    share: Lanes  # (p, q, 5): the lean, the share's three derivatives, and 1/(d² + h²)
    zeta_rates: Lanes  # (columns): parameter derivatives of ζ_p
    weight_rates: Lanes  # (columns): and of dE/dζ_p


class TersoffKernel(ManyBodyKernel):
    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        table, p = values[self.rows], self.slots
        reach = (table[..., R] + table[..., D]).max(axis=1)
        # With m = 1 the lean exp(λ3 (r_p − r_q)) is a factor for p times one for q.
        steepest = abs(table[..., LAMBDA3]) * reach.max()
        splits = (steepest == 0) | ((table[..., M] == 1) & (steepest < LARGEST_EXPONENT))
        shapes = (p, len(table), 5), (p, 9), (p, p, 5), (columns.width,), (columns.width,)
        work = Work(*lane_arrays(*shapes))
        _add_tersoff(*self.scratch(columns), table, reach, splits, work, totals, jacobian)


@kernel
def _add_tersoff(
    neighbours: Neighbours, columns: OwnColumns, group: Group, shell_floats: Shell, tables: Floats,
    reach: Floats, splits: Ints, work_floats: Work, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    shell, work = in_lanes(shell_floats), in_lanes(work_floats)
    dealt, total = 0, arrange(neighbours, reach, group)
    while dealt < total:
        dealt, own, count = gather(dealt, total, neighbours, reach, group, shell.geometry)
        measure_angles(count, shell)
        _radial_factors(tables, splits, own, count, group.kind, shell, work)
        _sum_zeta(tables, splits, own, count, group.kind, shell, work)
        _bond_orders(tables, own, count, group.kind, shell, work)
        _add_bonds(tables, own, count, group.kind, shell, work)
        spread_forces(count, neighbours.frame, group, shell, totals)
        if columns.width[own]:
            for p in range(count):
                _share_rates(tables, columns, own, p, count, group.kind, shell, work)
                _bond_rates(tables, columns, own, p, count, group.kind[p], shell, work)
            spread_rates(count, own, neighbours.frame, columns, group, shell, jacobian)


@inlined
def _radial_factors(
    table: Floats, splits: Ints, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    radial = work.radial
    for q in range(count):
        r, live, kind = shell.geometry[q, DISTANCE], shell.geometry[q, LIVE], kinds[q]
        for other in range(len(table)):
            beyond, width = r - table[own, other, kind, R], table[own, other, kind, D]
            radial[q, other, FADE] = where(beyond < 0, live, 0.0)
            radial[q, other, FADE_SLOPE] = radial[q, other, FADE_CURVATURE] = 0.0
            fading = abs(beyond) < width * live
            if any_lane(fading):
                rate = math.pi / 2 / width
                sin, cos = sin_and_cos(where(fading, rate * beyond, 0.0))
                radial[q, other, FADE] = where(fading, 0.5 - 0.5 * sin, radial[q, other, FADE])
                radial[q, other, FADE_SLOPE] = where(fading, -0.5 * rate * cos, 0.0)
                radial[q, other, FADE_CURVATURE] = 0.5 * rate * rate * sin
            if splits[own, kind, other]:
                radial[q, other, AS_BOND] = exp(table[own, kind, other, LAMBDA3] * r)
            if splits[own, other, kind]:
                radial[q, other, AS_THIRD] = exp(-table[own, other, kind, LAMBDA3] * r)


@inlined
def _lean_steepness(m: float, scaled: Lanes, lean: Lanes) -> Lanes:
    """d(ln lean)/d(scaled), where scaled is λ3 (r_p − r_q)."""
    return where(lean > 0.9999e30, 0.0, 1.0 if m == 1 else 3 * scaled * scaled)


@inlined
def _sum_zeta(
    table: Floats, splits: Ints, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    for p in range(count):
        j, zeta = kinds[p], shell.cos[p, p]
        for q in range(count):
            if q == p:
                continue
            k, fade = kinds[q], work.radial[q, j, FADE]
            m, lambda3 = table[own, j, k, M], table[own, j, k, LAMBDA3]
            if splits[own, j, k]:
                lean, steepness = work.radial[p, k, AS_BOND] * work.radial[q, j, AS_THIRD], lambda3
            else:
                scaled = lambda3 * (shell.geometry[p, DISTANCE] - shell.geometry[q, DISTANCE])
                exponent = scaled if m == 1 else scaled * scaled * scaled
                lean = exp(where(exponent > LARGEST_EXPONENT, LARGEST_EXPONENT, exponent))
                lean = where(exponent > -LARGEST_EXPONENT, lean, 0.0)
                steepness = lambda3 * _lean_steepness(m, scaled, lean)
            gamma, c, d = table[own, j, k, GAMMA], table[own, j, k, C], table[own, j, k, D_ANGLE]
            d2 = d * d if d else 1.0  # an entry with no range may leave d at 0
            h = shell.cos[p, q] - table[own, j, k, COS0]
            inverse = 1 / (d2 + h * h)
            strength = gamma * c * c / d2 * h * inverse
            leaning_g = (gamma + strength * h) * lean
            share = fade * leaning_g
            zeta += share
            work.share[p, q, LEAN], work.share[p, q, DENOMINATOR] = lean, inverse
            work.share[p, q, BY_R_P] = share * steepness
            work.share[p, q, BY_R_Q] = work.radial[q, j, FADE_SLOPE] * leaning_g - share * steepness
            work.share[p, q, BY_COS] = 2 * d2 * strength * (fade * lean) * inverse
        work.bond[p, ZETA] = zeta


@inlined
def _bond_orders(
    table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    """In stages, so that the long chains of different bonds overlap in the processor."""
    bond = work.bond
    for p in range(count):
        j, r = kinds[p], shell.geometry[p, DISTANCE]
        beta = table[own, j, j, BETA] if table[own, j, j, N] > 0 else 0.0
        crowded = beta * bond[p, ZETA] > SMALLEST_ZETA
        bond[p, INVERSE_ZETA] = where(crowded, 1 / bond[p, ZETA], 0.0)
        bond[p, LOG_ZETA] = log(where(crowded, beta * bond[p, ZETA], 1.0))
        bond[p, DECAY1] = 0.5 * exp(-table[own, j, j, LAMBDA1] * r)
    for p in range(count):
        j, r = kinds[p], shell.geometry[p, DISTANCE]
        small = exp(-abs(table[own, j, j, N] * bond[p, LOG_ZETA]))
        bond[p, FRACTION] = where(bond[p, INVERSE_ZETA] > 0, small, 0.0)
        bond[p, DECAY2] = 0.5 * exp(-table[own, j, j, LAMBDA2] * r)
    for p in range(count):
        j, small, large = kinds[p], bond[p, FRACTION], bond[p, LOG_ZETA] > 0
        bond[p, LOG_SUM] = where(large, table[own, j, j, N] * bond[p, LOG_ZETA], 0.0) + log(
            1 + small
        )
        bond[p, FRACTION] = where(large, 1.0, small) / (1 + small)
    for p in range(count):
        n = table[own, kinds[p], kinds[p], N]
        bond[p, ORDER] = exp(bond[p, LOG_SUM] * (-0.5 / n if n > 0 else 0.0))


@inlined
def _add_bonds(table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work) -> None:
    bond = work.bond
    for p in range(count):
        j = kinds[p]
        fade, fade_slope = work.radial[p, j, FADE], work.radial[p, j, FADE_SLOPE]
        repulsion = table[own, j, j, A] * bond[p, DECAY1]
        attraction = table[own, j, j, B] * bond[p, DECAY2] * bond[p, ORDER]
        shell.shared_energy[p] = 0.5 * fade * (repulsion - attraction)
        shell.sums[ENERGY, 0] += shell.shared_energy[p]
        by_r = fade_slope * (repulsion - attraction) + fade * (
            table[own, j, j, LAMBDA2] * attraction - table[own, j, j, LAMBDA1] * repulsion
        )
        weight = bond[p, WEIGHT] = (
            0.5 * fade * attraction * bond[p, FRACTION] * bond[p, INVERSE_ZETA]
        )
        # The share of q = p is never written, and so stays zero.
        for q in range(count):
            by_r += weight * work.share[p, q, BY_R_P]
            shell.by_r[q] += weight * work.share[p, q, BY_R_Q]
            shell.by_cos[p, q] = weight * work.share[p, q, BY_COS]
        shell.by_r[p] += by_r


@inlined
def _share_rates(
    table: Floats, columns: OwnColumns, own: int, p: int, count: int, kinds: Ints, shell: Shell,
    work: Work,
) -> None:  # fmt: skip
    """What the three-body parameters do to ζ_p and its gradient, at a fixed dE/dζ_p."""
    j, weight = kinds[p], work.bond[p, WEIGHT]
    for column in range(columns.width[own]):
        work.zeta_rates[column] = work.weight_rates[column] = 0.0

    def add(
        q: int, field: int, value: Lanes, by_lean: Lanes, by_fade: Lanes, by_cos: Lanes
    ) -> None:
        column = columns.of[own, j, kinds[q], field]
        if column >= 0:
            work.zeta_rates[column] += value
            shell.r_rates[p, column] += weight * by_lean
            shell.r_rates[q, column] += weight * (by_fade - by_lean)
            shell.cos_rates[angle_row(p, q), column] += weight * by_cos

    for q in range(count):
        if q == p:
            continue
        k, lean, over_sum = kinds[q], work.share[p, q, LEAN], work.share[p, q, DENOMINATOR]
        m, lambda3 = table[own, j, k, M], table[own, j, k, LAMBDA3]
        gap = shell.geometry[p, DISTANCE] - shell.geometry[q, DISTANCE]
        steepness = _lean_steepness(m, lambda3 * gap, lean)
        # The radial part of the share, and its slopes through the lean and through the cutoff.
        radial, fading = work.radial[q, j, FADE] * lean, work.radial[q, j, FADE_SLOPE] * lean
        leaning = radial * lambda3 * steepness

        gamma, c, d = table[own, j, k, GAMMA], table[own, j, k, C], table[own, j, k, D_ANGLE]
        h, over_d = shell.cos[p, q] - table[own, j, k, COS0], 1 / d if d else 1.0
        bump, bump_slope = over_d * over_d * h * h * over_sum, 2 * h * over_sum * over_sum
        height = gamma * c * c
        g, g_slope = gamma + height * bump, height * bump_slope

        rate = 1 + c * c * bump
        add(q, GAMMA, rate * radial, rate * leaning, rate * fading, c * c * bump_slope * radial)
        rate, slope = 2 * gamma * c * bump, 2 * gamma * c * bump_slope
        add(q, C, rate * radial, rate * leaning, rate * fading, slope * radial)
        rate, slope = -2 * height * bump * (over_d + d * over_sum), -4 * d * over_sum * g_slope
        add(q, D_ANGLE, rate * radial, rate * leaning, rate * fading, slope * radial)
        slope = -2 * height * (d * d - 3 * h * h) * over_sum * over_sum * over_sum
        add(q, COS0, -g_slope * radial, -g_slope * leaning, -g_slope * fading, slope * radial)

        rate = gap * steepness
        by_lean = g * (m * steepness * radial + rate * leaning)
        add(q, LAMBDA3, rate * g * radial, by_lean, rate * g * fading, rate * g_slope * radial)

        if any_lane(fading < 0):
            over_width, curvature = (
                1 / table[own, j, k, D],
                work.radial[q, j, FADE_CURVATURE] * lean,
            )
            by_lean = -g * fading * lambda3 * steepness
            add(q, R, -g * fading, by_lean, -g * curvature, -g_slope * fading)
            rate = (shell.geometry[q, DISTANCE] - table[own, j, k, R]) * over_width
            by_fade = -g * (rate * curvature + fading * over_width)
            add(q, D, -rate * g * fading, rate * by_lean, by_fade, -rate * g_slope * fading)


@inlined
def _bond_rates(
    table: Floats, columns: OwnColumns, own: int, p: int, count: int, j: int, shell: Shell,
    work: Work,
) -> None:  # fmt: skip
    """With E = push − b pull: the two-body parameters, and all that acts through dE/dζ_p."""
    r, bond = shell.geometry[p, DISTANCE], work.bond
    fade, fade_slope = work.radial[p, j, FADE], work.radial[p, j, FADE_SLOPE]
    inverse, order, fraction = bond[p, INVERSE_ZETA], bond[p, ORDER], bond[p, FRACTION]
    n, lambda1, lambda2 = table[own, j, j, N], table[own, j, j, LAMBDA1], table[own, j, j, LAMBDA2]
    decay1, decay2 = bond[p, DECAY1], bond[p, DECAY2]
    repulsion, attraction = table[own, j, j, A] * decay1, table[own, j, j, B] * decay2
    slope1, slope2 = fade_slope - lambda1 * fade, fade_slope - lambda2 * fade
    pull, pull_slope = fade * attraction, slope2 * attraction
    # First and second derivatives of b by ln ζ.
    order1 = -0.5 * order * fraction
    order2 = -0.5 * (order1 + order * n * (1 - fraction)) * fraction

    def add(field: int, energy: Lanes, slope: Lanes, by_log_zeta: Lanes) -> None:
        column = columns.of[own, j, j, field]
        if column >= 0:
            shell.sums[ENERGY, column] += energy
            shell.r_rates[p, column] += slope
            work.weight_rates[column] += by_log_zeta * inverse

    add(A, fade * decay1, slope1 * decay1, 0.0)
    add(LAMBDA1, -r * fade * repulsion, -(r * slope1 + fade) * repulsion, 0.0)
    add(B, -order * fade * decay2, -order * slope2 * decay2, -order1 * fade * decay2)
    add(LAMBDA2, order * r * pull, order * (r * pull_slope + pull), order1 * r * pull)
    if n > 0 and table[own, j, j, BETA] > 0:
        rate = order * (bond[p, LOG_SUM] * (1 / n) - fraction * bond[p, LOG_ZETA]) * (0.5 / n)
        rate1 = -0.5 * (rate + order * (1 - fraction) * bond[p, LOG_ZETA]) * fraction
        add(N, -rate * pull, -rate * pull_slope, -rate1 * pull)
        over = -1 / table[own, j, j, BETA]
        add(BETA, over * order1 * pull, over * order1 * pull_slope, over * order2 * pull)
    if any_lane(fade_slope < 0):
        bare, over_width = repulsion - order * attraction, 1 / table[own, j, j, D]
        bare_slope = order * lambda2 * attraction - lambda1 * repulsion
        by_centre = -fade_slope * bare_slope - work.radial[p, j, FADE_CURVATURE] * bare
        add(R, -fade_slope * bare, by_centre, fade_slope * order1 * attraction)
        rate = (r - table[own, j, j, R]) * over_width
        by_width = rate * by_centre - fade_slope * bare * over_width
        add(D, -rate * fade_slope * bare, by_width, rate * fade_slope * order1 * attraction)

    by_r = shell.cos[p, p]
    for q in range(count):
        by_r += work.share[p, q, BY_R_P]
    to_slope, to_weight = (
        -pull_slope * order1 * inverse,
        pull * (order1 - order2) * inverse * inverse,
    )
    for column in range(columns.width[own]):
        work.weight_rates[column] += to_weight * work.zeta_rates[column]
        shell.sums[ENERGY, column] += bond[p, WEIGHT] * work.zeta_rates[column]
        shell.r_rates[p, column] += (
            to_slope * work.zeta_rates[column] + by_r * work.weight_rates[column]
        )
    for q in range(count):
        row, by_r, by_cos = angle_row(p, q), work.share[p, q, BY_R_Q], work.share[p, q, BY_COS]
        for column in range(columns.width[own] if q != p else 0):
            shell.r_rates[q, column] += by_r * work.weight_rates[column]
            shell.cos_rates[row, column] += by_cos * work.weight_rates[column]
