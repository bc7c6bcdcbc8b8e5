"""E = Σ_pairs φ2(r_ij) + Σ_angles λε (cos θ_jik − cos θ0)² f(r_ij) f(r_ik)"""

from types import SimpleNamespace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.reference.lookup import pairs_of, parameters, with_later_pair
from mcsmrff.engines.reference.tally import Tally, cosine
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.structures.neighbours import Pairs


def add_stillinger_weber(term: StillingerWeber, system: System, tally: Tally) -> None:
    pairs = pairs_of(term, system)
    reach_p = term.reaches()[parameters(term, system, pairs.i, pairs.j, pairs.j).row]
    pairs = pairs.select(pairs.distance < reach_p)
    two = parameters(term, system, pairs.i, pairs.j, pairs.j)
    add_two_body(pairs, two, tally)

    f_p, df_p = decay(pairs.distance, two.gamma, two)
    earlier_t, later_t = with_later_pair(pairs, np.arange(len(pairs)))
    # Half from entry i-j-k and half from i-k-j.
    for first_t, second_t in ((earlier_t, later_t), (later_t, earlier_t)):
        ij, ik = pairs.select(first_t), pairs.select(second_t)
        three = parameters(term, system, ij.i, ij.j, ik.j)
        strength_t = getattr(three, "lambda") * three.epsilon / 2
        off_t = cosine(ij, ik) - three.costheta0
        tally.energy(strength_t * off_t**2 * f_p[first_t] * f_p[second_t], ij.i, ij.j, ik.j)
        tally.stretch(ij, strength_t * off_t**2 * df_p[first_t] * f_p[second_t])
        tally.stretch(ik, strength_t * off_t**2 * f_p[first_t] * df_p[second_t])
        tally.bend(ij, ik, 2 * strength_t * off_t * f_p[first_t] * f_p[second_t])


def add_two_body(pairs: Pairs, entry: SimpleNamespace, tally: Tally) -> None:
    """φ2 = εA [B (σ/r)^p − (σ/r)^q] exp(σ/(r − aσ)), with each pair listed in both directions."""
    r_p = pairs.distance
    repulsion_p = entry.epsilon * entry.A * entry.B * (entry.sigma / r_p) ** entry.p
    attraction_p = entry.epsilon * entry.A * (entry.sigma / r_p) ** entry.q
    bare_p = repulsion_p - attraction_p
    dbare_p = (entry.q * attraction_p - entry.p * repulsion_p) / r_p
    f_p, df_p = decay(r_p, 1.0, entry)
    tally.energy(bare_p * f_p / 2, pairs.i, pairs.j)
    tally.stretch(pairs, (dbare_p * f_p + bare_p * df_p) / 2)


def decay(r: Floats, gamma: Floats | float, entry: SimpleNamespace) -> tuple[Floats, Floats]:
    """f = exp(γσ/(r − aσ)) inside the cutoff aσ, and its slope."""
    inside = r < entry.a * entry.sigma
    gap = np.where(inside, r - entry.a * entry.sigma, -1.0)
    value = np.where(inside, np.exp(gamma * entry.sigma / gap), 0.0)
    return value, -value * gamma * entry.sigma / gap**2
