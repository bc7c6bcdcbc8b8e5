"""What every property offers, and what it is measured with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.runner import Runner, Simulation
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.properties.formula import Formula
from mcsmrff.properties.stored import Key, stored_properties
from mcsmrff.properties.table import PropertyTable
from mcsmrff.settings.project import Settings
from mcsmrff.settings.states import StateSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.units import SIGMAS

if TYPE_CHECKING:
    from mcsmrff.fitting.covariance import Covariance


@dataclass(frozen=True)
class Rest:
    """A structure before and after relaxing. A settled crystal has its stiffness in GPa."""

    given: Frame
    frame: Frame
    stiffness: Floats | None = None
    frequencies: list[float] = field(default_factory=list)  # 1/cm, of a cluster; imaginary ones < 0

    @property
    def energy(self) -> float:
        """Returns the relaxed energy in eV/atom."""
        return (self.frame.energy or 0.0) / len(self.frame)


@dataclass(frozen=True)
class Subject:
    """A state as its properties see it. It has a `rest`, or a `failure`, once it is relaxed."""

    specimen: Specimen
    settings: StateSettings
    rest: Rest | None = None
    failure: str | None = None

    @property
    def name(self) -> str:
        """Returns the name of its state."""
        return self.specimen.name


@dataclass
class Bench:
    """What properties are measured with, and set beside.

    `trained` are the frames that the force field was fitted to, if that is known, and `tested` are
    further labelled ones. `label` asks the reference method for more.
    """

    runner: Runner
    settings: Settings
    trained: Sequence[Frame] = ()
    tested: Sequence[Frame] = ()
    covariance: "Covariance | None" = None
    label: Callable[[list[Frame]], list[Frame]] | None = None
    subjects: dict[str, Subject] = field(default_factory=dict)

    @cached_property
    def fitted(self) -> dict[Key, Formula]:
        """Returns the formulas that were among the training frames."""
        return stored_properties(self.trained)

    @property
    def labelled(self) -> dict[Key, Formula]:
        """Returns each formula with its latest labels."""
        return self.fitted | stored_properties(self.tested)

    def covariance_for(self, subject: Subject) -> "Covariance | None":
        """Returns the uncertainty of the force field, if it is known in that subject."""
        known = self.covariance
        return (
            known if known and known.factor.size and known.suits(subject.specimen.model) else None
        )

    def energy_bar(self, subject: Subject, parts: Sequence[tuple[Frame, float]]) -> float | None:
        """Returns the 95% error bar of the sum of the frames' energies, each times its factor."""
        covariance = self.covariance_for(subject)
        model = subject.specimen.model
        return bar_of(covariance.energy_changes(model, parts)) if covariance else None


def bar_of(changes: Floats) -> float:
    """Returns the 95% error bar of a value, from its change with each independent parameter."""
    return SIGMAS * float(np.linalg.norm(changes))


class Property(ABC):
    """Measures values in one state, at rest or by MD, and sets them beside the reference's."""

    def simulations(self, subject: Subject, bench: Bench) -> list[Simulation[Any]]:
        """Lists the work that `measure` will ask for, so that it can run beside others'."""
        return []

    @abstractmethod
    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns its rows of the table."""


class PropertyAtRest(Property):
    """A property of the relaxed structure. One that has not come to rest has none."""

    needs_stiffness = False  # so a crystal whose relaxation has converged

    def simulations(self, subject: Subject, bench: Bench) -> list[Simulation[Any]]:
        """Lists the work at rest."""
        rest = self._rest_of(subject)
        return self.simulations_at(rest, subject, bench) if rest else []

    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns its rows at rest."""
        rest = self._rest_of(subject)
        return self.measure_at(rest, subject, bench) if rest else PropertyTable()

    def simulations_at(self, rest: Rest, subject: Subject, bench: Bench) -> list[Simulation[Any]]:
        """Lists the work that `measure_at` will ask for."""
        return []

    @abstractmethod
    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns its rows, for a subject that has come to that rest."""

    def _rest_of(self, subject: Subject) -> Rest | None:
        rest = subject.rest
        return None if rest and self.needs_stiffness and rest.stiffness is None else rest
