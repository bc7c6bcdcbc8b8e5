"""Terms that are a sum over pairs of atoms, which LAMMPS can always run from a table."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.registry import missing_step
from mcsmrff.forcefield.term import Term

# The weights of 1-2, 1-3 and 1-4 pairs, and the energy in eV that they scale.
TablePart = tuple[tuple[float, ...], Any]


class PairTerm(Term):
    """Distances may be complex, as the tables take their forces by a complex step."""

    pair_style: ClassVar[str | None] = None  # without one, the model is exported as tables
    in_plugin: ClassVar[bool] = False
    arity = 2
    reversible = True

    def pair_energy(self, entry: Mapping[str, float], r: Any) -> Any:
        """Returns the energy in eV, within the cutoff."""
        raise missing_step(self.kind, "no `pair_energy`, so LAMMPS cannot get a table of it", 1)

    def table_parts(self, first: str, second: str, r: Any, settings: Nonbonded) -> list[TablePart]:
        if (first, second) not in self.rows:
            return []
        energy = self.pair_energy(self.entry(first, second), r)
        return [(settings.full_strength, np.where(r.real <= self.cutoff(), energy, 0.0))]

    def kinks(self, first: str, second: str) -> list[float]:
        """The distances at which the force is not smooth, where a table needs more points."""
        return []

    def self_energy(self, name: str, settings: Nonbonded) -> float:
        """Returns the constant energy of one atom, in eV. A table cannot hold it."""
        return 0.0

    def tail(self, first: str, second: str, settings: Nonbonded) -> float:
        """2π ∫ u r² dr of what the cutoff drops, in eV Å³. A cell gains it for each N N / V."""
        return 0.0

    def style_arguments(self, settings: Nonbonded) -> tuple[float, ...]:
        """The numbers that follow the name in `pair_style`."""
        return (self.cutoff(),)

    def stock_style(self, settings: Nonbonded) -> tuple[str, tuple[float, ...]] | None:
        """A style of any LAMMPS that equals the plugin's under these settings, and its numbers."""
        return None

    def has_wall(self, first: str, second: str) -> bool:
        return (first, second) in self.rows
