"""Which energy offsets a set of frames has, and their least-squares values."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.offsets import Offsets, has_own_offset
from mcsmrff.structures.frame import Frame


class OffsetDesign:
    """`matrix` (frames, offsets) counts how often each offset enters each frame's energy."""

    def __init__(self, frames: Sequence[Frame], mode: str) -> None:
        self._elements = sorted({symbol for frame in frames for symbol in frame.symbols})
        self._mode = mode
        counts: list[dict[tuple[bool, str], int]] = [
            {(True, frame.species): 1}
            if has_own_offset(frame, mode)
            else {(False, symbol): count for symbol, count in Counter(frame.symbols).items()}
            for frame in (frames if mode != "none" else ())
        ]
        self._keys = sorted({key for row in counts for key in row})
        column = {key: index for index, key in enumerate(self._keys)}
        matrix = sparse.lil_array((len(frames), len(self._keys)))
        for row, entries in enumerate(counts):
            for key, count in entries.items():
                matrix[row, column[key]] = count
        self._own = np.array([own for own, _ in self._keys], dtype=bool)
        self.matrix = matrix.tocsr()
        self._species = self.matrix[:, np.flatnonzero(self._own)].T.tocsr()
        self._counts = self.matrix[:, np.flatnonzero(~self._own)].toarray()

    def solve(self, gaps: Floats, weights: Floats) -> Floats:
        """The offsets that best explain each column of `gaps` (frames, columns).

        No frame has both kinds of offset, so the species' are plain weighted means.
        """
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
            return Offsets(elements=dict.fromkeys(self._elements, 0.0))
        found = dict(zip(self._keys, values.tolist(), strict=True))
        return Offsets(
            elements={name: value for (own, name), value in found.items() if not own},
            species={name: value for (own, name), value in found.items() if own},
        )
