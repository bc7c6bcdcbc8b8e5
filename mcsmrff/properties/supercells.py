"""The cells that are made of a crystal: for labels, for phonons and defects, and as slabs."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from math import gcd

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties.ensembles import cell_of
from mcsmrff.properties.property import Rest, Subject
from mcsmrff.structures.crystals import LABELLED_BOX, labelled_cell, repeats_for
from mcsmrff.structures.defects import Plane, best_cut, lowest_cuts, slab
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Supercells:
    """Sizes a crystal's cells, so that the reference method can label them.

    Attributes:
        labelled_atoms: The most that the project lets a labelled cell have.
        usual_atoms: A cell for phonons or defects may have this many all the same.
        most_atoms: No cell has more, as relaxing it would take minutes.
        narrow: The width in Å of a cell that would otherwise have too many atoms.
        fewest_units: Vacancies that crowd a cell rebuild it, so it gets this many formula units.
        fewest_molten: A melt of fewer atoms freezes at once, so such a cell gets about twice that.
        surfaces: How many cuts stand for a crystal's surface, where no plane is named.
    """

    labelled_atoms: int
    usual_atoms: int = 150
    most_atoms: int = 300
    narrow: float = 5.5
    fewest_units: int = 16
    fewest_molten: int = 24
    surfaces: int = 2

    def for_md(self, crystal: Specimen) -> Frame:
        """Returns the cell in which a crystal is heated and labelled."""
        cell = labelled_cell(crystal.frame, self.labelled_atoms)
        if len(cell) < self.fewest_molten:
            larger = cell_of(crystal.frame, 2 * self.fewest_molten)
            cell = larger if len(larger) <= self.labelled_atoms else cell
        return crystal.runnable(cell)

    def for_phonons(self, subject: Subject, rest: Rest) -> tuple[int, ...] | None:
        """Returns the repeats of the relaxed cell for phonons, or None if it is too large."""
        own, given = subject.settings.repeat, rest.given
        as_given = len(given) == len(subject.specimen.frame)
        if own and as_given and len(given) * np.prod(own) <= self.most_atoms:
            return tuple(own)
        repeats = repeats_for(given, LABELLED_BOX)
        if len(given) * np.prod(repeats) > max(self.labelled_atoms, self.usual_atoms):
            repeats = repeats_for(given, self.narrow)
        return tuple(repeats) if len(given) * np.prod(repeats) <= self.most_atoms else None

    def for_vacancies(self, given: Frame, least: tuple[int, ...]) -> tuple[int, ...]:
        """Returns the repeats for vacancies, which are multiples of the `least`."""
        repeats, lengths = np.array(least), np.linalg.norm(given.cell, axis=1)
        units = gcd(*Counter(given.symbols).values())
        while units * repeats.prod() < self.fewest_units:
            if 2 * repeats.prod() * len(given) > self.usual_atoms:
                break
            repeats[(repeats * lengths).round(2).argmin()] *= 2  # which keeps any pattern of tilts
        return tuple(repeats.tolist())

    def slabs(self, crystal: Specimen, plane: Plane | None) -> dict[str, Frame]:
        """Returns a crystal's non-polar slabs by Miller indices: that plane's, or the lowest."""
        frame, charges = build_system(crystal.model, crystal.frame).frame, _formal_charges(crystal)
        cuts = (
            [best_cut(frame, charges, plane)]
            if plane
            else lowest_cuts(frame, charges, self.surfaces)
        )
        slabs = {}
        for cut in filter(None, cuts):
            wide, name = slab(frame, cut, LABELLED_BOX), "".join(map(str, cut.plane))
            slabs[name] = (
                wide if len(wide) <= self.labelled_atoms else slab(frame, cut, self.narrow)
            )
        return slabs


def _formal_charges(crystal: Specimen) -> Floats:
    """A compound's surface can be polar though its force field has no charges."""
    frame = crystal.frame
    charges = atom_charges(crystal.model, build_system(crystal.model, frame))
    if not charges.any():
        with suppress(McsmrffError):
            usual = common_charges([Composition(Counter(frame.symbols), 0, frame.species, 1)], [])
            return np.array([usual[symbol] for symbol in frame.symbols], dtype=float)
    return charges
