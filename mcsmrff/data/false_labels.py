"""Takes away the labels that cannot be true: absurd stresses, and forces with a net torque."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mcsmrff.data.unit_checks import LARGEST_USUAL_STRESS, file_of, stress_ratio
from mcsmrff.errors import counted
from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.settings.data import DataSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.true_forces import imbalance
from mcsmrff.units import GPA_PER_EV_A3

LARGEST_STRESS = 10.0  # eV/Å³, for one frame of a sound file
ABSURD_RATIO = 20.0  # between the work of the stresses and the change in energy


def without_false_labels(reading: Reading, settings: DataSettings) -> Reading:
    reasons = {frame: imbalance(frame) for frame in reading.frames}
    left_out = [LeftOut(frame.source, reason) for frame, reason in reasons.items() if reason]
    by_file = defaultdict(list)
    for frame in (x for x in reading.frames if x.stress is not None and not reasons[x]):
        by_file[file_of(frame)].append(frame)
    absurd, warnings = set(), list(reading.warnings)
    for name, frames in by_file.items():
        found, sign = _absurd_stresses(frames, settings, frames[0].source in reading.fixed_units)
        if found:
            absurd |= set(found)
            warnings.append(
                f"{name}: the stresses of {counted(len(found), 'frame')} are left out, as {sign}. "
                "They may be in GPa or kbar, or be virials: import with --stress-unit or "
                "--virial-key, or set stress_unit or virial_key under `data`. If they are right, "
                "set data.max_stress."
            )
    frames = [
        replace(x, stress=None) if x in absurd else x for x in reading.frames if not reasons[x]
    ]
    return replace(reading, frames=frames, left_out=reading.left_out + left_out, warnings=warnings)


def _absurd_stresses(
    frames: list[Frame], settings: DataSettings, fixed_units: bool
) -> tuple[list[Frame], str]:
    sizes = np.array([np.abs(x.stress).max() for x in frames if x.stress is not None])
    if settings.max_stress is None and not fixed_units:
        if (typical := np.median(sizes)) > LARGEST_USUAL_STRESS:
            return frames, f"a typical stress is {typical * GPA_PER_EV_A3:.0f} GPa"
        if (ratio := stress_ratio(frames)) and not 1 / ABSURD_RATIO < abs(ratio) < ABSURD_RATIO:
            return frames, f"the energy differences are {ratio:.3g} times what they imply"
    limit = settings.max_stress / GPA_PER_EV_A3 if settings.max_stress else LARGEST_STRESS
    beyond = [frame for frame, size in zip(frames, sizes, strict=True) if size > limit]
    return beyond, f"they exceed {limit * GPA_PER_EV_A3:.0f} GPa"
