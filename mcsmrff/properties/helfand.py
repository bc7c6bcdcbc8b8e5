"""Transport coefficients by Einstein's relations, from independent stretches of MD.

The time integral of a flux, its Helfand moment, makes a random walk. The slope of its mean squared
displacement gives the same coefficient as Green and Kubo's integral does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from mcsmrff.arrays import Floats
from mcsmrff.dynamics.md import Observable
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.properties.diffusion import unwrapped
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.stated_species import masses_of
from mcsmrff.structures.topology import Topology
from mcsmrff.units import BAR_PER_EV_A3

# The five independent shears of a liquid, from the pressure's xx, yy, zz, xy, xz and yz.
SHEARS = (
    np.vstack([[1, -1, 0, 0, 0, 0], np.array([1, 1, -2, 0, 0, 0]) / 3**0.5, 2 * np.eye(6)[3:]]) / 2
)


@dataclass(frozen=True)
class Walks:
    """Mean squared displacements for one direction, at each of the `lags` in ps.

    Attributes:
        lags: They reach half the stretch.
        species: That of each ion or molecule, in Å².
        hops: How many of each have left their places.
        shear: That of the integral of the shear stress, in eV and Å. It is empty if not sampled.
        charge: That of the cell's dipole, with formal charges.
        heat: Likewise, a matrix for the energy flux's integral and each species' summed moves.
    """

    lags: list[float]
    species: dict[str, list[float]]
    hops: dict[str, int]
    shear: list[float]
    charge: list[float]
    heat: list[list[list[float]]]


@dataclass(frozen=True)
class Walking(Observable[Walks]):
    """Follows the Helfand moments, given each atom's formal charge. A move of `hop` Å is a hop."""

    charges: tuple[float, ...]
    hop: float = 2.0

    value_type = Walks

    def observe(self, trajectory: Trajectory) -> Walks:
        """Returns their mean squared displacements."""
        # The last snapshot may follow a shorter time.
        frames, interval = trajectory.frames[:-1], trajectory.times[1]
        paths, dipole = self._centres(frames)
        lags = np.unique(np.geomspace(1, max(len(frames) // 2, 1), 18).round().astype(int)).tolist()

        def walked(path: Floats) -> list[float]:
            return [float(np.mean((path[x:] - path[:-x]) ** 2)) for x in lags]

        def integral(fluxes: list[Floats]) -> Floats:
            return interval * np.cumsum([0 * fluxes[0], *fluxes[:-1]], axis=0)

        shear, heat, end = [], [], max(len(frames) // 50, 1)
        if trajectory.stresses:
            shear = walked(integral(trajectory.stresses) @ SHEARS.T / BAR_PER_EV_A3)
        if trajectory.heat_fluxes:
            both = np.array(
                [integral(trajectory.heat_fluxes), *(x.sum(axis=1) for x in paths.values())]
            )
            moves = ((both[:, x:] - both[:, :-x]).reshape(len(both), -1) for x in lags)
            heat = [(x @ x.T / x.shape[1]).tolist() for x in moves]
        gone = {name: x[-end:].mean(axis=0) - x[:end].mean(axis=0) for name, x in paths.items()}
        hops = {name: int(np.sum(np.linalg.norm(x, axis=1) > self.hop)) for name, x in gone.items()}
        species = {name: walked(x) for name, x in paths.items()}
        return Walks([interval * x for x in lags], species, hops, shear, walked(dipole), heat)

    def _centres(self, frames: Sequence[Frame]) -> tuple[dict[str, Floats], Floats]:
        """Returns the moves (frames, molecules, 3) of each species' centres, and of the dipole."""
        start, paths = frames[0], unwrapped(frames)
        masses, centres, dipole = (
            masses_of(start),
            dict[str, list[Floats]](),
            np.zeros((len(frames), 3)),
        )
        paths -= np.average(paths, axis=1, weights=masses)[:, None]
        for molecule in Topology(start).molecules:
            atoms = [site[0] for site in molecule]
            symbols = selected(start, atoms).symbols if atoms[1:] else (start.symbols[atoms[0]],)
            path = np.einsum("fia,i->fa", paths[:, atoms], masses[atoms] / masses[atoms].sum())
            centres.setdefault(chemical_name(Frame(symbols, start.positions[atoms])), []).append(
                path
            )
            dipole += round(sum(self.charges[n] for n in atoms), 2) * path
        return {name: np.stack(x, axis=1) for name, x in centres.items()}, dipole


@dataclass(frozen=True)
class Slope:
    """Half the slope of a mean squared displacement, with a 95% error bar.

    One that has not `levelled` off would still rise at longer times.
    """

    value: float
    bar: float
    levelled: bool


def slope_of(lags: Sequence[float], curves: Floats, start: float, sigmas: float = 1.5) -> Slope:
    """Takes the slope between a time and twice that, from the curves of several stretches.

    The time begins at `start`, and doubles while that raises the slope by so many standard errors.
    """

    def slopes(time: float) -> Floats:
        early, late = np.transpose([np.interp([time, 2 * time], lags, x) for x in curves])
        return np.asarray((late - early) / (2 * time))

    def error(values: Floats) -> float:
        return float(values.std(ddof=1) / np.sqrt(len(values)))

    time, levelled = min(max(start, lags[0]), lags[-1] / 2), False
    while 4 * time <= lags[-1] * (1 + 1e-9) and not levelled:
        rises = slopes(2 * time) - slopes(time)
        levelled = rises.mean() <= max(sigmas * error(rises), 0.02 * slopes(time).mean())
        time *= 1 if levelled else 2
    bar = student.ppf(0.975, len(curves) - 1) * error(slopes(time))
    return Slope(float(slopes(time).mean()), float(bar), bool(levelled))


def conducted_heat(walks: Sequence[Walks], time: float) -> Floats:
    """Returns each stretch's curve of the heat alone, less the energy that moving species carry.

    That part is found by regression at that `time`.
    """
    matrices = np.array([x.heat for x in walks])
    mean = matrices[:, np.abs(np.subtract(walks[0].lags, time)).argmin()].mean(axis=0)
    weights = np.append(1, -np.linalg.lstsq(mean[1:, 1:], mean[1:, 0], rcond=1e-8)[0])
    return np.asarray(matrices @ weights @ weights)
