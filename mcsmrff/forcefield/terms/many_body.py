"""Terms that LAMMPS reads from a potential file."""

from typing import ClassVar, Self

from mcsmrff.forcefield.term import Key, Term
from mcsmrff.forcefield.terms.pair import PairTerm


class FileTerm(Term):
    """`pair_style` is its own style, or its word in a `pair_coeff` of the `fused_style`."""

    pair_style: ClassVar[str]
    file_suffix: ClassVar[str]
    in_plugin: ClassVar[bool] = False  # a stock LAMMPS lacks the style

    @classmethod
    def file_name(cls) -> str:
        return f"forcefield{cls.file_suffix}"

    def file_row(self, key: Key) -> list[float]:
        """Returns the numbers of an entry in the file."""
        return self.stored_row(key)

    def split(self, table_cutoff: float) -> tuple[list[PairTerm], Self]:
        """What a table of that range can hold, and the rest. A table is far quicker in LAMMPS."""
        return [], self


class ManyBodyTerm(FileTerm):
    """It depends on an atom's whole neighbourhood. Its types are the model's reactive ones."""
