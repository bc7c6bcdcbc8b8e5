"""The melting point, at which a crystal and its melt come to rest side by side in NPH.

Melting cools such a cell and freezing warms it, so it finds that temperature by itself.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import linregress
from scipy.stats import t as student

from mcsmrff.dynamics.runner import Simulation
from mcsmrff.dynamics.specimen import Snapshot
from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import Session
from mcsmrff.structures.crystals import repeats_for, with_cell
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import order_across, remaining_order
from mcsmrff.structures.topology import supercell


def long_cell(crystal: Frame, width: float, length: float = 55.0) -> Frame:
    """Returns a supercell of at least those Å. Its atoms are in order along its first vector."""
    along, across = repeats_for(crystal, length)[0], repeats_for(crystal, width)[1:]
    return supercell(crystal, (along + along % 2, *across))


def long_cell_of(crystal: Frame, atoms: int, aspect: float = 4.5) -> Frame:
    """Returns such a supercell of about that many atoms, `aspect` times as long as it is wide.

    In a shorter one, the solid is soon so thin that it melts below the melting point.
    """
    heights = 1 / np.linalg.norm(np.linalg.inv(crystal.cell), axis=0)
    width = np.cbrt(atoms * crystal.volume / len(crystal) / aspect)
    across = np.maximum(np.rint(width / heights[1:]), 1).astype(int).tolist()
    along = max(2 * round(atoms / len(crystal) / np.prod(across) / 2), 2)
    return supercell(crystal, (along, *across))


@dataclass
class TwoPhases:
    """How far one run has come, as plain data from which it goes on. Temperatures are in K."""

    start: float  # at which the two phases are prepared
    runs: int = 0
    end: Snapshot | None = None
    kinetic: float = 0.0  # the last temperature, which carries the enthalpy on
    whole_order: float = 0.0  # of the hot crystal
    share: float = 0.5  # of the solid, as far as heat has been added or taken for it
    temperatures: list[float] = field(default_factory=list)  # a mean for each stretch


@dataclass(frozen=True)
class Coexistence(Simulation[TwoPhases]):
    """Melts half of a long crystal, and runs it in NPH until it has kept both phases for a time.

    Attributes:
        start: The K at which it begins.
        hot: The K at which the crystal melts quickly.
        time: The ps that are wanted.
        preparing: The ps of each run that makes the two phases.
        stretch: The ps between two saves, and two looks at the solid's share.
        steering: As the solid's share grows, the velocities get hotter by this many times that
            growth, as if the heat of fusion were larger. A small one alone cannot keep two phases.
        one_phase: Where that share is this far from a half, the run begins again.
        nudge: It then starts from its last temperature, changed by this share.
        intact: A crystal that keeps less of its order at the start is too hot.
        patience: It gives up after this many times the wanted run.
        runaway: It also does if a run ends this many times as hot as was asked for. Only a false
            state of the melt gives off that much heat.
    """

    start: float
    hot: float
    time: float
    preparing: float = 3.0
    stretch: float = 5.0
    steering: float = 1.0
    one_phase: float = 0.3
    nudge: float = 0.04
    intact: float = 0.5
    patience: int = 3
    runaway: float = 1.6

    result_type = TwoPhases

    def advance(self, session: Session, so_far: TwoPhases | None) -> TwoPhases:
        """Runs the MD on by one stretch."""
        now, usual = so_far or TwoPhases(self.start), self.specimen.conditions
        if now.runs > self.patience * self.stages_left(None) + 30:
            raise Collapse("one phase keeps taking over")
        if now.end is None and not self._melt_half(session, now):
            now.start, now.end = now.start * (1 - 2 * self.nudge), None
            return now
        adiabatic = replace(
            usual, ensemble="NPH", temperature=now.kinetic, time=self.stretch, coupling="x"
        )
        run = self._run(session, now, adiabatic)
        now.temperatures.append(float(np.mean(run.temperatures[1:])))
        self._steer(now, run)
        if abs(now.share - 0.5) > self.one_phase:
            now.start = now.temperatures[-1] * (1 + math.copysign(self.nudge, now.share - 0.5))
            now.end, now.share, now.temperatures = None, 0.5, []
        return now

    def stages_left(self, so_far: TwoPhases | None) -> int:
        """Returns the stretches that are still wanted."""
        done = len(so_far.temperatures) if so_far else 0
        return max(math.ceil(self.time / self.stretch), 3) - done

    def status(self, so_far: TwoPhases) -> str:
        """Gives the latest temperature."""
        return f"{self.specimen.name}, {(so_far.temperatures or [so_far.kinetic])[-1]:.0f} K"

    def _melt_half(self, session: Session, now: TwoPhases) -> bool:
        """Makes the two phases, and says whether the crystal has lasted until then."""
        usual, crystal = self.specimen.conditions, self.specimen.frame
        even = replace(usual, ensemble="NPT", temperature=now.start, time=self.preparing)
        self._run(session, now, even)
        whole = self._run(session, now, even)
        if remaining_order(crystal, whole.frames[-5:]) < self.intact:
            return False
        now.whole_order = order_across(crystal, whole.frames[::4])
        # The cell keeps the crystal's own width from here on, as a melt cannot hold it.
        cell = np.mean([x.cell for x in whole.frames], axis=0)
        now.end, even = Snapshot.of(with_cell(whole.frames[-1], cell)), replace(even, coupling="x")
        for kelvin in self.hot * np.geomspace(1, 2.5, 20):
            halves = replace(even, first_half_at=float(kelvin))
            if self._solid_share(now, self._run(session, now, halves)) < 0.55:
                cooled = self._run(session, now, replace(even, time=self.preparing / 2))
                self._steer(now, cooled)
                return True
        raise Collapse("half of the crystal does not melt")

    def _run(self, session: Session, now: TwoPhases, conditions: Conditions) -> Trajectory:
        now.runs += 1
        frame = now.end.onto(self.specimen.frame) if now.end else self.specimen.frame
        run = simulate(session, frame, replace(conditions, seed=conditions.seed + now.runs))
        if run.failure:
            raise Collapse(f"near {conditions.temperature:.0f} K, {run.failure}")
        asked = max(conditions.first_half_at or conditions.temperature, now.start)
        if run.temperatures[-1] > self.runaway * asked:
            raise Collapse(f"near {asked:.0f} K, the melt falls into a false state")
        now.end, now.kinetic = Snapshot.of(run.frames[-1]), run.temperatures[-1]
        return run

    def _steer(self, now: TwoPhases, run: Trajectory) -> None:
        share = self._solid_share(now, run)
        now.kinetic, now.share = now.kinetic * (1 + self.steering * (share - now.share)), share

    def _solid_share(self, now: TwoPhases, run: Trajectory) -> float:
        return order_across(self.specimen.frame, run.frames[-10:]) / now.whole_order


def melting_point(
    runs: list[TwoPhases], settling: float = 0.2, lag: int = 2
) -> tuple[float, float]:
    """Returns the melting point with a 95% error bar, from runs begun at several temperatures.

    A run relaxes toward it exponentially, and slowly if its melt is slow to freeze. So the share
    of its distance that is left after `lag` stretches is fitted, and each such step says where
    the run is heading. The bar covers each run's own result. The share `settling` does not count.
    """
    settled = [np.array(x.temperatures[int(settling * len(x.temperatures)) :]) for x in runs]
    before, after = [x[:-lag] for x in settled], [x[lag:] for x in settled]
    slope = linregress(np.concatenate(before), np.concatenate(after)).slope
    # No slower relaxation than the run's own length can be told.
    left = np.clip(slope, 0, np.exp(-lag / len(settled[0])))
    aims = [(y - left * x) / (1 - left) for x, y in zip(before, after, strict=True)]
    every = np.concatenate(aims)
    independent = max(len(every) / lag, 2)
    error = student.ppf(0.975, independent - 1) * every.std(ddof=1) / np.sqrt(independent)
    return float(every.mean()), float(max(error, np.ptp([x.mean() for x in aims]) / 2))
