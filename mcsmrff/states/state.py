"""A state, and what its kind decides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines.lammps.md import Conditions
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.judging import Check, Status
from mcsmrff.properties.property import Property
from mcsmrff.properties.relaxation import Relaxation
from mcsmrff.settings.project import Settings
from mcsmrff.settings.states import StateSettings
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.frame import Frame

if TYPE_CHECKING:
    from mcsmrff.states.builders import Builder
    from mcsmrff.states.explorations import Found
    from mcsmrff.states.label_errors import LabelCheck
    from mcsmrff.states.state_run import StateRun

NOTHING_GIVEN = StateSettings(path="unnamed")

RunCheck = Callable[["StateRun"], Iterable[Check]]


class Exploration(ABC):
    """One way in which `refine` runs a fit in a state, to find structures that are worth labels."""

    def tasks(self, state: "State", settings: Settings) -> Sequence["Exploration"]:
        """Splits it into the tasks that can run side by side. There may be none."""
        return [self]

    @abstractmethod
    def explore(self, state: "State", settings: Settings, seed: int) -> "Found":
        """Runs one task, and returns what it found."""


@dataclass(frozen=True)
class Kind:
    """How a kind of state is built, run and judged.

    Attributes:
        name: As the project file and the verdict have it.
        coupling: That of the barostat, as in `Conditions`.
        ensembles: Those in which `validate` runs it.
        explorations: What `refine` does in it.
        run_checks: What it must do in MD with a thermostat.
        label_checks: How it must agree with the labels of its own MD.
        builder: What makes it from a crystal, unless the project gives its structure.
        relaxation: What brings it to rest, if it has a rest.
        properties: What is measured there.
        survey: What `validate` measures by MD of a larger box.
        flows: Whether it is a liquid, wholly or in part.
        constrained: Whether it runs with the export's `constraints.lmp`.
        own_size: Whether it runs in its own cell, and is not repeated to a usual size.
        has_small_cell: Whether a cell of a few atoms can stand for it at the higher level.
        settles: Whether its start has contacts that the first steps of MD remove, as a packed box
            or a fresh cut has.
        labels: Its share of each round's fresh frames.
    """

    name: str
    coupling: str
    ensembles: tuple[str, ...]
    explorations: tuple[Exploration, ...]
    run_checks: tuple[RunCheck, ...]
    label_checks: tuple["LabelCheck", ...]
    builder: "Builder | None" = None
    relaxation: type[Relaxation] | None = None
    properties: tuple[Property, ...] = ()
    survey: Property | None = None
    flows: bool = False
    constrained: bool = False
    own_size: bool = False
    has_small_cell: bool = False
    settles: bool = False
    labels: int = 1


@dataclass(frozen=True)
class State:
    """A structure with its conditions, in K and bar. `model` is the force field as it needs it."""

    name: str
    frame: Frame
    model: ForceField
    kind: Kind
    temperature: float
    pressure: float
    settings: StateSettings = field(default=NOTHING_GIVEN)
    uncalibrated: ForceField | None = None  # the fit to the labels alone, if `model` is calibrated

    @property
    def as_fitted(self) -> "State":
        """Returns the state with the fit to the labels alone, whose energies answer to them."""
        return replace(self, model=self.uncalibrated or self.model, uncalibrated=None)

    @cached_property
    def has_typed_molecules(self) -> bool:
        """Says whether the force field holds some of its atoms together by bonded terms."""
        return len(build_system(self.model, self.frame).frame.bonds) > 0

    @property
    def moduli_miss(self) -> Status:
        """Returns what a wrong modulus counts as. Molecules tip between many shallow minima."""
        return "warn" if self.has_typed_molecules else "fail"

    @property
    def is_molecular_liquid(self) -> bool:
        """Says whether it is slow to find its density, and would boil if it were much hotter."""
        return self.kind.flows and len(self.frame.bonds) > 0

    def ensembles(self, settings: ValidateSettings) -> list[str]:
        """Lists the ensembles in which `validate` runs it."""
        return [x for x in self.kind.ensembles if settings.time_in(x) and self.settings.md]

    def conditions(self, settings: Settings, ensemble: str | None = None) -> Conditions:
        """Returns its conditions in an ensemble, by default its last. They have no time yet."""
        return Conditions(
            ensemble or self.kind.ensembles[-1], self.temperature, self.pressure, 0.0,
            settings.validation.timestep, settings.seed, self.kind.coupling,
            constrained=self.kind.constrained and len(self.frame.bonds) > 0,
        )  # fmt: skip

    def specimen(self, settings: Settings) -> Specimen:
        """Returns what a simulation of it starts from."""
        return Specimen(self.name, self.model, self.frame, self.conditions(settings))
