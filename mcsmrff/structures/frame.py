"""One structure, with whatever a calculation said about it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.data import atomic_numbers

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError

NO_TYPE = "-"
TYPE_COLUMN = "opls_type"
TYPE_NAMES_KEY = "type_names"  # in info, where one element has several: S1,S2, or #1,#2 by number
LABEL_SOURCE = "label_source"  # in info: see `sources`
VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])


@dataclass(frozen=True, eq=False)
class Frame:
    """Atoms and their labels in ASE's conventions: eV, Å, stress as xx yy zz yz xz xy."""

    symbols: tuple[str, ...]
    positions: Floats
    cell: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    pbc: tuple[bool, ...] = (False, False, False)
    energy: float | None = None
    forces: Floats | None = None
    stress: Floats | None = None
    energies: Floats | None = None  # for each atom
    charge: float | None = None  # the total, where the source states it
    multiplicity: int | None = None
    types: tuple[str, ...] | None = None  # OPLS-AA type of each atom, or NO_TYPE
    bonds: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    source: str = "structure"  # how messages name this frame
    info: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.symbols)

    @property
    def periodic(self) -> bool:
        return any(self.pbc)

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.cell)))

    @property
    def has_stress_volume(self) -> bool:
        """Whether a stress is defined: something is periodic and the cell has a volume."""
        return self.periodic and self.volume > 0

    @property
    def formula(self) -> str:
        counts = sorted(Counter(self.symbols).items())
        return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts)

    @property
    def species(self) -> str:
        """Formula and total charge. Frames of one species share an energy zero."""
        return f"{self.formula}({self.charge:+g})" if self.charge else self.formula

    @property
    def group(self) -> str:
        """The name under which this frame is weighted and reported."""
        return str(self.info.get("group") or self.info.get("config_type") or self.species)

    @property
    def has_labels(self) -> bool:
        return any(label is not None for label in (self.energy, self.forces, self.stress))

    def unlabelled(self) -> Self:
        """Returns the structure alone, with neither labels nor their source."""
        info = {key: value for key, value in self.info.items() if key != LABEL_SOURCE}
        return replace(self, energy=None, forces=None, stress=None, energies=None, info=info)

    def fault(self, *, farthest: float = 1e6) -> str | None:
        """Says why no calculation can use this frame, or returns None.

        Args:
            farthest: In Å. A coordinate beyond it is from a run that blew up, or a misread file.
        """
        if not self.symbols:
            return "it has no atoms"
        for name in ("positions", "cell", "energy", "forces", "stress", "charge"):
            value = getattr(self, name)
            if value is not None and not np.isfinite(value).all():
                atoms = np.flatnonzero(~np.isfinite(np.atleast_2d(value)).all(axis=1))
                place = f" of atom {atoms[0] + 1}" if name in ("positions", "forces") else ""
                return f"NaN or infinity in the {name}{place}"
        if max(np.abs(self.positions).max(), np.abs(self.cell).max()) > farthest:
            return f"a coordinate is beyond {farthest:g} Å"
        lattice = self.cell[list(self.pbc)]
        if len(lattice) and np.linalg.det(lattice @ lattice.T) < 1e-12:
            return "it is periodic, but its cell vectors are missing or lie in one plane"
        if self.multiplicity is not None and self.multiplicity < 1:
            return "its multiplicity is below 1"
        if len(self.bonds) and (self.bonds.min() < 0 or self.bonds.max() >= len(self)):
            return f"a bond names an atom outside 0 to {len(self) - 1}"
        if (self.bonds[:, 0] == self.bonds[:, 1]).any():
            return "a bond joins an atom to itself"
        return None

    def checked(self) -> Self:
        if fault := self.fault():
            raise McsmrffError(f"{self.source}: {fault}. Correct or remove this frame.")
        return self

    def to_atoms(self) -> Atoms:
        numbers = [atomic_numbers[symbol] for symbol in self.symbols]
        atoms = Atoms(
            numbers=numbers, positions=self.positions, cell=self.cell, pbc=self.pbc, info=self.info
        )
        for key in ("charge", "multiplicity"):
            if getattr(self, key) is not None:
                atoms.info[key] = getattr(self, key)
        if self.types:
            atoms.new_array(TYPE_COLUMN, np.array(self.types))
        if len(self.bonds):
            atoms.info["bonds"] = self.bonds.ravel().copy()
        labels = {key: getattr(self, key) for key in ("energy", "forces", "stress", "energies")}
        if any(value is not None for value in labels.values()):
            atoms.calc = SinglePointCalculator(atoms, **labels)
        return atoms

    @classmethod
    def from_atoms(cls, atoms: Atoms, source: str = "structure") -> Self:
        """Takes the results that the calculator holds, raw: constraints are not applied."""
        results = getattr(atoms.calc, "results", {})
        info = dict(atoms.info)
        charge, multiplicity = info.pop("charge", None), info.pop("multiplicity", None)
        stress = results.get("stress")
        if stress is not None and np.shape(stress) == (3, 3):
            stress = np.asarray(stress)[VOIGT]
        types = atoms.arrays.get(TYPE_COLUMN)
        return cls(
            symbols=tuple(atoms.get_chemical_symbols()),
            positions=atoms.get_positions(),
            cell=atoms.cell.array.copy(),
            pbc=tuple(bool(periodic) for periodic in atoms.pbc),
            energy=None if results.get("energy") is None else float(results["energy"]),
            forces=None if results.get("forces") is None else np.array(results["forces"], float),
            stress=None if stress is None else np.array(stress, float),
            charge=None if charge is None else float(charge),
            multiplicity=None if multiplicity is None else int(multiplicity),
            types=None if types is None else tuple(str(label) for label in types),
            bonds=np.array(info.pop("bonds", ()), dtype=np.int64).reshape(-1, 2),
            source=source,
            info=info,
        )
