"""The two kinds of LAMMPS deck. All that charges and molecules add to an export stands here."""

from dataclasses import dataclass
from typing import ClassVar

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms.bonded import BondedTerm
from mcsmrff.formats.lammps_guards import units_guard
from mcsmrff.formats.lammps_tables import self_energies, table_weights
from mcsmrff.formats.text import in_full
from mcsmrff.units import LammpsUnits


@dataclass(frozen=True)
class Deck:
    """The deck of a plain many-body form, whose atoms have only a type and a position."""

    model: ForceField

    atom_style: ClassVar[str] = "atomic"

    def atom_columns(self, type_number: int, type_name: str, molecule: int) -> str:
        """Returns what a data file holds between an atom's number and its position."""
        return str(type_number)

    def skin(self, tabulated: bool) -> float:
        """Returns the skin in Å. A thick one lists more pairs, and a thin one is rebuilt sooner.

        So the quicker a pair is, the thicker the best skin. These are the fastest measured.
        """
        return 1.0

    def names_substyles(self) -> bool:
        """Says whether its pair styles are overlaid, so that each `pair_coeff` names its own."""
        return len(self.model.terms) > 1

    def guards(self, units: LammpsUnits) -> list[str]:
        """Returns the commands that stop LAMMPS in other units, unless its files see to that."""
        return []

    def table_comments(self, units: LammpsUnits) -> list[str]:
        """Returns the comments on what pair tables leave out for each type."""
        return []

    def table_notes(self, system: System, units: LammpsUnits) -> list[str]:
        """Says in sentences what pair tables leave out of that system's energy."""
        return []

    def after_pairs(self, units: LammpsUnits, tabulated: bool, kokkos: bool) -> list[str]:
        """Returns the commands that follow the pair styles."""
        return []


class MolecularDeck(Deck):
    """The deck of a form with charges and bonds."""

    atom_style = "full"

    def atom_columns(self, type_number: int, type_name: str, molecule: int) -> str:
        return f"{molecule} {type_number} {in_full(self.model.charge(type_name))}"

    def skin(self, tabulated: bool) -> float:
        return 0.7 if tabulated else 1.2

    def names_substyles(self) -> bool:
        return True

    def guards(self, units: LammpsUnits) -> list[str]:
        return ["", *units_guard(units)]

    def table_comments(self, units: LammpsUnits) -> list[str]:
        constants = zip(self.model.types, self_energies(self.model) * units.per_ev, strict=True)
        return [
            "",
            "# The tables leave out the Coulomb self-energy, so chemical potentials, as",
            "# of `fix gcmc` and `fix widom`, lack it too. For each atom, add:",
            *(f"#   {name} {in_full(x)} {units.energy_label}" for name, x in constants),
        ]

    def table_notes(self, system: System, units: LammpsUnits) -> list[str]:
        constant = in_full(self_energies(self.model)[system.type_indices].sum() * units.per_ev)
        return [f"The tables omit a constant self-energy of {constant} {units.energy_label}."]

    def after_pairs(self, units: LammpsUnits, tabulated: bool, kokkos: bool) -> list[str]:
        lines = [""]
        for number, name in enumerate(self.model.types, 1):
            lines.append(f"set type {number} charge {in_full(self.model.charge(name))}  # {name}")
        return [*lines, *self._bonded_lines(units, kokkos), "", *self._special_bonds(tabulated)]

    def _bonded_lines(self, units: LammpsUnits, kokkos: bool) -> list[str]:
        lines = []
        for name, terms in bonded_sections(self.model, kokkos).items():
            lines += ["", f"{name}_style {terms[0][1].lammps_style}"]
            entries = [
                " ".join([in_full(*row), *map(str, term.lammps_constants)]) + f"  # {key_name(key)}"
                for _, term in terms
                for key, row in zip(term.keys, term.scaled(units.per_ev).values, strict=True)
            ]
            lines += [f"{name}_coeff {number} {entry}" for number, entry in enumerate(entries, 1)]
        return lines

    def _special_bonds(self, tabulated: bool) -> list[str]:
        settings, lines = self.model.nonbonded, []
        lj, coulomb = settings.special_lj, settings.special_coulomb
        if tabulated and len(table_weights(self.model)) > 1:
            # LAMMPS lets a sub-style have its own weight only if this one is neither 0 nor 1.
            lj = coulomb = tuple((settings.listed[1:] / 2).tolist())
            lines.append("# Here 0.5 only keeps a pair in the list: pair_modify gives the weights.")
        return [*lines, f"special_bonds lj {in_full(*lj)} coul {in_full(*coulomb)}"]


def deck_of(model: ForceField) -> Deck:
    """Returns the kind of deck that a model's form needs."""
    return MolecularDeck(model) if model.molecular else Deck(model)


def bonded_sections(
    model: ForceField, kokkos: bool
) -> dict[str, list[tuple[BondedTerm, BondedTerm]]]:
    """Groups the bonded terms by LAMMPS's sections, each with the table to write for it."""
    sections: dict[str, list[tuple[BondedTerm, BondedTerm]]] = {}
    for term in model.terms_of(BondedTerm):
        written = term.for_kokkos() if kokkos else term
        if term.keys:
            sections.setdefault(written.lammps_section, []).append((term, written))
    return sections
