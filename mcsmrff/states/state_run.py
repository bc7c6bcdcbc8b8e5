"""One MD run of a state, with the analyses that its checks share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mcsmrff.engines.lammps.md import Trajectory, moved
from mcsmrff.forcefield.system import System
from mcsmrff.properties.speciation import Speciation
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.shells import RadialDistribution

RDF_EDGES = np.linspace(0, 7, 141)


@dataclass
class StateRun:
    """A trajectory that its state has survived.

    In the first share `settling` of it, the state may still be on its way. A check that finds the
    `solution`'s complexes leaves them here for the report.
    """

    state: State
    trajectory: Trajectory
    settings: ValidateSettings
    settling: float = 0.25
    solution: Speciation | None = field(default=None, init=False)

    @property
    def start(self) -> System:
        """Returns the structure that went in."""
        return self.trajectory.system

    @cached_property
    def late(self) -> list[Frame]:
        """Returns about ten snapshots of the last quarter."""
        frames = self.trajectory.frames[-max(1, len(self.trajectory.frames) // 4) :]
        return frames[:: -max(1, len(frames) // 10)]

    @property
    def second_half(self) -> list[Frame]:
        """Returns every snapshot of the second half."""
        return self.trajectory.frames[len(self.trajectory.frames) // 2 :]

    @cached_property
    def shells(self) -> RadialDistribution:
        """Returns g(r) over the whole run, whose first minima end the shells before and after."""
        frames = self.trajectory.frames
        return self.distribution(frames[:: -max(1, len(frames) // 20)])

    def distribution(self, frames: list[Frame]) -> RadialDistribution:
        """Returns g(r) of those snapshots, without the pairs that bonded terms hold."""
        types = len(self.state.model.types)
        distribution = RadialDistribution(self.start.type_indices, types, RDF_EDGES)
        for frame in frames:
            distribution.add(frame, moved(self.start, frame).pairs(RDF_EDGES[-1]))
        return distribution
