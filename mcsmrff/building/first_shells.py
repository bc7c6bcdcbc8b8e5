"""Packs a solution in which each multiply charged metal starts within its first shell.

A random packing leaves such a metal with too few molecules, or with an anion. It then takes 50 ps
to fill a gap, and may hold the anion for microseconds, where a surplus molecule leaves at once.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.building.components import Component
from mcsmrff.building.packing import joined, packed_cube
from mcsmrff.building.solution_seeds import as_one_component
from mcsmrff.structures.frame import Frame


def packed_with_shells(
    components: Sequence[Component], side: float, seed: int, *, partners: int = 6,
    most_atoms: int = 24, least_solvent: int = 12,
) -> Frame:  # fmt: skip
    """Returns a cube with that `side` in Å, whose atoms are in the order of the components.

    Args:
        partners: The molecules of the commonest solvent in a shell.
        most_atoms: A shell has no more, so that a small box can hold it.
        least_solvent: With fewer molecules for each metal, anions belong in its shell.
    """
    metals = [x for x in components if x.charge > 1 and len(x.frame) == 1]
    solvent = max(components, key=lambda x: x.copies * x.is_molecule)
    size, count = min(partners, most_atoms // len(solvent.frame)), sum(x.copies for x in metals)
    if not (size and solvent.is_molecule and 0 < least_solvent * count <= solvent.copies):
        return packed_cube(components, side, seed)
    groups = [([x, *[solvent] * size], x.copies) for x in metals]
    groups += [
        ([x], x.copies - size * count * (x is solvent)) for x in components if x not in metals
    ]
    packed = [as_one_component(x, n) if x[1:] else replace(x[0], count=n) for x, n in groups]
    box = packed_cube(packed, side, seed)
    owners = [
        components.index(x) for parts, n in groups for x in parts * n for _ in x.frame.symbols
    ]
    in_order = box.positions[np.argsort(owners, kind="stable")]
    frame = joined([x.frame for x in components for _ in range(x.copies)], in_order)
    return replace(frame, cell=box.cell, pbc=box.pbc)
