"""The melting point, at which a crystal and its melt come to rest side by side in NPH.

Melting cools such a cell and freezing warms it, so it finds that temperature by itself.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import t as student

from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate
from mcsmrff.engines.lammps.session import Session
from mcsmrff.structures.crystals import repeats_for
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import order_across
from mcsmrff.structures.topology import supercell

WIDTH, LENGTH = 17.0, 55.0  # Å
PREPARING, STRETCH = 3.0, 5.0  # ps
MELTING_STEP, MOST_MELTING_STEPS = 1.05, 20
BALANCED, ONE_PHASE = 0.25, 0.42  # how far the solid's share may be from a half
NUDGE = 0.15  # of the temperature, to mend that share
SETTLING, BLOCKS = 0.4, 4  # the first is a share of the run


class NoCoexistence(Exception):
    """Says why."""


def long_cell(crystal: Frame) -> Frame:
    """Long in its first vector, along which the atoms are also ordered."""
    length, widths = repeats_for(crystal, LENGTH)[0], repeats_for(crystal, WIDTH)[1:]
    return supercell(crystal, (length + length % 2, *widths))


@dataclass
class Coexistence:
    """One run, as plain data from which it goes on. Temperatures are in K.

    It begins at `start`, and `hot` melts the crystal quickly.
    """

    start: float
    hot: float
    runs: int = 0
    positions: list[list[float]] = field(default_factory=list)
    cell: list[list[float]] = field(default_factory=list)
    kinetic: float = 0.0  # the last temperature, which carries the enthalpy on
    whole_order: float = 0.0  # of the hot crystal
    temperatures: list[float] = field(default_factory=list)  # a mean for each stretch

    def advance(self, session: Session, crystal: Frame, conditions: Conditions) -> None:
        """Runs the MD on by one stretch.

        `conditions` give the pressure, the time step and the seed.
        """
        if not self.positions:
            self._melt_half(session, crystal, conditions)
        adiabatic = replace(conditions, ensemble="NPH", temperature=self.kinetic, time=STRETCH)
        run = self._run(session, crystal, adiabatic)
        self.temperatures.append(float(np.mean(run.temperatures[1:])))
        excess = self._solid_share(crystal, run) - 0.5
        if abs(excess) > BALANCED:
            # Half of the heat that the velocities get goes to the potential energy.
            self.kinetic *= 1 + np.sign(excess) * 2 * NUDGE * (self.runs % 2)
            self.temperatures = []
        if abs(excess) > ONE_PHASE:
            self.start *= 1 + np.sign(excess) * NUDGE
            self.positions = []

    def _melt_half(self, session: Session, crystal: Frame, conditions: Conditions) -> None:
        self.positions, self.cell = crystal.positions.tolist(), crystal.cell.tolist()
        even = replace(conditions, ensemble="NPT", temperature=self.start, time=PREPARING)
        run = self._run(session, crystal, even)
        self.whole_order = order_across(crystal, run.frames[len(run.frames) // 2 :])
        for step in range(MOST_MELTING_STEPS):
            halves = replace(even, first_half_at=self.hot * MELTING_STEP**step)
            if self._solid_share(crystal, self._run(session, crystal, halves)) < 0.55:
                self._run(session, crystal, even)
                return
        raise NoCoexistence("half of the crystal does not melt")

    def _run(self, session: Session, crystal: Frame, conditions: Conditions) -> Trajectory:
        self.runs += 1
        frame = replace(crystal, positions=np.array(self.positions), cell=np.array(self.cell))
        run = simulate(session, frame, replace(conditions, seed=conditions.seed + self.runs))
        if run.failure:
            raise NoCoexistence(f"near {conditions.temperature:.0f} K, {run.failure}")
        self.positions, self.cell = run.frames[-1].positions.tolist(), run.frames[-1].cell.tolist()
        self.kinetic = run.temperatures[-1]
        return run

    def _solid_share(self, crystal: Frame, run: Trajectory) -> float:
        return order_across(crystal, run.frames[-5:]) / self.whole_order

    @property
    def time(self) -> float:
        """The ps for which it has kept one enthalpy."""
        return STRETCH * len(self.temperatures)


def melting_point(runs: list[Coexistence]) -> tuple[float, float]:
    """Returns the melting point with a 95% error bar, from runs begun at several temperatures.

    The bar covers each run's own mean, as a melt that is slow to freeze remembers its start.
    """
    settled = [x.temperatures[int(SETTLING * len(x.temperatures)) :] for x in runs]
    blocks = [y.mean() for x in settled for y in np.array_split(x, min(BLOCKS, len(x)))]
    error = student.ppf(0.975, len(blocks) - 1) * np.std(blocks, ddof=1) / np.sqrt(len(blocks))
    means = np.array([np.mean(x) for x in settled])
    return float(means.mean()), float(max(error, np.ptp(means) / 2))
