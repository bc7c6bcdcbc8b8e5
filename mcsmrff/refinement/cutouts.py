"""Clusters around the ions of a solution's snapshots."""

import numpy as np

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.system import typed_system
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import cutout, units_of

PER_SNAPSHOT = 2


def cutouts(model: ForceField, snapshots: list[Frame], most_atoms: int, seed: int) -> list[Frame]:
    """Cuts clusters from the snapshots, in order, each around an ion chosen at random."""
    if not snapshots:
        return []
    charges = atom_charges(model, typed_system(model, snapshots[0]))
    kinds: dict[tuple[str, ...], list[int]] = {}
    for atoms in (x for x in units_of(snapshots[0]) if abs(charges[x].sum()) > 0.5):
        kinds.setdefault(tuple(snapshots[0].symbols[n] for n in atoms), []).append(int(atoms[0]))
    # A highly charged ion shapes its surroundings most.
    turns = [x for x in kinds.values() for _ in range(max(1, round(charges[x[0]]) ** 2))]
    rng = np.random.default_rng(seed)
    found = [
        cutout(frame, charges, int(rng.choice(turns[rng.integers(len(turns))])), most_atoms)
        for frame in snapshots
        for _ in range(PER_SNAPSHOT)
    ]
    return [frame for frame in found if frame is not None]
