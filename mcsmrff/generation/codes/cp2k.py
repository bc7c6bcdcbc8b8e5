"""Labels from CP2K's DFT, run here or by the user."""

import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

from mcsmrff.generation.cache import digest
from mcsmrff.generation.codes import cp2k_input
from mcsmrff.generation.codes.folders import INPUT_FILE, OUTPUT_FILE, FolderCode
from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.structures.elements import atomic_number
from mcsmrff.structures.frame import Frame

PROGRAMS = ("cp2k.ssmp", "cp2k.psmp", "cp2k.popt", "cp2k")
OFTEN_MAGNETIC = {*range(23, 30), *range(58, 71), *range(92, 99)}  # open 3d, 4f and 5f shells
INPUT_VERSION = 2  # raised when the input changes, so that no cache mixes two levels of theory
# One process, with no daemon and no network: each worker has one core.
ALONE = {"OMP_NUM_THREADS": "1", "OMPI_MCA_btl": "self", "OMPI_MCA_ess_singleton_isolated": "1"}


def find_program(command: str | None = None) -> str | None:
    """Returns the path of that command, or of a CP2K on the PATH, or None."""
    return next(filter(None, map(shutil.which, [command] if command else PROGRAMS)), None)


@cache
def version_of(program: str) -> tuple[int, ...]:
    """Asks a CP2K for its version, such as (2024, 2). It is empty if the program does not say."""
    done = subprocess.run(
        [program, "--version"], env=os.environ | ALONE, stdin=subprocess.DEVNULL,
        capture_output=True,
    )  # fmt: skip
    found = re.search(rb"CP2K version (\d+)\.(\d+)", done.stdout)
    return tuple(map(int, found.groups())) if found else ()


class Cp2k(FolderCode):
    """Labels with CP2K's DFT, started here or by the user in `job_folders`.

    Args:
        command: The program. By default it is looked for on the PATH.
        margin: By how much a cluster's box is wider than its atoms, in Å. Its density must have
            died out at the faces.
    """

    def __init__(
        self, functional: str, dispersion: str | None, command: str | None, job_folders: bool,
        margin: float = 10.0,
    ) -> None:  # fmt: skip
        self.name = f"CP2K {functional}" + (f"-{dispersion}" if dispersion else "")
        self.identity = ["cp2k", INPUT_VERSION, functional, dispersion]
        self.settings = {"code": "CP2K", "level": functional, "dispersion": dispersion or "none"}
        self.run_by_user, self._margin = job_folders, margin
        self._level, self._program = (functional, dispersion), find_program(command)
        if not (job_folders or self._program):
            raise SetupError(
                f"there is no program '{command or 'cp2k'}'. Install CP2K, as with `apt install "
                "cp2k`, give its path as `command`, or set `job_folders: true` to run it yourself."
            )

    def fault(self, frame: Frame) -> str | None:
        if lacking := [x for x in frame.symbols if atomic_number(x) in cp2k_input.NO_BASIS]:
            return f"CP2K's usual basis sets lack {lacking[0]}, so it needs `code: external`"
        return super().fault(frame)

    def doubt(self, frame: Frame) -> str | None:
        metals = sorted(x for x in set(frame.symbols) if atomic_number(x) in OFTEN_MAGNETIC)
        if not metals or frame.multiplicity is not None:
            return None
        return (
            f"CP2K runs it with the lowest spin, and {' and '.join(metals)} may be magnetic. Give "
            "this seed a `multiplicity`, or label it with `code: external`"
        )

    def key(self, frame: Frame) -> str:
        """Names its result in the cache, apart from any that was computed without GAPW."""
        usual = super().key(frame)
        return digest(usual, "GAPW") if cp2k_input.TOO_COMPACT & set(frame.symbols) else usual

    def seconds(self, frame: Frame, timed_atoms: int = 40, timed_seconds: float = 100.0) -> float:
        """Guesses a calculation's time, from one that was timed on a lead halide perovskite."""
        grid = (cp2k_input.cutoff_for(frame) / cp2k_input.USUAL_CUTOFF) ** 0.75
        points = len(cp2k_input.k_points(frame)) ** 0.5
        return timed_seconds * max((len(frame) / timed_atoms) ** 1.3, 0.1) * grid * points

    def input_files(self, frame: Frame) -> dict[str, bytes]:
        """Writes the input, in the form that the CP2K which will run it accepts."""
        # A job folder may go to any CP2K.
        recent = not self.run_by_user and version_of(str(self._program)) >= (2025, 2)
        text = cp2k_input.input_text(frame, *self._level, recent, self._margin)
        return {INPUT_FILE: text.encode()}

    def calculate(self, frame: Frame) -> Frame:
        return self.run([str(self._program), "-i", INPUT_FILE], frame, os.environ | ALONE)

    def complaint(self, folder: Path) -> str:
        """CP2K draws its reason for stopping in a frame of stars."""
        _, found, box = (folder / OUTPUT_FILE).read_text(errors="replace").partition("[ABORT]")
        words = [word for word in box.split("=====")[0].split() if any(map(str.isalnum, word))]
        return " ".join(words)[:300] if found else ""
