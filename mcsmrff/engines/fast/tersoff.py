"""Tersoff's potential. Neighbour p is the bond's partner, and neighbour q weakens that bond.

A centre's energy, with the ½ of each bond folded into f_R and f_A:

    E    = Σ_p f_c(r_p) [f_R(r_p) − b(ζ_p) f_A(r_p)]
    ζ_p  = Σ_q z_pq,    z_pq = f_c(r_q) g(cos_pq) e_pq,    e_pq = exp[(λ3 (r_p − r_q))^m]
    b    = (1 + t)^(−1/2n),    t = (βζ)^n

Forces follow by the chain rule through each ζ_p. With y for any r or cos:

    dE/dζ_p = −f_c f_A db/dζ
    dE/dy   = ∂E/∂y at fixed ζ + Σ_p dE/dζ_p dζ_p/dy

The Jacobian differentiates that once more, by a parameter x:

    dE/dx      = ∂E/∂x + Σ_p dE/dζ_p dζ_p/dx
    d²E/dy dx  = ∂²E/∂y∂x + Σ_p [∂²E/∂y∂ζ_p dζ_p/dx + dE/dζ_p d²ζ_p/dy dx + d²E/dζ_p dx dζ_p/dy]
    d²E/dζ dx  = ∂²E/∂ζ∂x + ∂²E/∂ζ² dζ/dx

`_zeta_jacobian` gives dζ/dx and the middle term in the brackets, and `_bond_jacobian` the rest.
The cutoff depends on r, R and D through (r − R)/D alone, so d/dR = −d/dr and d/dD = (r − R)/D d/dR.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.atom_groups import (
    DISTANCE,
    LIVE,
    Group,
    Neighbours,
    arrange,
    gather,
    neighbours_for,
)
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Totals
from mcsmrff.engines.fast.compiling import inlined, kernel
from mcsmrff.engines.fast.neighbour_shell import (
    ENERGY,
    ManyBodyKernel,
    OwnColumns,
    Shell,
    angle_row,
    lane_arrays,
    measure_angles,
    spread_forces,
    spread_jacobian,
)
from mcsmrff.engines.fast.simd import Lanes, any_lane, in_lanes, where
from mcsmrff.engines.fast.simd_math import exp, log, sin_and_cos
from mcsmrff.engines.fast.tersoff_pairs import PlainPairs
from mcsmrff.forcefield.terms.tersoff import LARGEST_EXPONENT, Tersoff

M, GAMMA, LAMBDA3, C, D_ANGLE, COS0, N, BETA, LAMBDA2, B, R, D, LAMBDA1, A = range(14)
# Columns of `Work.radial`. With m = 1, e_pq is the product of p's EXP_P and q's EXP_Q.
F_C, DFC_DR, D2FC_DR2, EXP_P, EXP_Q = range(5)
# Of `Work.bond`. LOG_ZETA is ln βζ, LOG_SUM ln(1 + t), FRACTION t/(1 + t), EXP1 ½ exp(−λ1 r).
ZETA, INVERSE_ZETA, BOND_ORDER, LOG_ZETA, LOG_SUM, FRACTION, EXP1, EXP2, DE_DZETA = range(9)
# Of `Work.triplet`. With h = cos θ − cos θ0, LORENTZIAN is 1/(d² + h²).
E_PQ, DZETA_DR_P, DZETA_DR_Q, DZETA_DCOS, LORENTZIAN = range(5)
SMALLEST_ZETA = 1e-100  # below it 1/ζ² would overflow, and no physical ζ gets there


class Work(NamedTuple):
    """Scratch space for one group."""

    radial: Lanes  # (q, kind of p, 5)
    bond: Lanes  # (p, 9)
    triplet: Lanes  # (p, q, 5)
    dzeta_dx: Lanes  # (columns), for the present p
    d2E_dzeta_dx: Lanes  # (columns)


class TersoffKernel(ManyBodyKernel):
    def __init__(self, term: Tersoff, batch: Batch) -> None:
        """Pairs that take part in no bond order go to a kernel of their own, with no triplets."""
        bonding = term.bond_order_pairs()
        wanted = np.array([[(i, j) in bonding for j in term.types] for i in term.types])
        super().__init__(term, batch, wanted)
        self._plain_pairs = None
        if not wanted.all():
            neighbours = neighbours_for(term, batch, ~(wanted & wanted.T))
            self._plain_pairs = PlainPairs(neighbours, ~wanted, np.einsum("ijj->ij", self.rows))

    def add(self, values: Floats, columns: Columns, totals: Totals, jacobian: Jacobian) -> None:
        if self._plain_pairs:
            self._plain_pairs.add(values, columns, totals, jacobian)
        if not self.slots:
            return
        table, p = values[self.rows], self.slots
        reach = (table[..., R] + table[..., D]).max(axis=1)
        steepest = abs(table[..., LAMBDA3]) * reach.max()
        factorises = (steepest == 0) | ((table[..., M] == 1) & (steepest < LARGEST_EXPONENT))
        shapes = (p, len(table), 5), (p, 9), (p, p, 5), (columns.width,), (columns.width,)
        work = Work(*lane_arrays(*shapes))
        _add_tersoff(*self.scratch(columns), table, reach, factorises, work, totals, jacobian)


@kernel
def _add_tersoff(
    neighbours: Neighbours, columns: OwnColumns, group: Group, shell_floats: Shell, tables: Floats,
    reach: Floats, factorises: Ints, work_floats: Work, totals: Totals, jacobian: Jacobian,
) -> None:  # fmt: skip
    shell, work = in_lanes(shell_floats), in_lanes(work_floats)
    dealt, total = 0, arrange(neighbours, reach, group)
    while dealt < total:
        dealt, own, count = gather(dealt, total, neighbours, reach, group, shell.geometry)
        measure_angles(count, shell)
        _radial_factors(tables, factorises, own, count, group.kind, shell, work)
        _sum_zeta(tables, factorises, own, count, group.kind, shell, work)
        _bond_orders(tables, own, count, group.kind, shell, work)
        _add_bonds(tables, own, count, group.kind, shell, work)
        spread_forces(count, neighbours.frame, group, shell, totals)
        if columns.width[own]:
            for p in range(count):
                _zeta_jacobian(tables, columns, own, p, count, group.kind, shell, work)
                _bond_jacobian(tables, columns, own, p, count, group.kind[p], shell, work)
            spread_jacobian(count, own, neighbours.frame, columns, group, shell, jacobian)


@inlined
def _radial_factors(
    table: Floats, factorises: Ints, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    radial = work.radial
    for q in range(count):
        r, live, kind = shell.geometry[q, DISTANCE], shell.geometry[q, LIVE], kinds[q]
        for other in range(len(table)):
            beyond, width = r - table[own, other, kind, R], table[own, other, kind, D]
            radial[q, other, F_C] = where(beyond < 0, live, 0.0)
            radial[q, other, DFC_DR] = radial[q, other, D2FC_DR2] = 0.0
            in_taper = abs(beyond) < width * live
            if any_lane(in_taper):
                dphase_dr = math.pi / 2 / width
                sin, cos = sin_and_cos(where(in_taper, dphase_dr * beyond, 0.0))
                radial[q, other, F_C] = where(in_taper, 0.5 - 0.5 * sin, radial[q, other, F_C])
                radial[q, other, DFC_DR] = where(in_taper, -0.5 * dphase_dr * cos, 0.0)
                radial[q, other, D2FC_DR2] = 0.5 * dphase_dr * dphase_dr * sin
            if factorises[own, kind, other]:
                radial[q, other, EXP_P] = exp(table[own, kind, other, LAMBDA3] * r)
            if factorises[own, other, kind]:
                radial[q, other, EXP_Q] = exp(-table[own, other, kind, LAMBDA3] * r)


@inlined
def _dlog_e_ds(m: float, s: Lanes, e: Lanes) -> Lanes:
    """With s = λ3 (r_p − r_q). It is zero where LAMMPS caps the exponential."""
    return where(e > 0.9999e30, 0.0, 1.0 if m == 1 else 3 * s * s)


@inlined
def _sum_zeta(
    table: Floats, factorises: Ints, own: int, count: int, kinds: Ints, shell: Shell, work: Work
) -> None:
    triplet = work.triplet
    for p in range(count):
        j, zeta = kinds[p], shell.cos[p, p]
        for q in range(count):
            if q == p:
                continue
            k, f_c = kinds[q], work.radial[q, j, F_C]
            m, lambda3 = table[own, j, k, M], table[own, j, k, LAMBDA3]
            if factorises[own, j, k]:
                e, dlog_e_dr = work.radial[p, k, EXP_P] * work.radial[q, j, EXP_Q], lambda3
            else:
                s = lambda3 * (shell.geometry[p, DISTANCE] - shell.geometry[q, DISTANCE])
                exponent = s if m == 1 else s * s * s
                e = exp(where(exponent > LARGEST_EXPONENT, LARGEST_EXPONENT, exponent))
                e = where(exponent > -LARGEST_EXPONENT, e, 0.0)
                dlog_e_dr = lambda3 * _dlog_e_ds(m, s, e)
            gamma, c, d = table[own, j, k, GAMMA], table[own, j, k, C], table[own, j, k, D_ANGLE]
            d2 = d * d if d else 1.0  # an entry with no range may leave d at 0
            h = shell.cos[p, q] - table[own, j, k, COS0]
            lorentzian = 1 / (d2 + h * h)
            rise_over_h = gamma * c * c / d2 * h * lorentzian  # (g − γ)/h
            g_e = (gamma + rise_over_h * h) * e
            z = f_c * g_e
            zeta += z
            triplet[p, q, E_PQ], triplet[p, q, LORENTZIAN] = e, lorentzian
            triplet[p, q, DZETA_DR_P] = z * dlog_e_dr
            triplet[p, q, DZETA_DR_Q] = work.radial[q, j, DFC_DR] * g_e - z * dlog_e_dr
            triplet[p, q, DZETA_DCOS] = 2 * d2 * rise_over_h * (f_c * e) * lorentzian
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
        bond[p, EXP1] = 0.5 * exp(-table[own, j, j, LAMBDA1] * r)
    # t can overflow, so the lesser of t and 1/t stands in FRACTION until the next stage.
    for p in range(count):
        j, r = kinds[p], shell.geometry[p, DISTANCE]
        lesser = exp(-abs(table[own, j, j, N] * bond[p, LOG_ZETA]))
        bond[p, FRACTION] = where(bond[p, INVERSE_ZETA] > 0, lesser, 0.0)
        bond[p, EXP2] = 0.5 * exp(-table[own, j, j, LAMBDA2] * r)
    for p in range(count):
        j, lesser, above_one = kinds[p], bond[p, FRACTION], bond[p, LOG_ZETA] > 0
        log_t = table[own, j, j, N] * bond[p, LOG_ZETA]
        bond[p, LOG_SUM] = where(above_one, log_t, 0.0) + log(1 + lesser)
        bond[p, FRACTION] = where(above_one, 1.0, lesser) / (1 + lesser)
    for p in range(count):
        n = table[own, kinds[p], kinds[p], N]
        bond[p, BOND_ORDER] = exp(bond[p, LOG_SUM] * (-0.5 / n if n > 0 else 0.0))


@inlined
def _add_bonds(table: Floats, own: int, count: int, kinds: Ints, shell: Shell, work: Work) -> None:
    bond = work.bond
    for p in range(count):
        j = kinds[p]
        f_c, dfc_dr = work.radial[p, j, F_C], work.radial[p, j, DFC_DR]
        f_R = table[own, j, j, A] * bond[p, EXP1]
        b_f_A = table[own, j, j, B] * bond[p, EXP2] * bond[p, BOND_ORDER]
        shell.shared_energy[p] = 0.5 * f_c * (f_R - b_f_A)
        shell.sums[ENERGY, 0] += shell.shared_energy[p]
        dE_dr = dfc_dr * (f_R - b_f_A) + f_c * (
            table[own, j, j, LAMBDA2] * b_f_A - table[own, j, j, LAMBDA1] * f_R
        )
        dE_dzeta = 0.5 * f_c * b_f_A * bond[p, FRACTION] * bond[p, INVERSE_ZETA]
        bond[p, DE_DZETA] = dE_dzeta
        # The triplet q = p is never written, and so stays zero.
        for q in range(count):
            dE_dr += dE_dzeta * work.triplet[p, q, DZETA_DR_P]
            shell.dE_dr[q] += dE_dzeta * work.triplet[p, q, DZETA_DR_Q]
            shell.dE_dcos[p, q] = dE_dzeta * work.triplet[p, q, DZETA_DCOS]
        shell.dE_dr[p] += dE_dr


@inlined
def _zeta_jacobian(
    table: Floats, columns: OwnColumns, own: int, p: int, count: int, kinds: Ints, shell: Shell,
    work: Work,
) -> None:  # fmt: skip
    """What the three-body parameters do to ζ_p and its gradient, at a fixed dE/dζ_p."""
    j, dE_dzeta = kinds[p], work.bond[p, DE_DZETA]
    for column in range(columns.width[own]):
        work.dzeta_dx[column] = work.d2E_dzeta_dx[column] = 0.0

    def add(
        q: int, field: int, dz_dx: Lanes, through_e: Lanes, through_fc: Lanes, d2z_dcos_dx: Lanes
    ) -> None:
        """d²z/dr_p dx is `through_e`, and d²z/dr_q dx is `through_fc` − `through_e`."""
        column = columns.of[own, j, kinds[q], field]
        if column >= 0:
            work.dzeta_dx[column] += dz_dx
            shell.d2E_dr_dx[p, column] += dE_dzeta * through_e
            shell.d2E_dr_dx[q, column] += dE_dzeta * (through_fc - through_e)
            shell.d2E_dcos_dx[angle_row(p, q), column] += dE_dzeta * d2z_dcos_dx

    for q in range(count):
        if q == p:
            continue
        k, e, lorentzian = kinds[q], work.triplet[p, q, E_PQ], work.triplet[p, q, LORENTZIAN]
        m, lambda3 = table[own, j, k, M], table[own, j, k, LAMBDA3]
        r_difference = shell.geometry[p, DISTANCE] - shell.geometry[q, DISTANCE]
        dlog_e_ds = _dlog_e_ds(m, lambda3 * r_difference, e)
        fc_e, dfc_e = work.radial[q, j, F_C] * e, work.radial[q, j, DFC_DR] * e
        fc_de = fc_e * lambda3 * dlog_e_ds

        # g = γ (1 + c² w), with w = h²/(d² (d² + h²))
        gamma, c, d = table[own, j, k, GAMMA], table[own, j, k, C], table[own, j, k, D_ANGLE]
        h, over_d = shell.cos[p, q] - table[own, j, k, COS0], 1 / d if d else 1.0
        w, dw_dcos = over_d * over_d * h * h * lorentzian, 2 * h * lorentzian * lorentzian
        gamma_c2 = gamma * c * c
        g, dg_dcos = gamma + gamma_c2 * w, gamma_c2 * dw_dcos

        dg_dx = 1 + c * c * w
        add(q, GAMMA, dg_dx * fc_e, dg_dx * fc_de, dg_dx * dfc_e, c * c * dw_dcos * fc_e)
        dg_dx, d2g_dcos_dx = 2 * gamma * c * w, 2 * gamma * c * dw_dcos
        add(q, C, dg_dx * fc_e, dg_dx * fc_de, dg_dx * dfc_e, d2g_dcos_dx * fc_e)
        dg_dx = -2 * gamma_c2 * w * (over_d + d * lorentzian)
        d2g_dcos_dx = -4 * d * lorentzian * dg_dcos
        add(q, D_ANGLE, dg_dx * fc_e, dg_dx * fc_de, dg_dx * dfc_e, d2g_dcos_dx * fc_e)
        d2g_dcos_dx = -2 * gamma_c2 * (d * d - 3 * h * h) * lorentzian * lorentzian * lorentzian
        add(q, COS0, -dg_dcos * fc_e, -dg_dcos * fc_de, -dg_dcos * dfc_e, d2g_dcos_dx * fc_e)

        dlog_e_dx = r_difference * dlog_e_ds
        through_e = g * (m * dlog_e_ds * fc_e + dlog_e_dx * fc_de)
        through_fc = dlog_e_dx * g * dfc_e
        add(q, LAMBDA3, dlog_e_dx * g * fc_e, through_e, through_fc, dlog_e_dx * dg_dcos * fc_e)

        if any_lane(dfc_e < 0):
            over_D, d2fc_e = 1 / table[own, j, k, D], work.radial[q, j, D2FC_DR2] * e
            through_e = -g * dfc_e * lambda3 * dlog_e_ds
            add(q, R, -g * dfc_e, through_e, -g * d2fc_e, -dg_dcos * dfc_e)
            phase = (shell.geometry[q, DISTANCE] - table[own, j, k, R]) * over_D
            through_fc = -g * (phase * d2fc_e + dfc_e * over_D)
            add(q, D, -phase * g * dfc_e, phase * through_e, through_fc, -phase * dg_dcos * dfc_e)


@inlined
def _bond_jacobian(
    table: Floats, columns: OwnColumns, own: int, p: int, count: int, j: int, shell: Shell,
    work: Work,
) -> None:  # fmt: skip
    """The two-body parameters, and all that acts through dE/dζ_p. V_A is f_c f_A."""
    r, bond = shell.geometry[p, DISTANCE], work.bond
    f_c, dfc_dr = work.radial[p, j, F_C], work.radial[p, j, DFC_DR]
    over_zeta, b, fraction = bond[p, INVERSE_ZETA], bond[p, BOND_ORDER], bond[p, FRACTION]
    n, lambda1, lambda2 = table[own, j, j, N], table[own, j, j, LAMBDA1], table[own, j, j, LAMBDA2]
    exp1, exp2 = bond[p, EXP1], bond[p, EXP2]
    f_R, f_A = table[own, j, j, A] * exp1, table[own, j, j, B] * exp2
    # d(f_c f_R)/dr over f_R, and the same for f_A
    dVR_per_fR, dVA_per_fA = dfc_dr - lambda1 * f_c, dfc_dr - lambda2 * f_c
    V_A, dVA_dr = f_c * f_A, dVA_per_fA * f_A
    db_dlog = -0.5 * b * fraction  # by ln ζ, like the next
    d2b_dlog2 = -0.5 * (db_dlog + b * n * (1 - fraction)) * fraction

    def add(field: int, dE_dx: Lanes, d2E_dr_dx: Lanes, d2E_dlog_dx: Lanes) -> None:
        column = columns.of[own, j, j, field]
        if column >= 0:
            shell.sums[ENERGY, column] += dE_dx
            shell.d2E_dr_dx[p, column] += d2E_dr_dx
            work.d2E_dzeta_dx[column] += d2E_dlog_dx * over_zeta

    add(A, f_c * exp1, dVR_per_fR * exp1, 0.0)
    add(LAMBDA1, -r * f_c * f_R, -(r * dVR_per_fR + f_c) * f_R, 0.0)
    add(B, -b * f_c * exp2, -b * dVA_per_fA * exp2, -db_dlog * f_c * exp2)
    add(LAMBDA2, b * r * V_A, b * (r * dVA_dr + V_A), db_dlog * r * V_A)
    if n > 0 and table[own, j, j, BETA] > 0:
        db_dn = b * (bond[p, LOG_SUM] * (1 / n) - fraction * bond[p, LOG_ZETA]) * (0.5 / n)
        d2b_dlog_dn = -0.5 * (db_dn + b * (1 - fraction) * bond[p, LOG_ZETA]) * fraction
        add(N, -db_dn * V_A, -db_dn * dVA_dr, -d2b_dlog_dn * V_A)
        factor = -1 / table[own, j, j, BETA]  # b depends on βζ, so d/dβ = d/d(ln ζ) / β
        add(BETA, factor * db_dlog * V_A, factor * db_dlog * dVA_dr, factor * d2b_dlog2 * V_A)
    if any_lane(dfc_dr < 0):
        uncut, over_D = f_R - b * f_A, 1 / table[own, j, j, D]
        duncut_dr = b * lambda2 * f_A - lambda1 * f_R
        d2E_dr_dR = -dfc_dr * duncut_dr - work.radial[p, j, D2FC_DR2] * uncut
        add(R, -dfc_dr * uncut, d2E_dr_dR, dfc_dr * db_dlog * f_A)
        phase = (r - table[own, j, j, R]) * over_D
        d2E_dr_dD = phase * d2E_dr_dR - dfc_dr * uncut * over_D
        add(D, -phase * dfc_dr * uncut, d2E_dr_dD, phase * dfc_dr * db_dlog * f_A)

    dzeta_dr_p = shell.cos[p, p]
    for q in range(count):
        dzeta_dr_p += work.triplet[p, q, DZETA_DR_P]
    d2E_dr_dzeta = -dVA_dr * db_dlog * over_zeta
    d2E_dzeta2 = V_A * (db_dlog - d2b_dlog2) * over_zeta * over_zeta
    for column in range(columns.width[own]):
        work.d2E_dzeta_dx[column] += d2E_dzeta2 * work.dzeta_dx[column]
        shell.sums[ENERGY, column] += bond[p, DE_DZETA] * work.dzeta_dx[column]
        shell.d2E_dr_dx[p, column] += (
            d2E_dr_dzeta * work.dzeta_dx[column] + dzeta_dr_p * work.d2E_dzeta_dx[column]
        )
    for q in range(count):
        if q == p:
            continue
        dzeta_dr_q, dzeta_dcos = work.triplet[p, q, DZETA_DR_Q], work.triplet[p, q, DZETA_DCOS]
        row = angle_row(p, q)
        for column in range(columns.width[own]):
            shell.d2E_dr_dx[q, column] += dzeta_dr_q * work.d2E_dzeta_dx[column]
            shell.d2E_dcos_dx[row, column] += dzeta_dcos * work.d2E_dzeta_dx[column]
