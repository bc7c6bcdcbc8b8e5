"""CP2K's default labels against plane-wave DFT, on three 40-atom frames of CsPbI3."""

import tempfile
import time
from pathlib import Path

from projects import project_in
from timing import data_folder, report

from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.labelling import label
from mcsmrff.units import GPA_PER_EV_A3

if __name__ == "__main__":
    frames = [x for x in as_frames(data_folder("cspbi3_dft") / "test.extxyz") if len(x) == 40]
    frames = [frames[0], frames[len(frames) // 2], frames[-1]]
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        reading = label(project_in(Path(scratch), generate={"method": "cp2k"}), frames)
    assert not reading.left_out, reading.left_out
    for ours, theirs in zip(reading.frames, frames, strict=True):
        force, stress = (
            ((getattr(ours, x) - getattr(theirs, x)) ** 2).mean() ** 0.5
            for x in ("forces", "stress")
        )
        report(f"{force:.3f} eV/Å and {GPA_PER_EV_A3 * stress:.2f} GPa")
    report(f"{time.perf_counter() - start:.0f} s for all")
