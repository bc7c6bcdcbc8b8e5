"""MD in legs, each from the end of the last, with observables that reduce each leg."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from mcsmrff.dynamics.runner import Simulation, plain_data
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate
from mcsmrff.engines.lammps.session import Session

Value = TypeVar("Value")


@dataclass(frozen=True)
class Observable(ABC, Generic[Value]):
    """Reduces a trajectory to a value of `value_type`, which is plain data."""

    value_type: ClassVar[Any]
    sees_failures: ClassVar[bool] = False  # whether it also takes a run that broke off

    @abstractmethod
    def observe(self, trajectory: Trajectory) -> Value:
        """Returns the value of one leg."""


@dataclass(frozen=True)
class Leg:
    """A stretch of MD under one set of conditions, and what is observed in it."""

    conditions: Conditions
    observables: tuple[Observable[Any], ...] = ()


@dataclass(frozen=True)
class Observed:
    """What the legs of a run have given so far. `failure` says why its last leg broke off."""

    legs: list[dict[str, Any]]
    end: Snapshot | None
    failure: str | None = None

    def values(self, kind: type[Observable[Value]]) -> list[Value]:
        """Returns the values of that observable, from each leg that has one."""
        name, converter = kind.__name__, plain_data(kind.value_type)
        return [converter.validate_python(leg[name]) for leg in self.legs if name in leg]


@dataclass(frozen=True)
class MD(Simulation[Observed]):
    """Runs the specimen through its legs, and stops at the first that it does not survive."""

    legs: tuple[Leg, ...]

    result_type = Observed

    def advance(self, session: Session, so_far: Observed | None) -> Observed:
        """Runs the next leg."""
        done, frame = so_far.legs if so_far else [], self.specimen.frame
        if so_far and so_far.end:
            frame = so_far.end.onto(self.specimen.runnable())
        leg = self.legs[len(done)]
        run = simulate(session, frame, leg.conditions)
        values = {
            type(x).__name__: plain_data(x.value_type).dump_python(x.observe(run))
            for x in leg.observables
            if x.sees_failures or not run.failure
        }
        end = None if run.failure else Snapshot.of(run.frames[-1])
        return Observed([*done, values], end, run.failure)

    def stages_left(self, so_far: Observed | None) -> int:
        """Returns the number of legs that are still to run."""
        if so_far is None:
            return len(self.legs)
        return 0 if so_far.failure else len(self.legs) - len(so_far.legs)

    def status(self, so_far: Observed) -> str:
        """Names the leg that has just ended."""
        last = self.legs[len(so_far.legs) - 1].conditions
        return f"{self.specimen.name}, {last.ensemble} at {last.temperature:.0f} K"
