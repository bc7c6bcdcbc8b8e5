"""The OPLS-AA bonded terms, in the conventions of the LAMMPS styles that they name."""

from collections.abc import Sequence
from itertools import permutations
from typing import ClassVar, TypeVar

import numpy as np

from mcsmrff.arrays import Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.term import Key, Term, key_name
from mcsmrff.structures.topology import Chains, Path, Topology

Member = TypeVar("Member")


class BondedTerm(Term):
    lammps_section: ClassVar[str]  # as in `bond_style`, `bond_coeff` and the data file's `Bonds`
    lammps_style: ClassVar[str]
    lammps_constants: ClassVar[tuple[int, ...]] = ()  # follow the fields in each `_coeff` line
    reversible = True
    complete = False

    def for_kokkos(self) -> "BondedTerm":
        """The same entries, in a style that has a KOKKOS version. Only its table may be used."""
        return self

    def locate(self, topology: Topology, type_names: Key) -> tuple[Chains, Ints]:
        """The atoms that this term acts on, and the row of parameters for each group."""
        paths = topology.paths(self.arity)
        keys = [tuple(type_names[site[0]] for site in path) for path in paths]
        for path, key in zip(paths, keys, strict=True):
            if key not in self.rows:
                atoms = ", ".join(str(site[0] + 1) for site in path)
                raise McsmrffError(
                    f"{topology.frame.source}: the model has no {self.kind} parameters for the "
                    f"types {key_name(key)} (atoms {atoms}). Fit with this molecule in the data, "
                    "or add the entry to forcefield.yaml."
                )
        rows = np.array([self.rows[key] for key in keys], dtype=np.int64)
        return topology.chains(paths, self.arity), rows


class Bonds(BondedTerm):
    """E = k (r − r0)²"""

    kind = "bond"
    lammps_section = "bond"
    arity = 2
    lammps_style = "harmonic"
    fields = ("k", "r0")
    energy_fields = ("k",)


class Angles(BondedTerm):
    """E = k (θ − θ0)², with k for radians and θ0 in degrees"""

    kind = "angle"
    lammps_section = "angle"
    arity = 3
    lammps_style = "harmonic"
    fields = ("k", "theta0")
    energy_fields = ("k",)


class Dihedrals(BondedTerm):
    """E = ½ [k1 (1 + cos φ) + k2 (1 − cos 2φ) + k3 (1 + cos 3φ) + k4 (1 − cos 4φ)]"""

    kind = "dihedral"
    lammps_section = "dihedral"
    arity = 4
    lammps_style = "opls"
    fields = energy_fields = signed_fields = ("k1", "k2", "k3", "k4")


class Impropers(BondedTerm):
    """E = k (1 − cos 2φ), where φ is the dihedral of a key whose third type is the centre.

    Every ordering of the partners that matches the key counts, so atom order does not matter.
    Only planar centres have an entry, so an atom with three bonds and no entry is no error.
    """

    kind = "improper"
    lammps_section = "improper"
    arity = 4
    lammps_style = "cvff"
    lammps_constants = (-1, 2)
    centre_at = 2
    fields = energy_fields = ("k",)
    reversible = False

    def for_kokkos(self) -> BondedTerm:
        return Dihedrals(self.keys, self.values * [0, 2, 0, 0])

    def locate(self, topology: Topology, type_names: Key) -> tuple[Chains, Ints]:
        paths: list[Path] = []
        rows = []
        for centre, *partners in topology.trigonal_centres() if self.keys else ():
            for path in self.orders(centre, partners):
                key = tuple(type_names[site[0]] for site in path)
                if key in self.rows:
                    paths.append(path)
                    rows.append(self.rows[key])
        return topology.chains(paths, self.arity), np.array(rows, dtype=np.int64)

    @classmethod
    def orders(cls, centre: Member, partners: Sequence[Member]) -> list[tuple[Member, ...]]:
        return [(*x[: cls.centre_at], centre, *x[cls.centre_at :]) for x in permutations(partners)]


class CentreFirstImpropers(Impropers):
    """The same with the centre first, as LigParGen's web server lists them. That is another φ."""

    kind = "centre_first_improper"
    centre_at = 0


BONDED_TERMS: tuple[type[BondedTerm], ...] = (
    Bonds,
    Angles,
    Dihedrals,
    Impropers,
    CentreFirstImpropers,
)
