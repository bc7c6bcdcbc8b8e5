"""ASE's trajectories, and its databases in SQLite and JSON."""

import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from functools import partial
from io import BytesIO, StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase import Atoms

from mcsmrff.arrays import Mask
from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.readers.labels import LabelReader, with_summed_charge
from mcsmrff.formats.readers.source import Source, read_by_ase
from mcsmrff.formats.text import at_line, read_bytes
from mcsmrff.structures.elements import element_symbol
from mcsmrff.structures.frame import TYPE_COLUMN, Frame
from mcsmrff.structures.true_forces import with_unknown, zeroed_atoms


def is_trajectory(head: str) -> bool:
    return head.startswith(("- of UlmASE-Trajectory", "AFFormatASE-Trajectory", "PickleTrajectory"))


def is_database(head: str) -> bool:
    return head.startswith("SQLite format 3")


def is_json(head: str) -> bool:
    return re.match(r'\s*\{\s*"(\d+"\s*:\s*\{|ids"|nextid")', head) is not None and (
        re.search(r'"(numbers|positions|unique_id|ctime)"\s*:', head) is not None
    )


def read_json(source: Source) -> list[Frame]:
    from ase.db.jsondb import JSONDatabase

    with read_by_ase(source.path, "ASE database in JSON"):
        rows = JSONDatabase(StringIO(source.text), use_lock_file=False).select()
        return _frames(source, ((f"row {row.id}", _row_atoms(row)) for row in rows))


def read_trajectory(source: Source) -> list[Frame]:
    from ase.io.trajectory import TrajectoryReader

    content = read_bytes(source.path)
    if content.startswith(b"PickleTrajectory"):
        message = "this old trajectory is a pickle, which could run code. Convert it with ASE."
        raise file_error(source.path, None, message)
    with read_by_ase(source.path, "ASE trajectory"):
        images = enumerate(TrajectoryReader(BytesIO(content)), 1)
        return _frames(source, ((f"frame {number}", atoms) for number, atoms in images))


def read_database(source: Source) -> list[Frame]:
    from ase.db import connect

    # A copy, because ASE may write to a database that it opens, and cannot unzip one.
    with TemporaryDirectory() as folder, read_by_ase(source.path, "ASE database"):
        copy = Path(folder, "copy.db")
        copy.write_bytes(read_bytes(source.path))
        with closing(sqlite3.connect(copy)) as database:
            contents = database.execute("SELECT type, name FROM sqlite_master").fetchall()
        # A view is a stored query, which could run for ever.
        if ("table", "systems") not in contents or {"view", "trigger"} & dict(contents).keys():
            raise file_error(source.path, None, "this SQLite file is not an ASE database.")
        rows = connect(copy, use_lock_file=False).select()
        return _frames(source, ((f"row {row.id}", _row_atoms(row)) for row in rows))


def _row_atoms(row: Any) -> Atoms:
    atoms = row.toatoms()
    atoms.info = {**row.data, **row.key_value_pairs}
    return atoms


def _fixed_components(atoms: Atoms) -> Mask:
    fixed = np.zeros((len(atoms), 3), dtype=bool)
    for constraint in atoms.constraints:
        if type(constraint).__name__ in ("FixAtoms", "FixCartesian"):
            fixed[constraint.index] = getattr(constraint, "mask", True)
    return fixed


def _frames(source: Source, images: Iterable[tuple[str, Atoms]]) -> list[Frame]:
    label_reader = LabelReader(source)
    frames = []
    for place, atoms in images:
        results = getattr(atoms.calc, "results", {})
        values = atoms.info | {
            k: results[k] for k in ("energy", "free_energy", "stress") if k in results
        }
        per_atom = {
            name: value
            for name, value in (atoms.info | results).items()
            if "force" in name.lower()
            or "gradient" in name.lower()
            or name == source.options.forces_key
            if np.shape(value) == (len(atoms), 3)
        }
        types = atoms.arrays.get(TYPE_COLUMN, values.pop(TYPE_COLUMN, None))
        with at_line(source.path, None):
            if types is not None and len(types) != len(atoms):
                raise McsmrffError(f"{place} needs one {TYPE_COLUMN} for each atom.")
            structure = Frame(
                symbols=tuple(map(element_symbol, atoms.get_chemical_symbols())),
                positions=atoms.get_positions(),
                cell=atoms.cell.array.copy(),
                pbc=tuple(atoms.pbc.tolist()),
                types=None if types is None else tuple(map(str, types)),
                source=f"{source.path}, {place}",
            )
            values = {name: value for name, value in values.items() if name not in per_atom}
            vectors = {name: partial(np.array, value, float) for name, value in per_atom.items()}
            frame = label_reader.label(structure, values, vectors)
            frame = with_summed_charge(frame, atoms.get_initial_charges(), source)
            frames.append(with_unknown(frame, zeroed_atoms(frame, _fixed_components(atoms))))
    label_reader.finish()
    return frames
