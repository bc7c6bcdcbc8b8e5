"""Zeros that a data file holds in place of the labels that it lacks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsmrff.errors import McsmrffError, counted
from mcsmrff.formats.readers.source import Outcome, Source
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs


def without_placeholders(outcomes: Sequence[Outcome], source: Source) -> list[Outcome]:
    """Takes away each label that is exactly zero where no calculation gives that."""
    frames = [x for x in outcomes if isinstance(x, Frame)]
    missing = {
        "energy": _without_energy(frames),
        "forces": {x for x in frames if _is_zero(x.forces) and _is_lopsided(x)},
        "stress": _without_stress(frames),
    }
    changes: dict[Outcome, dict[str, Any]] = defaultdict(dict)
    for label, found in missing.items():
        for frame in found:
            changes[frame][label] = None
        if found and source.needs_labels:
            source.warn(
                f"exact zeros for the {label} of {counted(len(found), 'frame')} stand for a "
                "missing label, and are left out"
            )
    return [replace(x, **changes[x]) if x in changes else x for x in outcomes]


def _is_zero(label: Any) -> bool:
    return label is not None and not np.any(label)


def _without_energy(frames: Sequence[Frame]) -> set[Frame]:
    """Zero is true of atoms far apart, and of the one frame that the others are measured from."""
    energies = defaultdict(list)
    zeros = [x for x in frames if _is_zero(x.energy)]
    for frame in frames if zeros else ():
        if frame.energy is not None:
            energies[frame.species].append(frame.energy)
    origins = set()
    for species, values in energies.items():
        others = np.array([x for x in values if x])
        if len(others) == len(values) - 1 > 0 and np.abs(others).min() <= np.ptp(others):
            origins.add(species)
    return {x for x in zeros if x.species not in origins and _trial_forces(x) is not None}


def _without_stress(frames: Sequence[Frame]) -> set[Frame]:
    """One symmetric crystal may be given as being at rest. Several are no coincidence."""
    zeros = [x for x in frames if x.has_stress_volume and _is_zero(x.stress)]
    touching = [x for x in zeros if _trial_forces(x) is not None]
    return {x for x in touching if len(touching) > 1 or _is_lopsided(x)}


def _is_lopsided(frame: Frame, rounding: float = 1e-3) -> bool:
    """Whether symmetry allows a force. `rounding` covers positions that have four decimals."""
    forces = _trial_forces(frame)
    return forces is not None and bool(np.abs(forces).max() > rounding)


def _trial_forces(frame: Frame, reach: float = 4.5) -> np.ndarray | None:
    """The forces of a smooth pair potential, which vanish where symmetry makes all forces vanish.

    Returns None if no two atoms are within `reach`, in Å, as then nothing need act on them.
    """
    try:
        pairs = find_pairs(frame, reach)
    except McsmrffError:  # an absurd cell, which the screening names
        return None
    if not len(pairs):
        return None
    forces = np.zeros_like(frame.positions)
    np.add.at(forces, pairs.i, pairs.vector * (1 - pairs.distance[:, None] / reach) ** 2)
    return forces
