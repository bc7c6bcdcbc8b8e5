"""What every code that labels structures offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.generation.cache import digest, structure_digest
from mcsmrff.generation.electrons import electron_fault
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import Source


class Unconverged(McsmrffError):
    """A failure that would only repeat itself, so the job is not tried again."""


class SetupError(McsmrffError):
    """A fault in the method's settings, which ends the run because every job would meet it."""


def with_labels(
    frame: Frame, energy: float | None, forces: Floats | None, stress: Callable[[], Floats | None]
) -> Frame:
    """Gives a frame a code's results. Only one that is periodic throughout asks for the `stress`.

    Along an open direction the code's box is arbitrary, and so is a stress that divides by it.
    """
    return replace(frame, energy=energy, forces=forces, stress=stress() if all(frame.pbc) else None)


class Labeller(ABC):
    """Labels structures with one method.

    It is made in the main process, and calculates only in workers: OpenMP does not survive fork.
    """

    name: str  # for messages
    identity: Any  # all that determines a result, apart from the structure, as plain data
    settings: dict[str, str] = {}  # the choices in it that a reader would compare
    reads_topology = False
    takes_cells = True
    poor_for_solids = False
    run_by_user = False  # in job folders, between two calls
    short_ranged: bool | None = False  # it sees only near neighbours. None: that must be tried
    most_workers: int | None = None

    @abstractmethod
    def calculate(self, frame: Frame) -> Frame:
        """Gives the frame an energy, forces and, if it is periodic throughout, a stress."""

    def fault(self, frame: Frame) -> str | None:
        """Says why this code cannot take the frame, or None."""
        if frame.periodic and not self.takes_cells:
            return f"it is periodic, and {self.name} is for molecules and clusters only"
        return frame.fault() or electron_fault(frame)

    def preload(self) -> None:  # noqa: B027
        """Imports what is slow to import, so that each forked worker need not."""

    def seconds(self, frame: Frame) -> float | None:
        """Guesses the time of one calculation on one core, where that can be done."""
        return None

    def label(self, frame: Frame) -> Frame:
        """Calculates a frame, and refuses a faulty one or a faulty result."""
        if fault := self.fault(frame):
            raise McsmrffError(fault)
        labelled = self.calculate(frame.unlabelled())
        if fault := labelled.fault():
            raise McsmrffError(f"{self.name} gave {fault}")
        return labelled

    def source(self) -> Source:
        """Returns the source of its labels. Any change of method gives another zero of energy."""
        zero = f"{self.name} {digest(self.identity)[:8]}"
        return Source(method=self.name, settings=self.settings, zero=zero)

    def key(self, frame: Frame) -> str:
        """Names this frame's result in the cache."""
        topology = (frame.types, frame.bonds.tolist()) if self.reads_topology else None
        return digest(self.identity, structure_digest(frame), topology)
