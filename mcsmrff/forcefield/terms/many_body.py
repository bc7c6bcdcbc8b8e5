"""Terms that depend on an atom's whole neighbourhood, which LAMMPS reads from a potential file."""

from typing import ClassVar, Self

from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.pair import PairTerm


class ManyBodyTerm(Term):
    """Its types are the model's reactive ones."""

    pair_style: ClassVar[str]
    file_suffix: ClassVar[str]
    in_plugin: ClassVar[bool] = False  # a stock LAMMPS lacks the style

    @classmethod
    def file_name(cls) -> str:
        return f"forcefield{cls.file_suffix}"

    def split(self, table_cutoff: float) -> tuple[list[PairTerm], Self]:
        """What a table of that range can hold, and the rest. A table is far quicker in LAMMPS."""
        return [], self
