"""DeePMD's system folders, as text (`coord.raw`) or as NumPy arrays (`set.*/coord.npy`)."""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import file_error
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import at_line, integer_at, read_bytes, read_text, to_number, worded_lines
from mcsmrff.structures.elements import element_of_label
from mcsmrff.structures.frame import VOIGT, Frame

TYPES_FILE = "type.raw"


def read_system(source: Source) -> Iterator[Frame]:
    folder = source.path.parent
    rows = worded_lines(source.text)
    types = np.array(
        [integer_at(word, source.path, line) for line, words in rows for word in words]
    )
    count, names = source.atom_count(str(len(types)), None), _type_names(folder)
    sets = [x for x in sorted(folder.glob("set.*")) if x.is_dir()]
    for place, suffix in [(x, ".npy") for x in sets] or [(folder, ".raw")]:
        positions = _table(place / f"coord{suffix}", 3 * count, None)
        if positions is None:
            raise file_error(place, None, f"it holds no coord{suffix}.")
        widths = {"box": 9, "energy": 1, "force": 3 * count, "virial": 9, "real_atom_types": count}
        box, energy, forces, virial, own_types = (
            _table(place / f"{name}{suffix}", width, len(positions))
            for name, width in widths.items()
        )
        periodic = not (folder / "nopbc").exists()
        if periodic and box is None:
            raise file_error(place, None, f"it holds no box{suffix}, and there is no file nopbc.")
        for n, row in enumerate(positions):
            cell = box[n].reshape(3, 3) if periodic and box is not None else np.zeros((3, 3))
            volume = abs(np.linalg.det(cell))
            with at_line(source.path, None):
                numbers = (types if own_types is None else own_types[n]).astype(int).tolist()
                symbols = [names.get(x) or source.options.element_of_type(x, 0) for x in numbers]
            yield Frame(
                symbols=tuple(symbols),
                positions=row.reshape(-1, 3),
                cell=cell,
                pbc=(periodic,) * 3,
                energy=None if energy is None else float(energy[n, 0]),
                forces=None if forces is None else forces[n].reshape(-1, 3),
                stress=None
                if virial is None or not volume
                else -virial[n].reshape(3, 3)[VOIGT] / volume,
                source=f"{place}, frame {n + 1}",
            )


def _type_names(folder: Path) -> dict[int, str]:
    path = folder / "type_map.raw"
    words = read_text(path).split() if path.is_file() else []
    if all(word.startswith("Type_") for word in words):  # what dpdata writes for unknown ones
        return {}
    with at_line(path, None):
        return dict(enumerate(map(element_of_label, words)))


def _table(path: Path, width: int, frames: int | None) -> Floats | None:
    """One row for each frame, or None if there is no such file."""
    if not path.is_file():
        return None
    if path.suffix == ".npy":
        try:
            values = np.load(BytesIO(read_bytes(path)), allow_pickle=False).astype(float).ravel()
        except (ValueError, OSError, EOFError, AttributeError, TypeError):
            raise file_error(path, None, "it is no array of numbers. Is it cut short?") from None
    else:
        numbers: list[float] = []
        for line, words in worded_lines(read_text(path)):
            with at_line(path, line):
                numbers += map(to_number, words)
        values = np.array(numbers)
    if len(values) % width or (frames is not None and len(values) != frames * width):
        each = f"{width} for each of {frames} frames" if frames else f"{width} for each frame"
        raise file_error(path, None, f"it has {len(values)} numbers, and needs {each}.")
    return values.reshape(-1, width)
