"""What an engine or the fitter needs for each kind of term, and the error if that is missing."""

from collections.abc import Mapping
from typing import TypeVar

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.term import Term

Part = TypeVar("Part")


def missing_step(kind: str, lack: str, step: int) -> McsmrffError:
    return McsmrffError(
        f"The term {kind} has {lack}. See step {step} of 'Adding a term' in docs/architecture.md."
    )


class TermRegistry(dict[type[Term], Part]):
    """`lack` completes "The term X has ...", and `step` is that of the recipe which supplies it."""

    def __init__(self, lack: str, step: int, parts: Mapping[type[Term], Part]) -> None:
        super().__init__(parts)
        self._lack, self._step = lack, step

    def __missing__(self, term: type[Term]) -> Part:
        raise missing_step(term.kind, self._lack, self._step)
