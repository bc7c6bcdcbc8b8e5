"""What distances the training data shows for each pair of types."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import key_name
from mcsmrff.structures.elements import contact_radius, covalent_radius
from mcsmrff.structures.neighbours import Pairs

LONGEST_CONTACT = 6.0  # Å


@dataclass(frozen=True)
class DistanceRange:
    """Distances in Å. `shortest` and `typical` are infinite for a pair that is never in range."""

    covalent: float  # sum of the covalent radii
    contact: float  # sum of the van der Waals radii
    shortest: float
    typical: float  # from an atom to its nearest partner of the other type
    longest: float  # up to LONGEST_CONTACT; looked up only where Tersoff is an overlay
    felt: bool  # in range at least of the dispersion
    share: float  # of the atoms that feel such a partner, those that have one in range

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
        self, model: ForceField, systems: Sequence[System], reactive: Sequence[str],
        solvent: Collection[str] = (), sampled_atoms: int = 2000,
    ) -> None:  # fmt: skip
        """Measures the frames. Shells come from `sampled_atoms`, which is enough for a median."""
        self._sampled_atoms = sampled_atoms
        self.solvent = set(solvent)
        self.systems = systems
        self.clusters_only = not any(system.frame.periodic for system in systems)
        self.reactive = reactive
        self._names = names = model.type_names
        self._listed = {x for x, kind in model.types.items() if kind.label and x not in reactive}
        self._ionic = model.molecular
        self._typed = {name for name, kind in model.types.items() if kind.label}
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
            felt, found = int(np.isfinite(found).sum()), found[found < reach[i, j]]
            if {names[i], names[j]} <= self.solvent & set(reactive):
                found = found[:0]  # nothing is fitted between them
            # Below the median, as separation scans pile up long distances.
            shortest, typical = (
                np.quantile(found, [0, 0.35]).tolist() if len(found) else [np.inf] * 2
            )
            radii = float(covalent[i, j]), float(contact[i, j])
            pair = DistanceRange(
                *radii, shortest, typical, float(longest[i, j]), felt > 0, len(found) / max(felt, 1)
            )
            self._pairs[names[i], names[j]] = self._pairs[names[j], names[i]] = pair

    def pair(self, first: str, second: str) -> DistanceRange:
        return self._pairs[first, second]

    def nearest_partners(
        self, *, one_shell: float = 1.15, rare: float = 0.05
    ) -> list[tuple[str, str]]:
        """Lists each reactive type with those of its first shell, the closest pair first.

        Args:
            one_shell: Distances within this factor belong to one shell.
            rare: A contact of a smaller share of the atoms is from a defect or a collision.
        """
        pairs = [x for x in product(self.reactive, repeat=2) if self.pair(*x).share > rare]
        pairs.sort(key=lambda x: self.pair(*x).typical)
        nearest = {i: self.pair(i, j).typical for i, j in reversed(pairs)}
        return [(i, j) for i, j in pairs if self.pair(i, j).typical < one_shell * nearest[i]]

    def bond_length(self, first: str, second: str) -> float:
        """The median over the first shell. In a warm crystal the nearest partner is closer."""
        found, nearest = self._sampled(first, second)[0], self.pair(first, second).typical
        shell = found[found < 1.25 * nearest]
        return float(np.median(shell)) if len(shell) else nearest

    def radius_holding(self, first: str, second: str, shell: float, extra: float) -> float:
        """Where the rarer type has `extra` more partners, on average, than within `shell`."""
        found, centres = self._sampled(first, second)
        index = int(np.searchsorted(found, shell) + extra * centres)
        return float(found[index]) if index < len(found) else np.inf

    def coordination(self, centre: str, partner: str, radius: float) -> float:
        index = self._names.index(centre)
        centres = sum(int((types == index).sum()) for types, _ in self._sample)
        return int(np.searchsorted(self._sampled(centre, partner)[0], radius)) / max(centres, 1)

    def abundance(self, name: str) -> float:
        """The type's share of the atoms."""
        types = np.concatenate([types for types, _ in self._sample])
        return float(np.mean(types == self._names.index(name)))

    def _sampled(self, first: str, second: str) -> tuple[np.ndarray, int]:
        """The pair's distances in a sample of the frames, in order, and its rarer type's atoms."""
        found, centres = [np.zeros(0)], 0
        i, j = self._names.index(first), self._names.index(second)
        for types, pairs in self._sample:
            found.append(pairs.distance[(types[pairs.i] == i) & (types[pairs.j] == j)])
            centres += min((types == i).sum(), (types == j).sum())
        return np.sort(np.concatenate(found)), centres

    @cached_property
    def _sample(self) -> list[tuple[np.ndarray, Pairs]]:
        every = sum(len(system.frame) for system in self.systems) // self._sampled_atoms + 1
        return [(x.type_indices, x.pairs(LONGEST_CONTACT + 1)) for x in self.systems[::every]]

    def _kept_apart(self, key: tuple[str, str]) -> bool:
        """Like ions that a crystal's frames hold just out of range, where repulsion is right."""
        return self._ionic and not self.clusters_only and key[0] == key[1] and self.pair(*key).felt

    def notes(self) -> dict[str, Any]:
        pairs = {key: self._pairs[key] for key in combinations_with_replacement(self._names, 2)}
        return {
            "shortest_trained": {
                key_name(key): round(pair.shortest, 4) for key, pair in pairs.items() if pair.seen
            },
            "unseen_pairs": [
                key_name(key)
                for key, pair in pairs.items()
                # The others follow OPLS-AA.
                if not (pair.seen or set(key) & self._listed or set(key) <= self._typed)
                and not self._kept_apart(key)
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
    systems: Sequence[System], type_count: int, *, felt_up_to: float = 8.0
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (atoms, types) and (types, types), from one neighbour search of each system.

    Args:
        felt_up_to: In Å. Beyond it a pair's dispersion leaves no trace in the data.
    """
    nearest, longest = [], np.zeros((type_count, type_count))
    for system in systems:
        pairs, types = system.pairs(felt_up_to), system.type_indices
        nearest.append(_nearest_among(pairs, system, type_count))
        close = np.where(pairs.distance < LONGEST_CONTACT, pairs.distance, 0.0)
        np.maximum.at(longest.ravel(), types[pairs.i] * type_count + types[pairs.j], close)
    return np.concatenate(nearest), longest
