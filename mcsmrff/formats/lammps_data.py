"""LAMMPS data files, and the box that LAMMPS needs around a structure."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.formats.lammps_decks import Deck, bonded_sections, deck_of
from mcsmrff.formats.text import in_full
from mcsmrff.structures.formulas import cell_formula
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import periodic_basis

MARGIN = 10.0  # Å of empty box along an open direction


@dataclass(frozen=True)
class Box:
    """`vectors` is lower triangular. A row vector v of the frame is `v @ rotation` in LAMMPS."""

    vectors: Floats
    rotation: Floats
    pbc: tuple[bool, ...]

    @classmethod
    def around(cls, frame: Frame) -> "Box":
        basis = periodic_basis(frame)
        if np.linalg.det(basis) < 0:
            basis[2] *= -1  # the same lattice, now right-handed
        rotation, triangle = np.linalg.qr(basis.T)
        rotation = rotation * np.sign(np.diag(triangle))
        vectors = np.tril(basis @ rotation)
        for row, column in ((2, 1), (2, 0), (1, 0)):
            if frame.pbc[row] and frame.pbc[column]:
                # Just over a half stays, so that a tilt of exactly half a side is kept as given.
                tilt = vectors[row, column] / vectors[column, column]
                vectors[row] -= np.rint(tilt * (1 - 1e-9)) * vectors[column]
            else:
                vectors[row, column] = 0.0
        vectors[np.abs(vectors) < 1e-13] = 0.0
        return cls(vectors, rotation, frame.pbc)

    @property
    def boundary(self) -> str:
        return " ".join("p" if periodic else "m" for periodic in self.pbc)


def data_text(model: ForceField, system: System, kokkos: bool = False) -> str:
    box, deck = Box.around(system.frame), deck_of(model)
    positions, molecule_ids = _placed(system, box)
    counts = [f"{len(positions)} atoms", f"{len(model.types)} atom types"]
    sections = {
        "Masses": [
            f"{number} {in_full(kind.mass)}  # {name}"
            for number, (name, kind) in enumerate(model.types.items(), 1)
        ],
        f"Atoms  # {deck.atom_style}": _atom_lines(deck, system, positions, molecule_ids),
    }
    for name, terms in bonded_sections(model, kokkos).items():
        groups, types = [], 0
        for term, _ in terms:
            chains, rows = term.locate(system.topology, system.type_names)
            groups += np.column_stack([rows + types, chains.atoms]).tolist()
            types += len(term.keys)
        counts += [f"{len(groups)} {name}s", f"{types} {name} types"]
        sections[f"{name.title()}s"] = [
            " ".join(str(index + 1) for index in (n, *group)) for n, group in enumerate(groups)
        ]
    title = f"{cell_formula(system.frame)}, written by mcsmrff for boundary {box.boundary}"
    blocks = [[title], counts, _box_lines(box, positions)]
    blocks += [[name, "", *lines] for name, lines in sections.items() if lines]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _placed(system: System, box: Box) -> tuple[Floats, list[int]]:
    """Whole molecules, each starting inside the box. LAMMPS derives the image flags.

    A lone atom has the molecule ID 0, which `fix gcmc` and `fix widom` ask for.
    """
    positions = system.topology.whole_positions() @ box.rotation
    cells = np.floor(positions @ np.linalg.inv(box.vectors)) * box.pbc
    molecule_ids, first_atoms = [0] * len(positions), [0] * len(positions)
    numbers = count(1)
    for molecule in system.topology.molecules:
        number = next(numbers) if len(molecule) > 1 else 0
        for atom, *_ in molecule:
            molecule_ids[atom], first_atoms[atom] = number, molecule[0][0]
    return positions - cells[first_atoms] @ box.vectors, molecule_ids


def _atom_lines(
    deck: Deck, system: System, positions: Floats, molecule_ids: list[int]
) -> list[str]:
    lines = []
    for atom, name in enumerate(system.type_names):
        words = deck.atom_columns(system.type_indices[atom] + 1, name, molecule_ids[atom])
        lines.append(f"{atom + 1} {words} {in_full(*positions[atom])}")
    return lines


def _box_lines(box: Box, positions: Floats) -> list[str]:
    lines = []
    for axis, name in enumerate("xyz"):
        low, high = 0.0, box.vectors[axis, axis]
        if not box.pbc[axis]:
            low, high = positions[:, axis].min() - MARGIN, positions[:, axis].max() + MARGIN
        lines.append(f"{in_full(low, high)} {name}lo {name}hi")
    tilts = box.vectors[[1, 2, 2], [0, 0, 1]]
    return [*lines, f"{in_full(*tilts)} xy xz yz"] if tilts.any() else lines
