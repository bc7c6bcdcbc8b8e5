"""Writes extended XYZ, in ASE's conventions."""

from collections.abc import Iterable

from mcsmrff.arrays import Floats
from mcsmrff.formats.extxyz_comment import field_text
from mcsmrff.formats.label_keys import SETTLED, label_key, unit_key
from mcsmrff.formats.text import in_full
from mcsmrff.structures.frame import TYPE_COLUMN, Frame
from mcsmrff.structures.stated_species import ISOTOPE_MASSES, masses_of

PLAIN_COLUMNS = "species:S:1:pos:R:3"
_FULL_TENSOR = [0, 5, 4, 5, 1, 3, 4, 3, 2]


def extxyz_text(frames: Iterable[Frame]) -> str:
    """Every number in full, which ASE's writer does not give."""
    return "".join(map(_frame_text, frames))


def text_with_charges(frame: Frame, charges: Floats) -> str:
    return _frame_text(frame, charges)


def _frame_text(frame: Frame, charges: Floats | None = None) -> str:
    layout, columns = PLAIN_COLUMNS, [list(frame.symbols), _rows(frame.positions)]
    if frame.types:
        layout += f":{TYPE_COLUMN}:S:1"
        columns.append(list(frame.types))
    masses = masses_of(frame) if ISOTOPE_MASSES in frame.info else None  # for other programs
    numbers = {"initial_charges": charges, "masses": masses}
    numbers |= {"forces": frame.forces, "energies": frame.energies}
    for name, values in numbers.items():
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
    taken = {field.partition("=")[0].lower() for field in fields} | {"lattice", "pbc", SETTLED}
    info = {str(key): value for key, value in frame.info.items() if str(key).lower() not in taken}
    fields += [field_text(key, value) for key, value in info.items()]
    if any(label_key(key) or unit_key(key) for key in info):
        fields.append(f"{SETTLED}=T")
    fields.append(f'pbc="{" ".join("T" if periodic else "F" for periodic in frame.pbc)}"')
    atoms = "".join(" ".join(words) + "\n" for words in zip(*columns, strict=True))
    return f"{len(frame)}\n{' '.join(fields)}\n{atoms}"


def _rows(values: Floats) -> list[str]:
    return [" ".join(map(repr, row)) for row in values.reshape(len(values), -1).tolist()]
