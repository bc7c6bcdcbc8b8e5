"""A pair term from outside the package, made by steps 1 to 3 of docs/architecture.md."""

import numpy as np

from mcsmrff.engines.reference.lookup import pairs_of, parameters
from mcsmrff.forcefield.forms import Form
from mcsmrff.forcefield.terms.pair import PairTerm


class Morse(PairTerm):
    """E = D0 [exp(−2α(r − r0)) − 2 exp(−α(r − r0))] (1 − r/cutoff)⁴"""

    kind = "morse"
    fields = ("D0", "alpha", "r0", "cutoff")
    energy_fields = ("D0",)

    def cutoff(self):
        return float(self.column("cutoff").max(initial=0.0))

    def pair_energy(self, entry, r):
        decay = np.exp(-entry["alpha"] * (r - entry["r0"]))
        left = np.where(r.real < entry["cutoff"], 1 - r / entry["cutoff"], 0.0)
        return entry["D0"] * (decay**2 - 2 * decay) * left**4


MORSE = Form("morse", "Morse", (Morse,))


def add_morse(term, system, tally):
    pairs = pairs_of(term, system)
    entry = parameters(term, system, pairs.i, pairs.j)
    decay_p = np.exp(-entry.alpha * (pairs.distance - entry.r0))
    bare_p = entry.D0 * decay_p * (decay_p - 2)
    dbare_p = -2 * entry.D0 * entry.alpha * decay_p * (decay_p - 1)
    left_p = np.maximum(1 - pairs.distance / entry.cutoff, 0.0)
    # Each pair is listed in both directions.
    tally.energy(bare_p * left_p**4 / 2, pairs.i, pairs.j)
    tally.stretch(pairs, (dbare_p * left_p - 4 * bare_p / entry.cutoff) * left_p**3 / 2)
