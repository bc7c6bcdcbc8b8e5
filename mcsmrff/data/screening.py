"""Leaves out the frames that would wreck a fit, each with its reason."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.reading import LeftOut
from mcsmrff.settings.data import DataSettings
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.sources import energy_family
from mcsmrff.units import KCAL_PER_EV

OVERLAP = 0.45  # Å; the bond of H2 is 0.74
SEARCHED = 2.0  # Å; a shorter search is slower, as it cuts the cell into very many bins


def screen(
    frames: Sequence[Frame], settings: DataSettings, offsets: str
) -> tuple[list[Frame], list[LeftOut]]:
    reasons = {frame: _fault_alone(frame, settings, offsets) for frame in frames}
    by_species = defaultdict(list)
    for frame in frames:
        if frame.energy is not None and not reasons[frame]:
            by_species[energy_family(frame)].append(frame)
    for members in by_species.values():
        reasons.update(_energy_outliers(members, settings))
    kept = [frame for frame in frames if not reasons[frame]]
    return kept, [LeftOut(frame.source, reason) for frame, reason in reasons.items() if reason]


def _fault_alone(frame: Frame, settings: DataSettings, offsets: str) -> str | None:
    if not frame.has_labels:
        return "it has no energy, forces or stress"
    if len(frame) == 1 and not frame.periodic and offsets == "formula":
        return "a lone atom has no forces, and its energy would only set its own offset"
    try:
        close = find_pairs(frame, SEARCHED)
    except McsmrffError as error:
        return str(error).removeprefix(f"{frame.source}: ").removesuffix(".")
    if close.distance.min(initial=SEARCHED) < OVERLAP:
        pair = close.distance.argmin()
        first, second = sorted((close.i[pair] + 1, close.j[pair] + 1))
        return f"atoms {first} and {second} overlap, at {close.distance[pair]:.2f} Å"
    largest = 0 if frame.forces is None else np.hypot.reduce(frame.forces, axis=1).max()
    if largest > settings.max_force:
        return f"a force of {largest:.0f} eV/Å is past data.max_force"
    return None


def _energy_outliers(frames: list[Frame], settings: DataSettings) -> dict[Frame, str]:
    energies = np.array([frame.energy for frame in frames], dtype=float)
    # The lower median: it is a real frame's energy, and one bad frame cannot drag it.
    typical = np.quantile(energies, 0.5, method="lower")
    far = np.abs(energies - typical) > settings.max_energy_per_atom * len(frames[0])
    lowest, reasons = energies[~far].min(), {}
    for frame, energy, is_far in zip(frames, energies, far, strict=True):
        if is_far:
            side = "above" if energy > typical else "below"
            reasons[frame] = (
                f"its energy is {_both_units(abs(energy - typical))} {side} the typical "
                f"{chemical_name(frame)}, past data.max_energy_per_atom"
            )
        elif settings.max_energy is not None and energy - lowest > settings.max_energy:
            reasons[frame] = (
                f"its energy is {_both_units(energy - lowest)} above the lowest "
                f"{chemical_name(frame)}, past data.max_energy"
            )
    return reasons


def _both_units(energy: float) -> str:
    return f"{energy:.1f} eV ({energy * KCAL_PER_EV:.0f} kcal/mol)"
