"""CP2K's trajectory files: positions, with the forces and cells of the files beside them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.readers.md_xyz import Block, blocks_of
from mcsmrff.formats.readers.output_text import ATOMIC_FORCE
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, number_at, read_text, to_number, worded_lines
from mcsmrff.structures.frame import Frame
from mcsmrff.units import EV_PER_HARTREE

_COMMENT = re.compile(r"\s*i\s*=\s*(\d{1,9}),.*\bE\s*=\s*(\S+)\s*$")
NAME = re.compile(r"(.*)-(pos|frc|vel)-(\d+)\.xyz(\.gz)?")
SAME_ENERGY = 2e-9  # hartree; the files have ten decimals


@dataclass(frozen=True)
class Snapshot:
    """`frame` has its cell only if a .cell file gives it."""

    hartrees: float
    frame: Frame


def is_trajectory(head: str) -> bool:
    count, comment, *_ = [line for line in head[:2000].split("\n") if line.strip()] + ["", ""]
    return count.strip().isdigit() and _COMMENT.match(comment) is not None


def beside(path: Path, kind: str) -> Path | None:
    """The file of this run with the `pos`, `frc` or `cell`."""
    if not (name := NAME.fullmatch(path.name)):
        return None
    plain = f"{name[1]}-{name[3]}.cell" if kind == "cell" else f"{name[1]}-{kind}-{name[3]}.xyz"
    return next((x for end in ("", ".gz") if (x := path.with_name(plain + end)).is_file()), None)


def snapshots(path: Path, source: Source) -> list[Snapshot]:
    forces_file, cell_file = beside(path, "frc"), beside(path, "cell")
    forces = (
        {_step(x, forces_file): x for x in blocks_of(forces_file, source)} if forces_file else {}
    )
    cells = _cells(cell_file) if cell_file else {}
    found = []
    for block in blocks_of(path, source):
        step, hartrees = key = _step(block, path)
        frame = Frame(block.symbols, block.vectors, source=f"{path}, line {block.line}")
        if step in cells:
            frame = replace(frame, cell=cells[step], pbc=(True,) * 3)
        if key in forces and forces[key].symbols == block.symbols:
            frame = replace(frame, forces=forces[key].vectors * ATOMIC_FORCE)
        found.append(Snapshot(hartrees, frame))
    return found


def _step(block: Block, path: Path) -> tuple[int, float]:
    if not (found := _COMMENT.match(block.comment)):
        raise file_error(path, block.line + 1, "expected CP2K's `i = 0, time = 0.0, E = -1.0`.")
    with at_line(path, block.line + 1):
        return int(found[1]), to_number(found[2])


def _cells(path: Path) -> dict[int, Floats]:
    rows = [(n, words) for n, words in worded_lines(read_text(path)) if len(words) == 12]
    values = [[number_at(word, path, line) for word in words] for line, words in rows]
    return {int(row[0]): np.reshape(row[2:11], (3, 3)) for row in values}


def read_trajectory(source: Source) -> list[Frame]:
    """Without the output, which alone tells the charge and whether each SCF converged."""
    name = NAME.fullmatch(source.path.name)
    if name and name[2] != "pos":
        if beside(source.path, "pos"):
            source.belongs_to_another = True
            return []
        raise McsmrffError(
            "it holds CP2K's forces or velocities, and no -pos- file lies beside it."
        )
    found = snapshots(source.path, source)
    if not source.needs_labels or not any(x.hartrees for x in found):
        return [x.frame.unlabelled() for x in found]
    known = [x for x in found if x.frame.periodic]
    if not known:
        raise McsmrffError(
            "this CP2K trajectory has no cell. Put the run's output or its .cell file beside it."
        )
    source.warn(
        "CP2K's output is not beside it, so it is taken as periodic and neutral, with every SCF "
        "converged"
    )
    return [replace(x.frame, energy=x.hartrees * EV_PER_HARTREE) for x in known]
