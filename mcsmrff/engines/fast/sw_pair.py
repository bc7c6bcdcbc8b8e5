"""The radial functions that Stillinger-Weber and MFF share: the pair term, and the arms' decay."""

from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.groups import DISTANCE, INVERSE, LIVE
from mcsmrff.engines.fast.lane_math import exp, log
from mcsmrff.engines.fast.lanes import Lanes
from mcsmrff.engines.fast.shell import ENERGY, OwnColumns, Shell
from mcsmrff.forcefield.term import Term

FIELDS = ("gamma", "sigma", "a", "epsilon", "A", "B", "p", "q")
GAMMA, SIGMA, REACH, EPSILON, A, B, P, Q = range(8)
# Columns of `decay`. With u = ln f: f, du/dr, then du and d(du/dr) by γ, σ and a.
VALUE, SLOPE, RATE, SLOPE_RATE = 0, 1, 2, 5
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

    def add(p: int, field: int, factor: Lanes, energy: Lanes, slope: Lanes) -> None:
        column = radial.column_of[own, kinds[p], field]
        if column >= 0:
            shell.sums[ENERGY, column] += factor * energy
            shell.r_rates[p, column] += factor * slope

    for p in range(count):
        j, r, over_r = kinds[p], shell.geometry[p, DISTANCE], shell.geometry[p, INVERSE]
        gamma, sigma, live = table[own, j, GAMMA], table[own, j, SIGMA], shell.geometry[p, LIVE]
        high, low = table[own, j, P], table[own, j, Q]
        # w = σ/(r − aσ) is the exponent of the pair term, and γw that of the decay.
        over_gap = 1 / (r - table[own, j, REACH] * sigma)
        w = sigma * over_gap
        w_slope = -w * over_gap
        fade = 0.5 * live * exp(w)
        wall, well = _power(sigma * over_r, high) * fade, _power(sigma * over_r, low) * fade
        push = table[own, j, B] * wall
        shape = push - well
        by_log_r = low * well - high * push
        shape_slope = by_log_r * over_r + shape * w_slope
        height = table[own, j, EPSILON] * table[own, j, A]
        if not derivatives:
            shell.shared_energy[p] = 0.5 * height * shape
            shell.sums[ENERGY, 0] += 0.5 * height * shape
            shell.by_r[p] += height * shape_slope
            decay[p, VALUE], decay[p, SLOPE] = live * exp(gamma * w), gamma * w_slope
            continue

        by_sigma = r * over_gap * over_gap
        slope_by_sigma = (1 - 2 * r * over_gap) * over_gap * over_gap
        decay[p, RATE + GAMMA], decay[p, SLOPE_RATE + GAMMA] = w, w_slope
        decay[p, RATE + SIGMA] = gamma * by_sigma
        decay[p, SLOPE_RATE + SIGMA] = gamma * slope_by_sigma
        decay[p, RATE + REACH] = gamma * w * w
        decay[p, SLOPE_RATE + REACH] = gamma * 2 * w * w_slope

        add(p, EPSILON, table[own, j, A], shape, shape_slope)
        add(p, A, table[own, j, EPSILON], shape, shape_slope)
        add(p, B, height, wall, wall * (w_slope - high * over_r))
        add(p, REACH, height * w, w * shape, w * shape_slope + 2 * w_slope * shape)
        curvature = (high * high * push - low * low * well) * over_r + by_log_r * w_slope
        slope = by_sigma * shape_slope + slope_by_sigma * shape - curvature * (1 / sigma)
        add(p, SIGMA, height, by_sigma * shape - by_log_r * (1 / sigma), slope)
        if max(radial.column_of[own, j, P], radial.column_of[own, j, Q]) >= 0:
            ratio = log(sigma * over_r)
            add(p, P, height * push, ratio, ratio * (w_slope - high * over_r) - over_r)
            add(p, Q, -height * well, ratio, ratio * (w_slope - low * over_r) - over_r)
