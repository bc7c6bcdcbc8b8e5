"""Extended XYZ, in ASE's conventions."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.text import in_full, integer_at, is_number, to_number
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import TYPE_COLUMN, VOIGT, Frame

_FIELD = re.compile(r'([^\s="]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|\{([^{}]*)\}|(\S*))')
_TRUTH = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_PLAIN_COLUMNS = "species:S:1:pos:R:3"
_FULL_TENSOR = [0, 5, 4, 5, 1, 3, 4, 3, 2]


def read_extxyz(path: Path, text: str) -> Iterator[Frame]:
    lines = text.rstrip().split("\n")
    start = 0
    while start < len(lines):
        if not lines[start].strip():
            start += 1
            continue
        if not is_number(lines[start].strip()):
            message = "expected the number of atoms. Check the count of the frame before it."
            raise file_error(path, start + 1, message)
        count = integer_at(lines[start], path, start + 1)
        rows = lines[start + 2 : start + 2 + count]
        if count < 1 or len(rows) < count:
            message = f"this frame announces {count} atoms and has {len(rows)}. Is it cut short?"
            raise file_error(path, start + 1, message)
        yield _frame(path, start + 1, lines[start + 1], rows).checked()
        start += 2 + count


def _frame(path: Path, line: int, comment: str, rows: list[str]) -> Frame:
    fields = {
        key: re.sub(r"\\(.)", r"\1", quoted) or braced or bare
        for key, quoted, braced, bare in _FIELD.findall(comment)
    }
    header = {key.lower(): value for key, value in fields.items()}
    columns = _columns(path, line, header.pop("properties", _PLAIN_COLUMNS), rows)
    try:
        cell = _numbers(header.pop("lattice", "0 " * 9), "Lattice", 9).reshape(3, 3)
        flags = header.pop("pbc", "T T T" if cell.any() else "F F F").lower().split()
        if len(flags) != 3 or not set(flags) <= set(_TRUTH):
            raise McsmrffError('pbc must be three flags, as in pbc="T T F".')
        scalars = {
            name: float(_numbers(header.pop(name), name, 1)[0])
            for name in ("energy", "charge", "multiplicity")
            if name in header
        }
        stress = _numbers(header.pop("stress"), "stress", 6, 9) if "stress" in header else None
        bonds = _numbers(header.pop("bonds", ""), "bonds")
        if len(bonds) % 2 or not (bonds == np.rint(bonds)).all():
            raise McsmrffError("bonds must list pairs of atom indices, counted from 0.")
    except McsmrffError as error:
        raise file_error(path, line + 1, str(error)) from None
    return Frame(
        symbols=columns["species"],
        positions=columns["pos"],
        cell=cell,
        pbc=tuple(_TRUTH[flag] for flag in flags),
        energy=scalars.get("energy"),
        forces=columns.get("forces"),
        stress=stress.reshape(3, 3)[VOIGT] if stress is not None and len(stress) == 9 else stress,
        charge=scalars.get("charge"),
        multiplicity=int(scalars["multiplicity"]) if "multiplicity" in scalars else None,
        types=columns.get(TYPE_COLUMN),
        bonds=bonds.astype(np.int64).reshape(-1, 2),
        source=f"{path}, line {line}",
        info={key: value for key, value in fields.items() if key.lower() in header},
    )


def _numbers(text: str, name: str, *sizes: int) -> Floats:
    values = np.array([to_number(word) for word in text.split()])
    if sizes and len(values) not in sizes:
        raise McsmrffError(f"{name} has {len(values)} numbers and needs {sizes[-1]}.")
    return values


def _columns(path: Path, line: int, layout: str, rows: list[str]) -> dict[str, Any]:
    parts = layout.split(":")
    if len(parts) % 3 or not all(width.isdigit() for width in parts[2::3]):
        raise file_error(path, line + 1, f"Properties must read like {_PLAIN_COLUMNS}.")
    widths = dict(zip((name.lower() for name in parts[::3]), map(int, parts[2::3]), strict=True))
    if (widths.get("species"), widths.get("pos"), widths.get("forces", 3)) != (1, 3, 3):
        raise file_error(path, line + 1, f"Properties must include {_PLAIN_COLUMNS}.")
    table = [row.split() for row in rows]
    columns: dict[str, Any] = {}
    first = 0
    for name, width in widths.items():
        values: list[Any] = []
        for number, words in enumerate(table, line + 2):
            try:
                if len(words) != sum(widths.values()):
                    raise McsmrffError(f"found {len(words)} columns; Properties has {layout}.")
                if name == "species":
                    values.append(element_symbol(words[first]))
                elif name == TYPE_COLUMN:
                    values.append(words[first])
                elif name in ("pos", "forces"):
                    values.append([to_number(word) for word in words[first : first + 3]])
            except McsmrffError as error:
                raise file_error(path, number, str(error)) from None
        columns[name] = np.array(values) if name in ("pos", "forces") else tuple(values)
        first += width
    return columns


def extxyz_text(frames: Iterable[Frame]) -> str:
    """Every number in full, which ASE's writer does not give."""
    return "".join(map(_frame_text, frames))


def _frame_text(frame: Frame) -> str:
    layout, columns = _PLAIN_COLUMNS, [list(frame.symbols), _rows(frame.positions)]
    if frame.types:
        layout += f":{TYPE_COLUMN}:S:1"
        columns.append(list(frame.types))
    for name, values in (("forces", frame.forces), ("energies", frame.energies)):
        if values is not None:
            layout += f":{name}:R:{values.size // len(frame)}"
            columns.append(_rows(values))
    fields = [f'Lattice="{in_full(*frame.cell.ravel())}"'] if frame.cell.any() else []
    fields.append(f"Properties={layout}")
    if frame.energy is not None:
        fields.append(f"energy={in_full(frame.energy)}")
    if frame.stress is not None:
        fields.append(f'stress="{in_full(*frame.stress[_FULL_TENSOR])}"')
    if frame.charge is not None:
        fields.append(f"charge={frame.charge:.17g}")
    if frame.multiplicity is not None:
        fields.append(f"multiplicity={frame.multiplicity}")
    if len(frame.bonds):
        fields.append(f'bonds="{" ".join(map(str, frame.bonds.ravel()))}"')
    fields += [f"{_safe_key(key)}={_quoted(value)}" for key, value in frame.info.items()]
    fields.append(f'pbc="{" ".join("T" if periodic else "F" for periodic in frame.pbc)}"')
    atoms = "".join(" ".join(words) + "\n" for words in zip(*columns, strict=True))
    return f"{len(frame)}\n{' '.join(fields)}\n{atoms}"


def _rows(values: Floats) -> list[str]:
    return [" ".join(map(repr, row)) for row in values.reshape(len(values), -1).tolist()]


def _safe_key(key: str) -> str:
    return re.sub(r"[^\w.+-]", "_", str(key))


def _quoted(value: Any) -> str:
    if isinstance(value, np.ndarray | list | tuple):
        value = " ".join(map(str, np.ravel(value)))
    text = " ".join(str(value).split())
    return text if re.fullmatch(r"[\w.+-]+", text) else json.dumps(text, ensure_ascii=False)
