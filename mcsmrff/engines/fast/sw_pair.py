"""The radial functions that Stillinger-Weber and MFF share: the pair term, and the arms' decay."""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.batch import Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.shell import DISTANCE, INVERSE, Shell
from mcsmrff.forcefield.term import Term

FIELDS = ("gamma", "sigma", "a", "epsilon", "A", "B", "p", "q")
GAMMA, SIGMA, REACH, EPSILON, A, B, P, Q = range(8)
# Columns of `Radial.decay`. With u = ln f: f, du/dr, then du and d(du/dr) by γ, σ and a.
VALUE, SLOPE, RATE, SLOPE_RATE = 0, 1, 2, 5


class Radial(NamedTuple):
    table: Floats  # (kind of centre, kind of neighbour, FIELDS)
    column_of: Ints
    decay: Floats  # (p, 8): scratch space for one atom


def radial_part(term: Term, values: Floats, column_of: Ints, rows: Ints, most: int) -> Radial:
    """`rows` (kinds, kinds) picks each pair's entry."""
    fields = [term.fields.index(name) for name in FIELDS]
    picked = rows[..., None], fields
    return Radial(values[picked], column_of[picked], np.zeros((most, 8)))


@inlined
def _power(base: float, exponent: float) -> float:
    if exponent == 4:
        return (base * base) * (base * base)
    return 1.0 if exponent == 0 else math.exp(exponent * math.log(base))


@inlined
def add_radial(
    radial: Radial, own: int, i: int, frame: int, count: int, first: int, shell: Shell,
    totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    """Adds half of each pair term, and fills `radial.decay`."""
    table, decay = radial.table, radial.decay
    for p in range(count):
        j, r, over_r = shell.kind[p], shell.geometry[p, DISTANCE], shell.geometry[p, INVERSE]
        gamma, sigma = table[own, j, GAMMA], table[own, j, SIGMA]
        high, low = table[own, j, P], table[own, j, Q]
        # w = σ/(r − aσ) is the exponent of the pair term, and γw that of the decay.
        over_gap = 1 / (r - table[own, j, REACH] * sigma)
        w = sigma * over_gap
        w_slope = -w * over_gap
        fade = math.exp(w) / 2
        wall, well = _power(sigma * over_r, high) * fade, _power(sigma * over_r, low) * fade
        push = table[own, j, B] * wall
        shape = push - well
        by_log_r = low * well - high * push
        shape_slope = by_log_r * over_r + shape * w_slope
        height = table[own, j, EPSILON] * table[own, j, A]
        totals.energies[i] += height * shape / 2
        totals.energies[shell.atom[p]] += height * shape / 2
        shell.by_r[p] += height * shape_slope
        decay[p, VALUE], decay[p, SLOPE] = math.exp(gamma * w), gamma * w_slope
        if shell.r_rates.shape[1] == 0:
            continue

        by_sigma = r * over_gap * over_gap
        slope_by_sigma = (1 - 2 * r * over_gap) * over_gap * over_gap
        decay[p, RATE + GAMMA], decay[p, SLOPE_RATE + GAMMA] = w, w_slope
        decay[p, RATE + SIGMA] = gamma * by_sigma
        decay[p, SLOPE_RATE + SIGMA] = gamma * slope_by_sigma
        decay[p, RATE + REACH] = gamma * w * w
        decay[p, SLOPE_RATE + REACH] = gamma * 2 * w * w_slope

        def add(field: int, factor: float, energy: float, slope: float) -> None:
            column = radial.column_of[own, j, field]  # noqa: B023 - inlined where it is called
            if column >= 0:
                jacobian.energy[frame, first + column] += factor * energy
                shell.r_rates[p, column] += factor * slope  # noqa: B023

        add(EPSILON, table[own, j, A], shape, shape_slope)
        add(A, table[own, j, EPSILON], shape, shape_slope)
        add(B, height, wall, wall * (w_slope - high * over_r))
        add(REACH, height * w, w * shape, w * shape_slope + 2 * w_slope * shape)
        curvature = (high * high * push - low * low * well) * over_r + by_log_r * w_slope
        slope = by_sigma * shape_slope + slope_by_sigma * shape - curvature / sigma
        add(SIGMA, height, by_sigma * shape - by_log_r / sigma, slope)
        if max(radial.column_of[own, j, P], radial.column_of[own, j, Q]) >= 0:
            log = math.log(sigma * over_r)
            add(P, height * push, log, log * (w_slope - high * over_r) - over_r)
            add(Q, -height * well, log, log * (w_slope - low * over_r) - over_r)
