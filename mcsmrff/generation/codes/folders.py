"""Codes that read input files and leave output files, in one folder for each structure."""

import subprocess
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.frames import read_paths
from mcsmrff.formats.output import write_files
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.matching import labelled_by
from mcsmrff.structures.frame import Frame

SKIP_FILE = "skip"
INPUT_FILE, OUTPUT_FILE = "job.inp", "job.out"


class NoResult(McsmrffError):
    """The folder holds nothing yet that reads as a calculation."""


class FolderCode(Labeller):
    run_by_user = True

    @abstractmethod
    def input_files(self, frame: Frame) -> dict[str, bytes]:
        """By file name."""

    def write_inputs(self, frame: Frame, folder: Path) -> None:
        """Leaves the files that are there, which the user may have mended."""
        files = {folder / name: content for name, content in self.input_files(frame).items()}
        write_files({path: content for path, content in files.items() if not path.exists()})

    def collect(self, frame: Frame, folder: Path) -> Frame:
        if (folder / SKIP_FILE).exists():
            raise McsmrffError(f"its folder holds a file named {SKIP_FILE}")
        if {path.name for path in folder.iterdir()} <= set(self.input_files(frame)):
            raise NoResult("it has not run")
        try:
            reading = read_paths([folder], strict=False)
        except McsmrffError as error:
            raise NoResult(str(error)) from None
        reasons = [entry.reason for entry in reading.left_out]
        results = [result for result in reading.frames if result.energy is not None]
        for result in sorted(results, key=lambda result: result.forces is None):
            try:
                return labelled_by(frame, result)
            except McsmrffError as error:
                reasons.insert(0, str(error))
        raise McsmrffError(reasons[0]) if reasons else NoResult("no file holds an energy")

    def calculate(self, frame: Frame) -> Frame:
        raise McsmrffError(f"mcsmrff does not start {self.name} itself")

    def run(
        self, command: list[str], frame: Frame, environment: Mapping[str, str] | None = None
    ) -> Frame:
        """For a code that mcsmrff starts, in a temporary folder."""
        with TemporaryDirectory(prefix="mcsmrff-job-") as name:
            folder = Path(name)
            self.write_inputs(frame, folder)
            with (folder / OUTPUT_FILE).open("wb") as output:
                done = subprocess.run(
                    command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=output,
                    stderr=subprocess.PIPE,
                )  # fmt: skip
            try:
                return self.collect(frame, folder)
            except McsmrffError as error:
                said = self.complaint(folder) or done.stderr.decode(errors="replace").strip()[-200:]
                ending = f"{command[0]} ended with status {done.returncode}"
                raise McsmrffError(f"{ending}: {error}. {said}") from None

    def complaint(self, folder: Path) -> str:
        """What the code's own output says of a failure."""
        return ""


def coordinate_lines(frame: Frame) -> str:
    rows = zip(frame.symbols, frame.positions, strict=True)
    return "\n".join(f"{symbol:2} {fixed_point(position)}" for symbol, position in rows)


def fixed_point(vector: Floats) -> str:
    """Not every code reads an exponent."""
    return " ".join(f"{value:16.10f}" for value in vector)
