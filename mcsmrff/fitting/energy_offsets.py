"""Which energy offsets a set of frames has, and their least-squares values.

By default there is one for each type of atom. They cancel in a balanced reaction, so the fit must
get reaction energies from the force field itself.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from mcsmrff.arrays import Floats, Mask
from mcsmrff.errors import first_few
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.offsets import IN_CELL, Offsets, own_offset_name, with_offsets
from mcsmrff.forcefield.oxidation_states import beyond_fixed_charges
from mcsmrff.forcefield.system import System
from mcsmrff.structures.sources import source_of


class OffsetDesign:
    """Lays out the offsets of frames with whole sources, and solves for them.

    `matrix` (frames, offsets) counts how often each offset enters each frame's energy. Each zero
    of energy but the commonest among the cells and among the clusters has offsets of its own.
    """

    def __init__(self, model: ForceField, systems: Sequence[System], mode: str) -> None:
        kinds = Counter((x.frame.periodic, source_of(x.frame).zero) for x in systems)
        usual = dict(kind for kind, _ in reversed(kinds.most_common())).values()
        zeros = [zero * (zero not in usual) for zero in (source_of(x.frame).zero for x in systems)]
        self._rows = {x: np.flatnonzero([y == x for y in zeros]) for x in sorted({"", *zeros})}
        self._parts = {
            zero: _OneZero(model, [systems[n] for n in rows.tolist()], mode)
            for zero, rows in self._rows.items()
        }
        blocks = sparse.block_diag([x.matrix for x in self._parts.values()], "csr")
        self.matrix = blocks[np.argsort(np.concatenate(list(self._rows.values())))]

    @property
    def rank(self) -> int:
        """How many of the energies the offsets absorb."""
        return sum(part.rank for part in self._parts.values())

    def solve(self, gaps: Floats, weights: Floats) -> Floats:
        """Finds the offsets that best explain each column of `gaps` (frames, columns)."""
        parts = zip(self._parts.values(), self._rows.values(), strict=True)
        return np.vstack([part.solve(gaps[rows], weights[rows]) for part, rows in parts])

    def named(self, values: Floats) -> Offsets:
        """Turns one solution into the offsets that a force field stores."""
        each = np.split(values, np.cumsum([x.matrix.shape[1] for x in self._parts.values()]))
        found = {zero: x.named(y) for (zero, x), y in zip(self._parts.items(), each, strict=False)}
        return replace(found.pop(""), others=found)

    def remarks(self) -> Iterator[str]:
        """Returns remarks on the energy differences that the default leaves out of the fit."""
        return self._parts[""].remarks()


class _OneZero:
    """The same for frames with one zero of energy in their cells, and one in their clusters."""

    def __init__(self, model: ForceField, systems: Sequence[System], mode: str) -> None:
        self._mode, self._systems = mode, systems
        self._has_own = np.full(len(systems), mode == "formula")
        self._apart_in_cells: set[str] = set()
        if mode == "auto":
            self._has_own = beyond_fixed_charges(model, systems)
            self._apart_in_cells = _apart_in_cells(model, systems, self._has_own)
        counts = list(map(self._counts_of, systems, self._has_own))
        self._keys = sorted({key for row in counts for key in row})
        column = {key: index for index, key in enumerate(self._keys)}
        matrix = sparse.lil_array((len(systems), len(self._keys)))
        for row, entries in enumerate(counts):
            for key, count in entries.items():
                matrix[row, column[key]] = count
        self._own = np.array([own for own, _ in self._keys], dtype=bool)
        self.matrix = matrix.tocsr()
        self._species = self.matrix[:, np.flatnonzero(self._own)].T.tocsr()
        self._counts = self.matrix[:, np.flatnonzero(~self._own)].toarray()

    def _counts_of(self, system: System, own: bool) -> dict[tuple[bool, str], int]:
        frame = system.frame
        if self._mode == "none":
            return {}
        if own:
            return {(True, own_offset_name(frame)): 1}
        names = with_offsets(frame, system.type_names if self._mode == "auto" else frame.symbols)
        if frame.periodic:
            names += [name + IN_CELL for name in names if name in self._apart_in_cells]
        return {(False, name): count for name, count in Counter(names).items()}

    @property
    def rank(self) -> int:
        shared = np.linalg.matrix_rank(self._counts) if self._counts.size else 0
        return int(self._own.sum() + shared)

    def solve(self, gaps: Floats, weights: Floats) -> Floats:
        """No frame has both kinds of offset, so the species' are plain weighted means."""
        offsets = np.zeros((len(self._keys), gaps.shape[1]))
        if self._own.any():
            totals = self._species @ (weights[:, None] * gaps)
            offsets[self._own] = totals / np.maximum(self._species @ weights, 1e-300)[:, None]
        if not self._own.all():
            root = np.sqrt(weights)[:, None]
            offsets[~self._own] = np.linalg.lstsq(root * self._counts, root * gaps, rcond=1e-10)[0]
        return offsets

    def named(self, values: Floats) -> Offsets:
        if self._mode == "none":
            elements = sorted({x for system in self._systems for x in system.frame.symbols})
            return Offsets(elements=dict.fromkeys(elements, 0.0))
        found = dict(zip(self._keys, values.tolist(), strict=True))
        species = {name: value for (own, name), value in found.items() if own}
        shared = {name: value for (own, name), value in found.items() if not own}
        if self._mode != "auto" or not shared:
            return Offsets(shared, species)
        free = null_space(np.unique(self._counts, axis=0)).T.round(12).tolist()
        return Offsets(
            species=species,
            types={name: x for name, x in shared.items() if not name.endswith(IN_CELL)},
            cells={
                name.removesuffix(IN_CELL): x
                for name, x in shared.items()
                if name.endswith(IN_CELL)
            },
            free=[{name: x for name, x in zip(shared, row, strict=True) if x} for row in free],
        )

    def remarks(self) -> Iterator[str]:
        own = [name for has_own, name in self._keys if has_own]
        if self._mode == "auto" and own and len({x.frame.species for x in self._systems}) > 1:
            yield (
                f"{first_few(own, 8)}: fixed charges cannot give the total charge, so each gets an "
                "energy offset of its own, and reactions with it are not fitted. If its charge is "
                "only unstated, add `charge=` to its frames."
            )
        if any(not name[-1].isdigit() and "_" not in name for name in self._apart_in_cells):
            yield (
                "the clusters and the periodic frames have different zeros of energy, as from two "
                "codes. Each set gets its own offsets, so energies between the two are not fitted."
            )


def _zeros(systems: Sequence[System], periodic: bool) -> set[str]:
    return {source_of(x.frame).zero for x in systems if x.frame.periodic == periodic}


def _apart_in_cells(model: ForceField, systems: Sequence[System], has_own: Mask) -> set[str]:
    """The types whose offset in a periodic frame cannot be that in a cluster."""
    shared = [system for system, own in zip(systems, has_own, strict=True) if not own]
    cells, clusters = _zeros(shared, True), _zeros(shared, False)
    if not (cells and clusters):
        return set()
    if cells != clusters:
        return set(model.types)
    # Damping adds a constant to each molecule, as its excluded pairs cannot cancel their part.
    return {name for name, kind in model.types.items() if kind.label}
