"""How far atoms move in a run, and the barrier that diffusion at several temperatures implies."""

from collections.abc import Sequence

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.structures.frame import Frame
from mcsmrff.units import BOLTZMANN, CM2_PER_S, SIGMAS


def unwrapped(frames: Sequence[Frame]) -> Floats:
    """Returns the moves (frames, atoms, 3) since the first frame, in Å of the last cell."""
    scaled = np.array([x.positions @ np.linalg.inv(x.cell) for x in frames])
    steps = np.diff(scaled, axis=0, prepend=scaled[:1])
    return np.cumsum(steps - np.rint(steps), axis=0) @ frames[-1].cell


def activation_energy(points: Sequence[tuple[float, float, float]]) -> tuple[float, float] | None:
    """Fits Arrhenius's law to temperatures, values and their bars, for eV with a 95% error bar.

    With fewer than two values it returns None.
    """
    if len(points) < 2:
        return None
    kelvin, values, bars = np.array(points, dtype=float).T
    betas, weights = 1 / (BOLTZMANN * kelvin), SIGMAS * values / bars
    line, covariance = np.polyfit(betas, np.log(values), 1, w=weights, cov="unscaled")
    scatter = np.square(weights * (np.polyval(line, betas) - np.log(values))).sum()
    widening = max(scatter / max(len(points) - 2, 1), 1.0)
    return float(-line[0]), float(SIGMAS * np.sqrt(widening * covariance[0, 0]))


def mobility(trajectory: Trajectory, skipped: float = 0.0) -> float:
    """Estimates diffusion in cm²/s from a short run, by the heavy atoms' mean positions.

    The share `skipped` of the run does not count.
    """
    first = int(skipped * len(trajectory.times))
    start, times = trajectory.system.frame, np.array(trajectory.times[first:])
    heavy = np.array(start.symbols) != "H"
    paths = unwrapped(trajectory.frames[first:])[1:, heavy if heavy.any() else ~heavy]
    paths -= paths.mean(axis=1, keepdims=True)
    quarter = max(1, len(paths) // 4)
    moves = paths[-quarter:].mean(axis=0) - paths[:quarter].mean(axis=0)
    elapsed = max(times[-quarter:].mean() - times[1 : quarter + 1].mean(), 1e-9)
    return float(CM2_PER_S * np.mean(moves**2) / (2 * elapsed))
