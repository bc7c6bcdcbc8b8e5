"""The XYZ dumps of ORCA's MD: positions with energies, and forces from the dump beside them."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.read_options import ReadOptions
from mcsmrff.formats.readers.md_xyz import Block, blocks_of
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, read_head, to_number
from mcsmrff.structures.frame import Frame

_COMMENT = re.compile(r"\s*#\s*ORCA\s+AIMD\s+(\w+)\s+Step\s+(\d{1,9})", re.I)
_ENERGY = re.compile(r"E_Pot\s*=\s*(\S+)\s+(\w+)", re.I)
_CHARGE = re.compile(
    r"(?:\*\s*(?:xyz|int|gzmt)(?:file)?|Total Charge +Charge +\.+)\s+(-?\d{1,3})\b", re.I
)
_UNIT = re.compile(r"Unit\s+is\s+([\w/]+)", re.I)


def _quantity(head: str) -> str | None:
    count, comment, *_ = [line for line in head[:2000].split("\n") if line.strip()] + ["", ""]
    found = _COMMENT.match(comment) if count.strip().isdigit() else None
    return found[1].lower() if found else None


def is_trajectory(head: str) -> bool:
    return _quantity(head) is not None


def _dumps_beside(path: Path, quantity: str) -> list[Path]:
    found = []
    for other in sorted(path.parent.glob("*.xyz*")):
        with suppress(McsmrffError):
            found += [other] if _quantity(read_head(other)) == quantity else []
    return found


def _stated(block: Block, path: Path) -> tuple[int, float | None, str]:
    """The step, the energy in eV, and the unit of the vectors."""
    step, energy, unit = (x.search(block.comment) for x in (_COMMENT, _ENERGY, _UNIT))
    if not (step and unit):
        raise file_error(path, block.line + 1, "expected ORCA's comment, with the step and unit.")
    with at_line(path, block.line + 1):
        value = to_number(energy[1]) * ReadOptions(energy_unit=energy[2]).energy if energy else None
    return int(step[2]), value, unit[1]


def read_trajectory(source: Source) -> list[Frame]:
    path = source.path
    if (quantity := _quantity(source.text)) != "position":
        if not _dumps_beside(path, "position"):
            raise McsmrffError(f"it is ORCA's dump of the {quantity}, with no positions beside it.")
        source.belongs_to_another = True
        return []
    forces = {}
    for other in _dumps_beside(path, "force"):
        for block in blocks_of(other, source):
            step, energy, unit = _stated(block, other)
            with at_line(other, block.line + 1):
                forces[step, energy, block.symbols] = (
                    block.vectors * ReadOptions(force_unit=unit).force
                )
    alone = len(_dumps_beside(path, "position")) <= 1  # or only the energy can tell two runs apart
    frames = []
    for block in blocks_of(path, source):
        step, energy, unit = _stated(block, path)
        with at_line(path, block.line + 1):
            positions = block.vectors * ReadOptions(length_unit=unit).length
        found = forces.get((step, energy, block.symbols))
        if found is None and alone:
            found = forces.get((step, None, block.symbols))
        frame = Frame(block.symbols, positions, source=f"{path}, line {block.line}")
        frames.append(replace(frame, energy=energy, forces=found))
    charge = _charge_beside(source)
    return [replace(frame, charge=charge) for frame in frames]


def _charge_beside(source: Source) -> float | None:
    """From the run's input or output. Several that differ leave it unknown."""
    stated = set()
    for path in (x for end in ("inp", "out", "log") for x in source.path.parent.glob(f"*.{end}")):
        with suppress(McsmrffError):
            stated |= set(re.findall(_CHARGE, read_head(path)))
    if len(charges := {int(word) for word in stated}) == 1:
        return float(charges.pop())
    source.note("no input or output beside it gives one total charge, so it is taken as neutral")
    return None
