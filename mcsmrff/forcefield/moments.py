"""The multipole moments of each atom, in NumPy, for the reference engine and for the grade."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats, Mask
from mcsmrff.forcefield.pair_blocks import pair_blocks
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import Key, Term
from mcsmrff.forcefield.terms.corrections import CHANNELS, CHANNELS_PER_ORDER, Multipoles
from mcsmrff.structures.neighbours import Pairs


@dataclass(frozen=True)
class Moment:
    """One channel. A moment is a flat tensor of 1, 3 or 9 components."""

    channel: int
    order: int  # l
    tensor_p: Floats  # r^l T_l for each pair
    of_atoms: Floats

    @property
    def square(self) -> Floats:
        return np.einsum("ax,ax->a", self.of_atoms, self.of_atoms)


def pairs_by_entry(term: Term, system: System, pairs: Pairs) -> Iterator[tuple[Key, Mask]]:
    _, firsts, kinds = np.unique(system.type_indices, return_index=True, return_inverse=True)
    row_p = term.row_table([system.type_names[n] for n in firsts])[kinds[pairs.i], kinds[pairs.j]]
    for row in np.unique(row_p[row_p >= 0]):
        yield term.keys[row], row_p == row


def radial_functions(term: Multipoles, system: System, pairs: Pairs, derivative: int = 0) -> Floats:
    """Returns w, or its derivative by r², as (pairs, channels)."""
    values = np.zeros((len(pairs), len(CHANNELS)))
    for key, chosen in pairs_by_entry(term, system, pairs):
        values[chosen] = term.radial(key, pairs.distance[chosen], derivative)
    return values


def moments(pairs: Pairs, w_pk: Floats, atoms: int) -> Iterator[Moment]:
    d_p, r2_p = pairs.vector, pairs.distance[:, None, None] ** 2
    traceless_p = d_p[:, :, None] * d_p[:, None, :] - r2_p * np.eye(3) / 3
    tensors = np.ones((len(pairs), 1)), d_p, traceless_p.reshape(-1, 9)
    first_pair = np.searchsorted(pairs.i, np.arange(atoms + 1))
    for channel, w_p in enumerate(w_pk.T):
        order = channel // CHANNELS_PER_ORDER
        over_neighbours = sparse.csr_array(
            (w_p, np.arange(len(pairs)), first_pair), shape=(atoms, len(pairs))
        )
        yield Moment(channel, order, tensors[order], over_neighbours @ tensors[order])


def moment_sizes(term: Multipoles, system: System) -> Floats:
    """Returns each moment's size |M|, as (atoms, channels)."""
    sizes = np.empty((len(system.frame), len(CHANNELS)))
    for own, pairs in pair_blocks(system, term.cutoff()):
        w_pk = radial_functions(term, system, pairs)
        found = moments(replace(pairs, i=pairs.i - own.start), w_pk, own.stop - own.start)
        sizes[own] = np.sqrt(np.column_stack([moment.square for moment in found]))
    return sizes
