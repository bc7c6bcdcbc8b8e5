"""The pair curves and multipole moments of MCSMRFF+."""

import numpy as np

from mcsmrff.engines.reference.tally import Tally
from mcsmrff.forcefield.moments import moments, pairs_by_entry, radial_functions
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves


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
    gradient_p = np.zeros_like(d_p)
    for moment in moments(pairs, w_pk, len(atoms)):
        k, x_a = moment.channel, moment.square
        beyond_a = np.where(c_ak[:, k] < 0, np.maximum(x_a - 1, 0), 0)
        tally.energy(c_ak[:, k] * (x_a - beyond_a + beyond_a / np.hypot(1, beyond_a)), atoms)

        de_dm_a = (2 * c_ak[:, k] / np.hypot(1, beyond_a) ** 3)[:, None] * moment.of_atoms
        de_dm_p = de_dm_a[pairs.i]
        de_dw_p = np.einsum("px,px->p", de_dm_p, moment.tensor_p)
        gradient_p += (2 * de_dw_p * dw_dr2_pk[:, k])[:, None] * d_p
        if moment.order == 1:
            gradient_p += w_pk[:, k, None] * de_dm_p
        if moment.order == 2:
            turning_p = np.einsum("pab,pb->pa", de_dm_p.reshape(-1, 3, 3), d_p)
            gradient_p += 2 * w_pk[:, k, None] * turning_p
    tally.gradient(pairs.i, pairs.j, d_p, gradient_p)
