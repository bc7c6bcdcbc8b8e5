"""Lennard-Jones and damped, shifted-force Coulomb, under one switching function."""

import numpy as np
from scipy.integrate import quad
from scipy.special import erfc

from mcsmrff.arrays import Floats
from mcsmrff.engines.reference.lookup import parameters
from mcsmrff.engines.reference.tally import Tally
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.pair_blocks import pair_blocks
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.structures.neighbours import Pairs
from mcsmrff.units import COULOMB


def add_lennard_jones(term: LennardJones, system: System, tally: Tally) -> None:
    for _, pairs in pair_blocks(system, system.nonbonded.r_outer):
        lj = parameters(term, system, pairs.i, pairs.j)
        depth_p = 4 * lj.epsilon * system.nonbonded.lj_weights[pairs.separation]
        sixth_p = (lj.sigma / pairs.distance) ** 6
        energy_p = depth_p * (sixth_p**2 - sixth_p)
        slope_p = depth_p * (6 * sixth_p - 12 * sixth_p**2) / pairs.distance
        _add_switched(system.nonbonded, pairs, energy_p, slope_p, tally)
    if system.nonbonded.tail:
        _add_tail(term, system, tally)


def _add_tail(term: LennardJones, system: System, tally: Tally) -> None:
    """Adds (2π/V) Σᵢ Σⱼ ∫ (1 − switch) u r² dr."""
    start, outer = system.nonbonded.switch_start, system.nonbonded.r_outer

    def dropped(r: float, power: int) -> float:
        u = (r - start) / (outer - start)
        return u**3 * (10 - 15 * u + 6 * u**2) * r ** (2 - power)

    of_12, of_6 = (
        (quad(dropped, start, outer, (n,), epsabs=0)[0] if start < outer else 0.0)
        + outer ** (3 - n) / (n - 3)
        for n in (12, 6)
    )
    atoms = np.arange(len(system.frame))
    _, partners, counts = np.unique(system.type_indices, return_index=True, return_counts=True)
    for partner, count in zip(partners, counts, strict=True):
        lj = parameters(term, system, atoms, np.full_like(atoms, partner))
        integrals = 4 * lj.epsilon * (lj.sigma**12 * of_12 - lj.sigma**6 * of_6)
        tally.inverse_volume(2 * np.pi * count / system.frame.volume * integrals, atoms)


def add_coulomb(term: Coulomb, system: System, tally: Tally) -> None:
    alpha, outer = system.nonbonded.alpha, system.nonbonded.r_outer
    atoms = np.arange(len(system.frame))
    charge = parameters(term, system, atoms).charge

    def damped(r: Floats) -> tuple[Floats, Floats]:
        value = erfc(alpha * r) / r
        return value, -(value + 2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * r) ** 2))) / r

    v_outer, dv_outer = damped(np.array(outer))
    for _, pairs in pair_blocks(system, outer):
        r_p = pairs.distance
        v_p, dv_p = damped(r_p)
        excluded_p = 1 - system.nonbonded.coulomb_weights[pairs.separation]
        strength_p = COULOMB * charge[pairs.i] * charge[pairs.j]
        energy_p = strength_p * (v_p - v_outer - dv_outer * (r_p - outer) - excluded_p / r_p)
        slope_p = strength_p * (dv_p - dv_outer + excluded_p / r_p**2)
        _add_switched(system.nonbonded, pairs, energy_p, slope_p, tally)

    self_potential = (v_outer - outer * dv_outer) / 2 + alpha / np.sqrt(np.pi)
    tally.energy(-COULOMB * charge**2 * self_potential, atoms)


def _add_switched(
    settings: Nonbonded, pairs: Pairs, energy_p: Floats, slope_p: Floats, tally: Tally
) -> None:
    width = (settings.r_outer - settings.switch_start) or np.inf
    u_p = np.clip((pairs.distance - settings.switch_start) / width, 0, 1)
    switch_p = 1 - u_p**3 * (10 - 15 * u_p + 6 * u_p**2)
    dswitch_p = -30 * u_p**2 * (1 - u_p) ** 2 / width
    # Each pair is listed in both directions.
    tally.energy(switch_p * energy_p / 2, pairs.i, pairs.j)
    tally.stretch(pairs, (switch_p * slope_p + dswitch_p * energy_p) / 2)
