"""Index work for the reference terms: which pairs meet, and with which parameters."""

from types import SimpleNamespace

import numpy as np

from mcsmrff.arrays import Ints
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import Term
from mcsmrff.structures.neighbours import Pairs


def parameters(term: Term, system: System, *atoms: Ints) -> SimpleNamespace:
    """The `row` and the term's fields as arrays, with one value for each group of atoms."""
    names, kinds = np.unique(system.type_names, return_inverse=True)
    rows = term.row_table(names.tolist())[tuple(kinds[atom] for atom in atoms)]
    return SimpleNamespace(row=rows, **{name: term.column(name)[rows] for name in term.fields})


def pairs_of(term: Term, system: System) -> Pairs:
    """The pairs within the term's cutoff whose two atoms are of its types."""
    pairs = system.pairs(term.cutoff())
    covered = np.isin(system.type_names, term.types)
    return pairs.select(covered[pairs.i] & covered[pairs.j])


def with_later_pair(pairs: Pairs, last: Ints) -> tuple[Ints, Ints]:
    """Extends each index in `last` by every later pair that starts at the same atom.

    Returns the position in `last` and the new pair's index, once for each extension.
    """
    later = np.searchsorted(pairs.i, pairs.i[last], side="right") - last - 1
    position = np.repeat(np.arange(len(last)), later)
    step = np.arange(len(position)) - np.repeat(np.cumsum(later) - later, later)
    return position, last[position] + 1 + step
