"""What distances the training data shows for each pair of types."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import key_name
from mcsmrff.structures.elements import contact_radius, covalent_radius
from mcsmrff.structures.neighbours import Pairs

LONGEST_CONTACT = 6.0  # Å
FELT_UP_TO = 8.0  # Å; beyond it a pair's dispersion leaves no trace in the data


@dataclass(frozen=True)
class DistanceRange:
    """Distances in Å. `shortest` and `typical` are infinite for a pair that is never in range."""

    covalent: float  # sum of the covalent radii
    contact: float  # sum of the van der Waals radii
    shortest: float
    typical: float  # from an atom to its nearest partner of the other type
    longest: float  # up to LONGEST_CONTACT; looked up only where Tersoff is an overlay
    felt: bool  # in range at least of the dispersion

    @property
    def seen(self) -> bool:
        return bool(np.isfinite(self.shortest))

    @property
    def bonded(self) -> bool:
        """Whether these are nearest neighbours, rather than two partners of a third atom."""
        return self.typical < 1.25 * self.covalent

    @property
    def bonding(self) -> float:
        """The length of a bond. Second neighbours would have to come closer to form one."""
        return self.typical if self.bonded else max(self.covalent, 0.6 * self.typical)

    @property
    def core(self) -> float:
        """Where an unseen pair's wall stands. A large cation is smaller than its atom."""
        return min(self.covalent, 3.2)


class PairDistances:
    def __init__(
        self, model: ForceField, systems: Sequence[System], reactive: Sequence[str]
    ) -> None:
        self.systems = systems
        self.reactive = reactive
        self._names = names = model.type_names
        self._listed = {x for x, kind in model.types.items() if kind.label and x not in reactive}
        elements = [kind.element for kind in model.types.values()]
        covalent, contact = (
            np.add.outer(radii, radii)
            for radii in (list(map(covalent_radius, elements)), list(map(contact_radius, elements)))
        )
        reach = np.minimum(np.maximum(1.6 * covalent, 1.25 * contact), LONGEST_CONTACT)
        if model.molecular:
            nearest, longest = _nearest_and_longest(systems, len(names))
        else:
            cutoffs = min(1.3 * covalent.max(), reach.max()), reach.max()
            nearest = np.concatenate([_nearest(system, len(names), cutoffs) for system in systems])
            longest = np.full_like(reach, np.inf)
        types = np.concatenate([system.type_indices for system in systems])
        self._pairs = {}
        for i, j in combinations_with_replacement(range(len(names)), 2):
            found = np.concatenate([nearest[types == i, j], nearest[types == j, i]])
            felt, found = bool(np.isfinite(found).any()), found[found < reach[i, j]]
            # Below the median, as separation scans pile up long distances.
            shortest, typical = (
                np.quantile(found, [0, 0.35]).tolist() if len(found) else [np.inf] * 2
            )
            radii = float(covalent[i, j]), float(contact[i, j])
            pair = DistanceRange(*radii, shortest, typical, float(longest[i, j]), felt)
            self._pairs[names[i], names[j]] = self._pairs[names[j], names[i]] = pair

    def pair(self, first: str, second: str) -> DistanceRange:
        return self._pairs[first, second]

    def notes(self) -> dict[str, Any]:
        pairs = {key: self._pairs[key] for key in combinations_with_replacement(self._names, 2)}
        return {
            "shortest_trained": {
                key_name(key): round(pair.shortest, 4) for key, pair in pairs.items() if pair.seen
            },
            "unseen_pairs": [
                key_name(key)
                for key, pair in pairs.items()
                if not pair.seen and not set(key) & self._listed  # those follow OPLS-AA
            ],
        }


def _nearest_among(pairs: Pairs, system: System, type_count: int) -> np.ndarray:
    """(atoms, types)"""
    nearest = np.full((len(system.frame), type_count), np.inf)
    np.minimum.at(
        nearest.ravel(), pairs.i * type_count + system.type_indices[pairs.j], pairs.distance
    )
    return nearest


def _nearest(system: System, type_count: int, cutoffs: tuple[float, float]) -> np.ndarray:
    """For a single element, the short list mostly finds every partner."""
    for cutoff in cutoffs if type_count == 1 else cutoffs[1:]:
        nearest = _nearest_among(system.pairs(cutoff), system, type_count)
        if np.isfinite(nearest).all():
            break
    return nearest


def _nearest_and_longest(
    systems: Sequence[System], type_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """(atoms, types) and (types, types), from one neighbour search of each system."""
    nearest, longest = [], np.zeros((type_count, type_count))
    for system in systems:
        pairs, types = system.pairs(FELT_UP_TO), system.type_indices
        nearest.append(_nearest_among(pairs, system, type_count))
        close = np.where(pairs.distance < LONGEST_CONTACT, pairs.distance, 0.0)
        np.maximum.at(longest.ravel(), types[pairs.i] * type_count + types[pairs.j], close)
    return np.concatenate(nearest), longest
