"""The melting point, at which a crystal and its melt come to rest side by side in NPH.

Melting cools such a cell and freezing warms it, so it finds that temperature by itself.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import t as student

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import Session
from mcsmrff.structures.crystals import repeats_for
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import order_across
from mcsmrff.structures.topology import supercell


def long_cell(crystal: Frame, width: float, length: float = 55.0) -> Frame:
    """Returns a supercell of at least those Å. Its atoms are in order along its first vector."""
    along, across = repeats_for(crystal, length)[0], repeats_for(crystal, width)[1:]
    return supercell(crystal, (along + along % 2, *across))


@dataclass
class TwoPhases:
    """How far one run has come, as plain data from which it goes on. Temperatures are in K."""

    start: float  # at which the two phases are prepared
    runs: int = 0
    end: Snapshot | None = None
    kinetic: float = 0.0  # the last temperature, which carries the enthalpy on
    whole_order: float = 0.0  # of the hot crystal
    temperatures: list[float] = field(default_factory=list)  # a mean for each stretch


@dataclass(frozen=True)
class Coexistence(Simulation[TwoPhases]):
    """Melts half of a long crystal, and runs it in NPH until it has kept one enthalpy for a time.

    Attributes:
        start: The K at which it begins.
        hot: The K at which the crystal melts quickly.
        time: The ps that are wanted.
        preparing: The ps of each run that makes the two phases.
        stretch: The ps between two saves, and two looks at the solid's share.
        balanced: Where that share is further from a half, heat is added or taken.
        one_phase: Where it is this far, the run begins again.
        nudge: Either changes the temperature by this share.
        patience: It gives up after this many times the wanted run.
    """

    start: float
    hot: float
    time: float
    preparing: float = 3.0
    stretch: float = 5.0
    balanced: float = 0.25
    one_phase: float = 0.42
    nudge: float = 0.15
    patience: int = 3

    result_type = TwoPhases

    def advance(self, session: Session, so_far: TwoPhases | None) -> TwoPhases:
        """Runs the MD on by one stretch."""
        now, usual = so_far or TwoPhases(self.start), self.specimen.conditions
        if now.runs > self.patience * self.stages_left(None) + 30:
            raise Collapse("one phase keeps taking over")
        if now.end is None:
            self._melt_half(session, now)
        adiabatic = replace(usual, ensemble="NPH", temperature=now.kinetic, time=self.stretch)
        run = self._run(session, now, adiabatic)
        now.temperatures.append(float(np.mean(run.temperatures[1:])))
        excess = self._solid_share(now, run) - 0.5
        if abs(excess) > self.balanced:
            # Half of the heat that the velocities get goes to the potential energy.
            now.kinetic *= 1 + math.copysign(2 * self.nudge, excess) * (now.runs % 2)
            now.temperatures = []
        if abs(excess) > self.one_phase:
            now.start *= 1 + math.copysign(self.nudge, excess)
            now.end = None
        return now

    def stages_left(self, so_far: TwoPhases | None) -> int:
        """Returns the stretches that are still wanted."""
        done = len(so_far.temperatures) if so_far else 0
        return max(math.ceil(self.time / self.stretch), 2) - done

    def status(self, so_far: TwoPhases) -> str:
        """Gives the latest temperature."""
        return f"{self.specimen.name}, {(so_far.temperatures or [so_far.kinetic])[-1]:.0f} K"

    def _melt_half(self, session: Session, now: TwoPhases) -> None:
        usual = self.specimen.conditions
        even = replace(usual, ensemble="NPT", temperature=now.start, time=self.preparing)
        run = self._run(session, now, even)
        now.whole_order = order_across(self.specimen.frame, run.frames[len(run.frames) // 2 :])
        for kelvin in self.hot * np.geomspace(1, 2.5, 20):
            halves = replace(even, first_half_at=float(kelvin))
            if self._solid_share(now, self._run(session, now, halves)) < 0.55:
                self._run(session, now, even)
                return
        raise Collapse("half of the crystal does not melt")

    def _run(self, session: Session, now: TwoPhases, conditions: Conditions) -> Trajectory:
        now.runs += 1
        frame = now.end.onto(self.specimen.frame) if now.end else self.specimen.frame
        run = simulate(session, frame, replace(conditions, seed=conditions.seed + now.runs))
        if run.failure:
            raise Collapse(f"near {conditions.temperature:.0f} K, {run.failure}")
        now.end, now.kinetic = Snapshot.of(run.frames[-1]), run.temperatures[-1]
        return run

    def _solid_share(self, now: TwoPhases, run: Trajectory) -> float:
        return order_across(self.specimen.frame, run.frames[-5:]) / now.whole_order


def melting_point(
    runs: list[TwoPhases], settling: float = 0.4, blocks_each: int = 4
) -> tuple[float, float]:
    """Returns the melting point with a 95% error bar, from runs begun at several temperatures.

    The bar covers each run's own mean, as a melt that is slow to freeze remembers its start.
    The share `settling` of each run does not count, and the rest is cut into blocks.
    """
    settled = [x.temperatures[int(settling * len(x.temperatures)) :] for x in runs]
    blocks = [y.mean() for x in settled for y in np.array_split(x, min(blocks_each, len(x)))]
    error = student.ppf(0.975, len(blocks) - 1) * np.std(blocks, ddof=1) / np.sqrt(len(blocks))
    means = np.array([np.mean(x) for x in settled])
    return float(means.mean()), float(max(error, np.ptp(means) / 2))
