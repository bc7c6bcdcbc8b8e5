"""Tersoff's bonds that take part in no bond order: V = f_c (A exp(−λ1 r) − B exp(−λ2 r)).

Each atom sums over its own neighbours, so nothing is scattered, and the atoms' places in the lanes
never change. The cutoff depends on (r − R)/D alone, so d/dR = −d/dr and d/dD = (r − R)/D d/dR.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.engines.fast.atom_groups import DISTANCE, Neighbours
from mcsmrff.engines.fast.batch import Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.neighbour_shell import lane_arrays
from mcsmrff.engines.fast.simd import LANES, Lanes, any_lane, by_lane, in_lanes, where
from mcsmrff.engines.fast.simd_math import exp, sin_and_cos
from mcsmrff.forcefield.terms.tersoff import Tersoff, TersoffPair

FIELDS = np.array([Tersoff.fields.index(name) for name in TersoffPair.fields])
A, LAMBDA1, B, LAMBDA2, R, D, VALUE = range(7)  # rows of `Arrays.sums`
ENERGY, FORCE, STRAIN = 0, 1, 4  # and its columns
FAR_AWAY = 100.0  # Å, the distance of a dead slot


class Layout(NamedTuple):
    """Groups of atoms of one kind. Their neighbours of each kind lie in slots, nearest first."""

    members: Ints  # (groups, LANES): -1 for an empty lane
    kind: Ints  # (groups)
    first: Ints  # (groups, kinds + 1): the slots
    frame: Ints  # (atoms)


class Arrays(NamedTuple):
    geometry: Lanes  # (slots, 4): unit vector and distance
    sums: Lanes  # (7, 10): the derivatives by each field, and then the value


class PlainPairs:
    """`plain` (kinds, kinds) marks the bonds i-j to compute, and `rows` gives the entries i-j-j."""

    def __init__(self, neighbours: Neighbours, plain: Mask, rows: Ints) -> None:
        self._plain, self._rows = plain, rows
        counts, groups = np.diff(neighbours.first), []
        for kind in range(len(plain)):
            atoms = np.flatnonzero(neighbours.kind == kind)
            groups.append(np.pad(atoms, (0, -len(atoms) % LANES), constant_values=-1))
        members = np.concatenate(groups).reshape(-1, LANES)
        slots = np.where(members[..., None] >= 0, counts[members], 0).max(axis=1, initial=0)
        ends = np.cumsum(slots).reshape(slots.shape)
        first = np.column_stack([ends - slots, ends[:, -1]])
        self._layout = Layout(members, neighbours.kind[members[:, 0]], first, neighbours.frame)
        (self._geometry,) = lane_arrays((int(slots.sum()), 4))
        self._geometry[:, DISTANCE] = FAR_AWAY
        _fill_slots(neighbours, self._layout, self._geometry)

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        table, column_of = (x[self._rows[..., None], FIELDS] for x in (values, columns.of))
        # A pair's energy is half from each direction. In a fit the two are one, and go at once.
        alike = (table == table.transpose(1, 0, 2)) & (column_of == column_of.transpose(1, 0, 2))
        both = self._plain & self._plain.T & alike.all(axis=2)
        outward, inward = np.where(self._plain, 0.5, 0.0), np.where(self._plain.T, 0.5, 0.0)
        shares = np.stack([np.where(both, 1.0, outward), np.where(both, 0.0, inward)])
        places = np.where(column_of >= 0, column_of + columns.first, -1)
        arrays = Arrays(self._geometry, *lane_arrays((VALUE + 1, STRAIN + 6)))
        _add_pairs(self._layout, arrays, shares, table, places, totals, jacobian)


@kernel
def _fill_slots(neighbours: Neighbours, layout: Layout, geometry: Floats) -> None:
    for group, lane in np.ndindex(layout.members.shape):
        i = layout.members[group, lane]
        for kind in range(layout.first.shape[1] - 1 if i >= 0 else 0):
            for n in range(neighbours.first[i, kind + 1] - neighbours.first[i, kind]):
                slot, pair = layout.first[group, kind] + n, neighbours.first[i, kind] + n
                for column in range(4):
                    geometry[slot, column, lane] = neighbours.geometry[pair, column]


@kernel
def _add_pairs(
    layout: Layout, floats: Arrays, shares: Floats, table: Floats, places: Ints, totals: Totals,
    jacobian: Jacobian,
) -> None:  # fmt: skip
    arrays = in_lanes(floats)
    for group, own in enumerate(layout.kind):
        for direction in range(2):
            for other in range(len(table)):
                share = shares[direction, own, other]
                i, j = (other, own) if direction else (own, other)
                if share > 0:
                    begin, end = layout.first[group, other], layout.first[group, other + 1]
                    derivatives = places[i, j].max() >= 0
                    if _sum_slots(begin, end, share, table[i, j], derivatives, arrays):
                        _hand_out(layout, group, places[i, j], arrays.sums, totals, jacobian)


@inlined
def _sum_slots(
    begin: int, end: int, share: float, entry: Floats, derivatives: bool, arrays: Arrays
) -> bool:
    """Returns whether any slot is in range."""
    geometry, sums = arrays.geometry, arrays.sums

    def add(slot: int, row: int, energy: Lanes, slope: Lanes) -> None:
        x, y, z = geometry[slot, 0], geometry[slot, 1], geometry[slot, 2]
        half_r = 0.5 * geometry[slot, DISTANCE]  # each of the two atoms tallies half
        sums[row, ENERGY] += 0.5 * energy
        sums[row, FORCE] += slope * x
        sums[row, FORCE + 1] += slope * y
        sums[row, FORCE + 2] += slope * z
        sums[row, STRAIN] += slope * (half_r * x * x)
        sums[row, STRAIN + 1] += slope * (half_r * y * y)
        sums[row, STRAIN + 2] += slope * (half_r * z * z)
        sums[row, STRAIN + 3] += slope * (half_r * y * z)
        sums[row, STRAIN + 4] += slope * (half_r * x * z)
        sums[row, STRAIN + 5] += slope * (half_r * x * y)

    lambda1, lambda2, width = entry[LAMBDA1], entry[LAMBDA2], entry[D]
    over_D = 1 / width if width > 0 else 0.0
    dphase_dr = math.pi / 2 * over_D
    for slot in range(begin, end):
        r = geometry[slot, DISTANCE]
        beyond = r - entry[R]
        if not any_lane(beyond < width):
            return slot > begin
        in_taper = abs(beyond) < width
        sin, cos = sin_and_cos(where(in_taper, dphase_dr * beyond, 0.0))
        f_c = where(in_taper, 0.5 - 0.5 * sin, where(beyond < 0, 1.0, 0.0))
        dfc_dr = where(in_taper, -0.5 * dphase_dr * cos, 0.0)
        exp1, exp2 = share * exp(-lambda1 * r), share * exp(-lambda2 * r)
        f_R, f_A = entry[A] * exp1, entry[B] * exp2
        uncut, duncut_dr = f_R - f_A, lambda2 * f_A - lambda1 * f_R
        add(slot, VALUE, f_c * uncut, dfc_dr * uncut + f_c * duncut_dr)
        if derivatives:
            dVR_per_fR, dVA_per_fA = dfc_dr - lambda1 * f_c, dfc_dr - lambda2 * f_c
            add(slot, A, f_c * exp1, dVR_per_fR * exp1)
            add(slot, LAMBDA1, -r * f_c * f_R, -(r * dVR_per_fR + f_c) * f_R)
            add(slot, B, -f_c * exp2, -dVA_per_fA * exp2)
            add(slot, LAMBDA2, r * f_c * f_A, (r * dVA_per_fA + f_c) * f_A)
            d2V_dr_dR = -dfc_dr * duncut_dr - 0.5 * dphase_dr * dphase_dr * sin * uncut
            add(slot, R, -dfc_dr * uncut, d2V_dr_dR)
            phase = beyond * over_D
            add(slot, D, -phase * dfc_dr * uncut, phase * d2V_dr_dR - dfc_dr * uncut * over_D)
    return end > begin


@inlined
def _hand_out(
    layout: Layout, group: int, places: Ints, lane_sums: Lanes, totals: Totals, jacobian: Jacobian
) -> None:
    """And leaves the sums at zero."""
    sums = by_lane(lane_sums)
    for lane in range(LANES):
        i = layout.members[group, lane]
        if i < 0:
            break
        frame = layout.frame[i]
        totals.energies[i] += sums[VALUE, ENERGY, lane]
        for axis in range(3):
            totals.forces[i, axis] += sums[VALUE, FORCE + axis, lane]
        for n in range(6):
            totals.strain[frame, n] += sums[VALUE, STRAIN + n, lane]
        for field in range(VALUE):
            if places[field] >= 0:
                place = np.uint64(places[field])
                jacobian.energy[frame, place] += sums[field, ENERGY, lane]
                for axis in range(3):
                    jacobian.forces[3 * i + axis, place] += sums[field, FORCE + axis, lane]
                for n in range(6):
                    jacobian.strain[6 * frame + n, place] += sums[field, STRAIN + n, lane]
    for row in range(VALUE + 1):
        for column in range(STRAIN + 6):
            lane_sums[row, column] = 0.0
