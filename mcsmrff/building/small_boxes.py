"""The mixtures of a liquid's small periodic boxes, which a reference method can afford."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.building.components import Component
from mcsmrff.building.packing import liquid_volume

# Molecules of solvent for each ion. Few salts dissolve as far as the last.
DILUTIONS = {"dilute": 12.0, "concentrated": 5.0, "supersaturated": 2.0}


def dilution_of(mixture: Sequence[Component]) -> float:
    """Returns the number of neutral molecules for each ion."""
    ions = sum(x.copies for x in mixture if x.charge)
    return (sum(x.copies for x in mixture) - ions) / ions


def small_mixture(
    mixture: Sequence[Component],
    dilution: float,
    volume: float = 1700.0,
    *,
    largest_growth: float = 1.5,
) -> list[Component]:
    """Returns a neutral mixture of about that volume and dilution, with every component.

    Args:
        volume: In Å³. The default is a cube of 12 Å, which holds an ion with its shells.
        largest_growth: The factor by which a dilute box may grow, to hold one of each ion.
    """
    ions, molecules = ([x for x in mixture if bool(x.charge) == kind] for kind in (True, False))
    of_molecule = liquid_volume(molecules) / max(sum(x.copies for x in molecules), 1)
    of_ion = (liquid_volume(mixture) - liquid_volume(molecules)) / sum(x.copies for x in ions)
    ions = _neutral(_scaled(ions, volume / (of_ion + dilution * of_molecule)), ions)
    if not molecules:
        return ions
    count = sum(x.copies for x in ions)
    room = (largest_growth * volume - of_ion * count) / of_molecule
    return _scaled(molecules, min(dilution * count, max(room, count + 1))) + ions


def ladder(mixture: Sequence[Component], *, distinct: float = 1.4) -> dict[str, list[Component]]:
    """Returns the small boxes' mixtures by name. The one nearest the given has the empty name.

    Args:
        distinct: The least factor between two dilutions. A nearer box would teach nothing new.
    """
    found = {"": small_mixture(mixture, dilution_of(mixture))}
    for name, dilution in DILUTIONS.items():
        small = small_mixture(mixture, dilution)
        ratios = np.array([dilution_of(x) for x in found.values()]) / dilution_of(small)
        if np.abs(np.log(ratios)).min() > np.log(distinct):
            found[name] = small
    return found


def _scaled(parts: Sequence[Component], total: float) -> list[Component]:
    factor = total / sum(x.copies for x in parts)
    return [replace(x, count=max(1, round(factor * x.copies))) for x in parts]


def _neutral(ions: list[Component], given: Sequence[Component]) -> list[Component]:
    """Adds counter-ions, each time the one that falls shortest of its given share."""
    while charge := sum(x.copies * x.charge for x in ions):
        opposite = [n for n, x in enumerate(ions) if x.charge * charge < 0]
        n = min(opposite, key=lambda n: ions[n].copies / given[n].copies)
        ions[n] = replace(ions[n], count=ions[n].copies + 1)
    return ions
