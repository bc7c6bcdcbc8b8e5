"""The temperature and pressure at which a CIF file says that its cell was measured."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers.cif import LARGEST_FILE, blocks_with_atoms, lacks_hydrogens
from mcsmrff.formats.readers.cif_tags import Tags, listed_atoms
from mcsmrff.formats.text import read_text
from mcsmrff.structures.frame import Frame

TEMPERATURES = ("_cell_measurement_temperature", "_diffrn_ambient_temperature")
PRESSURES = ("_cell_measurement_pressure", "_diffrn_ambient_pressure")
_COMPUTED = re.compile(
    r"(?<![a-z])(?:pymatgen|materials ?project|oqmd|aflow|tcod|dft|vasp|castep|cp2k|espresso"
    r"|materials studio|density.functional|first.principles|ab.initio (?:calc|comput|simul|stud)"
    r"|theoretical|hypothetical)",
    re.I,
)


@dataclass(frozen=True)
class Conditions:
    """The conditions of a measurement.

    Attributes:
        temperature: In K.
        pressure: In bar, if the file states it.
        doubt: Why the cell may not be a measured one all the same, or nothing.
    """

    temperature: float = 0.0
    pressure: float | None = None
    doubt: str = ""


def stated_conditions(path: Path, frame: Frame) -> Conditions | None:
    """Returns None unless the frame is from that CIF file, and its block states a temperature."""
    if not frame.source.startswith(f"{path}, data_"):
        return None
    text = read_text(path, LARGEST_FILE)
    blocks = (x for name, x in blocks_with_atoms(text) if frame.source == f"{path}, data_{name}")
    tags = next(blocks, None)
    if tags is None or not tags.text(*TEMPERATURES):
        return None
    if word := _COMPUTED.search(text):
        return Conditions(doubt=f"the file mentions {word[0]}, so it may be computed")
    try:
        temperature, kilopascals = _first(tags, TEMPERATURES), _first(tags, PRESSURES)
    except McsmrffError:
        return Conditions(doubt="its temperature or pressure is no plain number")
    if not (temperature and 1 <= temperature <= 5000 and 0 <= (kilopascals or 0) <= 1e9):
        return Conditions(doubt="its temperature or pressure is not that of a measurement")
    if lacks_hydrogens(listed_atoms(tags), Counter(frame.symbols), tags):
        return Conditions(doubt="it lacks hydrogens that its formula names")
    return Conditions(temperature, None if kilopascals is None else kilopascals / 100)


def _first(tags: Tags, names: tuple[str, ...]) -> float | None:
    return next((tags.number(x) for x in names if tags.text(x)), None)
