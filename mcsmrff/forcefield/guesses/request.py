"""What the user asks a model to be, and the atom types that follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.terms.nonbonded import Nonbonded
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import Frame


class RequestError(McsmrffError):
    """A key of the project's `model` section does not suit the data."""

    def __init__(self, place: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True)
class Request:
    form: str
    reactive: Sequence[str] = ()
    charges: Mapping[str, float] = field(default_factory=dict)
    nonbonded: Nonbonded = field(default_factory=Nonbonded)
    start: ForceField | None = None
    mixing: bool = False
    convention: str = "openkim"


def choose_types(
    request: Request, frames: Sequence[Frame]
) -> tuple[dict[str, AtomType], list[str]]:
    """All types, and the names of those that the many-body term acts on."""
    present = sorted({symbol for frame in frames for symbol in frame.symbols})
    if request.form != "mcsmrff":
        return {element: AtomType(element, mass(element)) for element in present}, present
    for element in request.reactive:
        if element not in present:
            message = f"no frame holds {element}; the data has {', '.join(present)}. Remove it."
            raise RequestError(("reactive",), message)
    for element in present:
        if element not in request.charges:
            message = f"the data holds {element}. Give its formal charge, or 0 if it has none."
            raise RequestError(("charges",), message)
    elements = dict.fromkeys([*request.reactive, *present])
    return {name: AtomType(name, mass(name)) for name in elements}, list(request.reactive)
