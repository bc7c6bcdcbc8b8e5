"""Makes the states of a crystal: hot, with vacancies, as slabs, and molten."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.properties.supercells import Supercells
from mcsmrff.properties.superheating import Molten
from mcsmrff.settings.states import StateSettings
from mcsmrff.structures.defects import with_vacancies
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Builder(ABC):
    """Makes a state's structures from its crystal, and chooses its temperature.

    That is the share `heat` of the one at which quick heating melts the crystal. `obstacle` says
    why a crystal may give no such structure.
    """

    heat: float

    obstacle: ClassVar[str] = ""

    def needs_heating(self, entry: StateSettings) -> bool:
        """Says whether the crystal must first be heated until it melts."""
        return not (entry.temperature or entry.measured.temperature)

    def temperature(self, molten: Molten, melting_point: float | None) -> float:
        """Returns the state's temperature in K, given any measured melting point."""
        return self.heat * molten.crystal_lost

    @abstractmethod
    def structures(
        self, crystal: Specimen, entry: StateSettings, cells: Supercells, molten: Molten | None
    ) -> dict[str, Frame]:
        """Returns its structures, each by what is added to the state's name."""


class HotCell(Builder):
    """The crystal itself."""

    def structures(
        self, crystal: Specimen, entry: StateSettings, cells: Supercells, molten: Molten | None
    ) -> dict[str, Frame]:
        """Returns the cell for MD."""
        return {"": cells.for_md(crystal)}


class HoledCell(Builder):
    """The crystal less one formula unit."""

    obstacle = "its cell holds one formula unit. Raise refine.max_atoms"

    def structures(
        self, crystal: Specimen, entry: StateSettings, cells: Supercells, molten: Molten | None
    ) -> dict[str, Frame]:
        """Returns the cell with vacancies."""
        holed = with_vacancies(cells.for_md(crystal))
        return {"": holed} if holed else {}


class Slabs(Builder):
    """The slab of the named plane, or else one state for each of the lowest cuts."""

    obstacle = "every cut would be polar. Give a reconstructed slab with `path`"

    def structures(
        self, crystal: Specimen, entry: StateSettings, cells: Supercells, molten: Molten | None
    ) -> dict[str, Frame]:
        """Returns the slabs."""
        slabs = cells.slabs(crystal, entry.plane)
        return {"" if entry.plane else f" ({name})": slab for name, slab in slabs.items()}


@dataclass(frozen=True)
class MoltenCell(Builder):
    """The melt that heating leaves, at the temperature at which it flows freely.

    That is at least `heat` times a measured melting point.
    """

    heat: float = 1.03

    def needs_heating(self, entry: StateSettings) -> bool:
        """Says yes, as the melt comes from that."""
        return True

    def temperature(self, molten: Molten, melting_point: float | None) -> float:
        """Returns the temperature at which it flows, but none below the melting point."""
        return max(molten.liquid, self.heat * (melting_point or 0.0))

    def structures(
        self, crystal: Specimen, entry: StateSettings, cells: Supercells, molten: Molten | None
    ) -> dict[str, Frame]:
        """Returns the melt."""
        return {"": molten.melt} if molten else {}
