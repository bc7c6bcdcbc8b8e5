"""Self-diffusion of each ion and molecule from its mean squared displacement, and its barrier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.elements import mass
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology
from mcsmrff.units import BOLTZMANN

LAGS = (0.02, 0.1)  # of the run; between these the displacement grows linearly
HOP, FEWEST_HOPS = 2.0, 5  # Å; with fewer, nothing can be said
CM2_PER_S = 1e-4  # of 1 Å²/ps
SIGMAS = 1.96


@dataclass(frozen=True)
class Diffusion:
    """Of one species, in K and cm²/s. The value is None if it hardly moves."""

    species: str
    temperature: float
    value: float | None
    error_bar: float | None = None  # 95%


def unwrapped(frames: Sequence[Frame]) -> Floats:
    """Returns the moves (frames, atoms, 3) since the first frame, in Å of the last cell."""
    scaled = np.array([x.positions @ np.linalg.inv(x.cell) for x in frames])
    steps = np.diff(scaled, axis=0, prepend=scaled[:1])
    return np.cumsum(steps - np.rint(steps), axis=0) @ frames[-1].cell


def diffusion_of(frames: Sequence[Frame], interval: float, temperature: float) -> list[Diffusion]:
    """Returns each species' diffusion, from snapshots `interval` ps apart.

    A molecule counts by its centre of mass.
    """
    start, paths = frames[0], unwrapped(frames)
    masses, centres = np.array([mass(x) for x in start.symbols]), dict[str, list[Floats]]()
    paths -= np.average(paths, axis=1, weights=masses)[:, None]
    for molecule in Topology(start).molecules:
        atoms = [site[0] for site in molecule]
        name = chemical_name(Frame(selected(start, atoms).symbols, start.positions[atoms]))
        centres.setdefault(name, []).append(np.average(paths[:, atoms], 1, masses[atoms]))
    return [_of_species(x, np.array(y), interval, temperature) for x, y in centres.items()]


def _of_species(name: str, paths: Floats, interval: float, temperature: float) -> Diffusion:
    """Fits the diffusion to `paths` (molecules, frames, 3), whose spread gives the error."""
    short, long = (max(round(x * paths.shape[1]), n) for n, x in enumerate(LAGS, 1))
    early, late = (np.square(paths[:, x:] - paths[:, :-x]).sum(2).mean(1) for x in (short, long))
    each = CM2_PER_S * (late - early) / (6 * (long - short) * interval)
    moves = paths[:, -short:].mean(axis=1) - paths[:, :short].mean(axis=1)  # less any vibration
    hops = np.count_nonzero(np.linalg.norm(moves, axis=1) > HOP)
    if hops < min(FEWEST_HOPS, len(paths)) or each.mean() <= 0:
        return Diffusion(name, temperature, None)
    # One path's own scatter is the least that can be assumed.
    spread = max(each.std(), each.mean() * np.sqrt(LAGS[1]))
    bar = float(SIGMAS * spread / np.sqrt(len(each)))
    return Diffusion(name, temperature, float(each.mean()), bar)


def activation_energy(points: Sequence[Diffusion]) -> tuple[float, float] | None:
    """Fits Arrhenius's law, for the energy in eV and its 95% error bar.

    With fewer than two values it returns None.
    """
    known = [(x.temperature, x.value, x.error_bar) for x in points if x.value]
    if len(known) < 2:
        return None
    kelvin, values, bars = np.array(known, dtype=float).T
    betas, weights = 1 / (BOLTZMANN * kelvin), SIGMAS * values / bars
    line, covariance = np.polyfit(betas, np.log(values), 1, w=weights, cov="unscaled")
    scatter = np.square(weights * (np.polyval(line, betas) - np.log(values))).sum()
    widening = max(scatter / max(len(known) - 2, 1), 1.0)
    return float(-line[0]), float(SIGMAS * np.sqrt(widening * covariance[0, 0]))
