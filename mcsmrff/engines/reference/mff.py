"""E = Σ_pairs φ2 + Σ_(2 or 3 arms of one atom) ελ Π f(r) [1 − exp(−Q Σ (cos θ − cos θ0)²)]"""

from itertools import combinations
from types import SimpleNamespace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.reference.lookup import pairs_of, parameters, with_later_pair
from mcsmrff.engines.reference.sw import add_two_body, decay
from mcsmrff.engines.reference.tally import Tally, cosine
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.structures.neighbours import Pairs


def add_mff(term: Mff, system: System, tally: Tally) -> None:
    pairs = pairs_of(term, system)
    add_two_body(pairs, parameters(term, system, pairs.i, pairs.j, pairs.j, pairs.j), tally)

    first_t, second_t = with_later_pair(pairs, np.arange(len(pairs)))
    ij, ik = pairs.select(first_t), pairs.select(second_t)
    three = parameters(term, system, ij.i, ij.j, ik.j, ik.j)
    _add_star([ij, ik], getattr(three, "lambda"), three, tally)

    triplet_q, third_q = with_later_pair(pairs, second_t)
    ij, ik, il = ij.select(triplet_q), ik.select(triplet_q), pairs.select(third_q)
    four = parameters(term, system, ij.i, ij.j, ik.j, il.j)
    _add_star([ij, ik, il], four.lambda2, four, tally)


def _add_star(arms: list[Pairs], weight: Floats, block: SimpleNamespace, tally: Tally) -> None:
    """Two or three arms from one atom, which gets all of the energy."""
    f, df = zip(*(decay(arm.distance, block.gamma, block) for arm in arms), strict=True)
    angles = list(combinations(arms, 2))
    off = [cosine(first, second) - block.costheta0 for first, second in angles]
    gaussian = np.exp(-block.Q * np.square(off).sum(axis=0))
    radial = block.epsilon * weight * np.prod(f, axis=0)
    tally.energy(radial * (1 - gaussian), arms[0].i)
    for number, arm in enumerate(arms):
        others = np.prod(f[:number] + f[number + 1 :], axis=0)
        tally.stretch(arm, block.epsilon * weight * df[number] * others * (1 - gaussian))
    for (first, second), offset in zip(angles, off, strict=True):
        tally.bend(first, second, radial * gaussian * 2 * block.Q * offset)
