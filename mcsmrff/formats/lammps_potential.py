"""LAMMPS's potential files, which list each entry's types and then its numbers."""

from mcsmrff.forcefield.term import Term
from mcsmrff.formats.text import in_full
from mcsmrff.units import LammpsUnits


def potential_text(term: Term, units: LammpsUnits) -> str:
    converted = term.scaled(units.per_ev)
    lines = [
        f"# UNITS: {units.name} COMMENT: written by mcsmrff",
        f"# {' '.join('ijkl'[: term.arity])}  {' '.join(term.fields)}",
    ]
    lines += [
        f"{' '.join(key)}  {in_full(*row)}"
        for key, row in zip(converted.keys, converted.values, strict=True)
    ]
    return "\n".join(lines) + "\n"
