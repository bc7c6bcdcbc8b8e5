"""`model.tradeoff`: how much of its speed in MD a force field gives up for accuracy.

The time of a step grows with the neighbours within the outer cutoff, and with the square of those
within a bond order's reach. So the choices here are those two ranges, and which pairs have a bond
order at all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup


@dataclass(frozen=True)
class Tradeoff:
    neighbours: float  # of an atom, within the outer cutoff
    outer_range: tuple[float, float]  # Å, the limits of that cutoff
    molecular_outer: tuple[float, float]  # Å, without a tail correction and with one
    extra_partners: float  # that a bond order may reach beyond the first shell
    bond_lengths: float  # the longest reach of a many-body term
    # The share of the squared error that a further bond order must save, for each triplet that it
    # adds to an atom. With None, only the pairs that clearly bond have one.
    triplet_price: float | None


BALANCED = Tradeoff(45, (8.0, 10.0), (12.0, 9.0), 1.0, 1.8, 0.006)
TRADEOFFS = {
    "speed": Tradeoff(30, (7.0, 8.0), (10.0, 8.0), 0.5, 1.4, None),
    "balanced": BALANCED,
    "accuracy": None,
}
# The cutoffs of `accuracy` under corrections, which gain far more from the time that these save.
UNDER_CORRECTIONS = replace(BALANCED, neighbours=120, outer_range=(9.0, 12.0))


def tradeoff_for(name: str, frames: Sequence[Frame]) -> Tradeoff | None:
    """Returns the tradeoff to use.

    None spares no cost, and clusters alone show no cost to balance.
    """
    if name == "balanced" and not any(frame.periodic for frame in frames):
        return None
    return TRADEOFFS[name]


def nonbonded_for(
    tradeoff: Tradeoff | None,
    frames: Sequence[Frame],
    has_molecules: bool,
    named: dict[str, Any],
    corrected: bool = False,
    *,
    switch_width: float = 1.0,
    usual_damping: float = 1.4,
    dense: float = 0.06,
    dense_switch_width: float = 2.5,
    dense_damping: float = 2.0,
) -> Nonbonded:
    """Chooses cutoffs and damping for the data's density, around what the project has `named`.

    Molecules in a form that is `corrected` get a tail correction, which allows a shorter cutoff.

    Args:
        switch_width: In Å, over which the pair terms fade out.
        usual_damping: α times the outer cutoff, which leaves little Coulomb energy there.
        dense: In atoms/Å³. As a denser crystal swells, whole shells of like charge cross the
            switch, which would ripple its bulk modulus by as much as the modulus itself.
        dense_switch_width: The wider switch that smooths this out.
        dense_damping: The stronger damping that goes with it.
    """
    # A damping or cutoff that the project names holds for its clusters too.
    vacuum = not {"alpha", "r_inner", "r_outer"} & named.keys()
    given = replace(Nonbonded(vacuum_clusters=vacuum, tail=corrected and has_molecules), **named)
    sample = frames[:: len(frames) // 50 + 1]
    cells = list(filter(is_bulk, sample))
    densities = [len(frame) / frame.volume for frame in cells]
    if has_molecules and not any(frame.periodic for frame in frames):
        tradeoff = tradeoff or BALANCED  # clusters of molecules are fitted for their liquid
    elif tradeoff is None or not densities:
        if given.r_inner > given.r_outer:  # only the outer cutoff was named
            return replace(given, r_inner=max(given.r_outer - switch_width, given.r_outer / 2))
        return given
    outer, width, damping = tradeoff.molecular_outer[given.tail], switch_width, usual_damping
    if not has_molecules:
        radius = (tradeoff.neighbours / (4 / 3 * math.pi * np.median(densities))) ** (1 / 3)
        outer = round(2 * float(np.clip(radius, *tradeoff.outer_range))) / 2
        if np.median(densities) > dense and any(
            Makeup(x).is_ordered for x in cells[:: len(cells) // 5 + 1]
        ):
            width, damping = dense_switch_width, dense_damping
    outer = named.get("r_outer", max(outer, named.get("r_inner", 0.0) + switch_width))
    inner = named.get("r_inner", max(outer - width, outer / 2))
    alpha = named.get("alpha", min(round(damping / outer, 3), 1.0))
    return replace(given, alpha=alpha, r_inner=inner, r_outer=outer)


def many_body_reach(tradeoff: Tradeoff, distances: PairDistances) -> float:
    """Returns the reach in Å of a form that has no other term: a multiple of its longest bond."""
    lengths = [distances.bond_length(*pair) for pair in distances.nearest_partners()]
    return tradeoff.bond_lengths * max(lengths, default=math.inf)
