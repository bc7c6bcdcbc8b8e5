"""What the readers share that leave the parsing of a program's output to ASE."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase import Atoms

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Outcome, Source, read_by_ase
from mcsmrff.formats.text import to_number
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import Frame

UNCHECKED = "the file does not tell its charge or whether each SCF converged, so both are assumed"


def images_of(source: Source, text: str, ase_format: str, **options: Any) -> list[Atoms]:
    """Has ASE parse `text`, so that the file is unzipped and decoded as all others are."""
    import ase.io

    # Some of ASE's readers take only a path.
    with TemporaryDirectory() as folder, read_by_ase(source.path, f"{ase_format} file"):
        copy = Path(folder, "copy")
        trimmed = "\n".join(line.rstrip() for line in text.split("\n"))
        copy.write_text(trimmed, encoding="ascii", errors="replace")
        options |= {"parallel": False, "do_not_split_by_at_sign": True}
        return list(ase.io.iread(copy, ":", ase_format, **options))


def stated_charge(pattern: str, text: str) -> float | None:
    """The total charge that the first group of `pattern` finds, or None if it is neutral."""
    found = {to_number(word) for word in re.findall(pattern, text, re.M)}
    if len(found) > 1:
        raise McsmrffError("it holds runs of different charges. Give each its own file")
    return (found.pop() or None) if found else None


def judge_images(
    source: Source,
    images: Sequence[Atoms],
    charge: float | None = None,
    energy_of: Callable[[int], float | None] = lambda step: None,
) -> list[Outcome]:
    """Gives one outcome for each image, with the energy whose gradient the forces are.

    `energy_of` takes a step's index. It gives that energy where ASE holds another, and raises the
    cause if the step has failed.
    """

    def structure(step: out.Step) -> Frame:
        atoms = images[step.start]
        symbols = tuple(map(element_symbol, atoms.get_chemical_symbols()))
        cell, pbc = atoms.cell.array.copy(), tuple(atoms.pbc.tolist())
        return Frame(symbols, atoms.get_positions(), cell, pbc, charge=charge)

    def labelled(step: out.Step, frame: Frame) -> Frame:
        atoms = images[step.start]
        results = getattr(atoms.calc, "results", {})
        energies = (energy_of(step.start), results.get("free_energy"), results.get("energy"))
        if (energy := next((x for x in energies if x is not None), None)) is None:
            raise McsmrffError("the program stopped before the end of this step")
        try:
            raw = Frame.from_atoms(atoms)
        except ValueError:
            raise McsmrffError("a table of its results is incomplete") from None
        for name, shape in (("forces", frame.positions.shape), ("stress", (6,))):
            if getattr(raw, name) is not None and np.shape(getattr(raw, name)) != shape:
                raise McsmrffError(f"the table of the {name} is incomplete")
        return replace(frame, energy=float(energy), forces=raw.forces, stress=raw.stress)

    steps = [out.Step("", index) for index in range(len(images))]
    return out.judge_steps(source, steps, structure, labelled)
