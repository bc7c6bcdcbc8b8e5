"""Terms that depend on an atom's whole neighbourhood, which LAMMPS reads from a potential file."""

from typing import ClassVar

from mcsmrff.forcefield.term import Term


class ManyBodyTerm(Term):
    """Its types are the model's reactive ones."""

    pair_style: ClassVar[str]
    file_suffix: ClassVar[str]
    in_plugin: ClassVar[bool] = False  # a stock LAMMPS lacks the style

    @classmethod
    def file_name(cls) -> str:
        return f"forcefield{cls.file_suffix}"
