"""Fits a density at its temperature, by turns of MD and refitting.

MD at the wanted density shows how far the pressure is from the outside one. The fit is then asked
to change the pressure of those snapshots by as much. That pressure is taken with rigid molecules:
a change in the force along a bond would only move the bond's length, and leave the density alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.targets import Target, energy_target
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.progress import logger, progress
from mcsmrff.settings.project import Project
from mcsmrff.settings.state_structures import state_structures
from mcsmrff.structures.crystals import at_least
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.units import BAR_PER_EV_A3

Fit = TypeVar("Fit")


@dataclass(frozen=True)
class DensityTurns:
    """Says how the turns of MD and refitting run, and when they end.

    Attributes:
        most: The turns after which the best one is taken.
        time: In ps, of each turn's MD. Its first sixth is not counted.
        smallest_box: In Å. A narrower cell is repeated, as its pressure would be noisy.
        settled: In bar, the excess pressure that ends the turns: 0.7% in the density of water.
        snapshots: How many frames of the MD stand for it in a refit.
        tolerance: In bar, of that refit's target.
        volume_step: The share by which a snapshot is swollen and shrunk, to give its pressure.
    """

    most: int = 8
    time: float = 12.0
    smallest_box: float = 10.0
    settled: float = 150.0
    snapshots: int = 8
    tolerance: float = 50.0
    volume_step: float = 0.005


@dataclass
class _Liquid:
    """A structure at its wanted density, and what its last turn showed."""

    name: str
    frame: Frame
    conditions: Conditions
    weight: float
    excess: float = 0.0  # bar, of the pressure in MD
    asked: float = 0.0  # the change that the last refit was asked for


def with_fitted_densities(
    project: Project, x: Fit, model_of: Callable[[Fit], ForceField],
    refit: Callable[[Fit, list[Target]], Fit], turns: DensityTurns | None = None,
) -> Fit:  # fmt: skip
    """Refits until the density targets hold. `refit` goes on from a fit, with further targets."""
    turns = turns or DensityTurns()
    entries, checks = project.settings.states, project.settings.validation
    liquids = []
    for name, frame in state_structures(project).items():
        if entries[name].measured.density and entries[name].weight:
            temperature = entries[name].temperature or checks.temperature
            conditions = Conditions(
                "NVT",
                temperature,
                checks.pressure,
                turns.time,
                checks.timestep,
                project.settings.seed,
                averages_pressure=True,
            )
            liquids.append(
                _Liquid(name, at_least(frame, turns.smallest_box), conditions, entries[name].weight)
            )
    if not liquids:
        return x
    tried: list[tuple[float, Fit]] = []
    with progress("Fitting the density", turns.most) as advance:
        for _ in range(turns.most):
            targets = [_next_target(model_of(x), liquid, turns) for liquid in liquids]
            if not all(targets):
                break
            tried.append((max(abs(liquid.excess) for liquid in liquids), x))
            advance(f"the pressure is off by {tried[-1][0]:.0f} bar")
            if tried[-1][0] < turns.settled:
                return x
            x = refit(x, [target for target in targets if target])
    logger.warning("The density did not settle. `validate` says how far off it is.")
    return min(tried, key=lambda turn: turn[0])[1] if tried else x


def _next_target(model: ForceField, liquid: _Liquid, turns: DensityTurns) -> Target | None:
    """Runs the liquid on from where it was. None if it does not hold."""
    if with_solvent_types(model, [liquid.frame]) is not model:
        logger.warning("%s has molecules that no training frame has.", liquid.name)
        return None
    with open_session(model) as session:
        trajectory = simulate(session, liquid.frame, liquid.conditions)
    if trajectory.failure:
        logger.warning("%s, at its density: %s.", liquid.name, trajectory.failure)
        return None
    counted = len(trajectory.frames) // 6
    excess = float(np.mean(trajectory.pressures[counted:])) - liquid.conditions.pressure
    # The liquid's structure answers a change, so the pressure moves by less or more than asked.
    telling = abs(liquid.asked) > 3 * turns.settled
    response = (excess - liquid.excess) / liquid.asked if telling else 1.0
    liquid.excess, liquid.asked = excess, -excess / float(np.clip(response, 0.4, 2.0))
    liquid.frame = trajectory.frames[-1]

    late = trajectory.frames[counted:]
    snapshots = late[:: -max(1, len(late) // turns.snapshots)][: turns.snapshots]
    per_energy = BAR_PER_EV_A3 / (2 * turns.volume_step * liquid.frame.volume * len(snapshots))
    parts = [
        (build_system(model, _swollen(frame, sign * turns.volume_step)).frame, -sign * per_energy)
        for frame in snapshots
        for sign in (1, -1)
    ]
    energies = predict(model, [frame for frame, _ in parts])
    now = sum(factor * (x.energy or 0.0) for x, (_, factor) in zip(energies, parts, strict=True))
    return energy_target(parts, now + liquid.asked, turns.tolerance, liquid.weight)


def _swollen(frame: Frame, share: float) -> Frame:
    """Molecules keep their shape, also those of reactive atoms, which have no bonds."""
    makeup, factor = Makeup(frame), (1 + share) ** (1 / 3)
    whole = makeup.frame.unlabelled()
    centres = np.array([whole.positions[atoms].mean(axis=0) for atoms in makeup.units])
    positions = whole.positions + (factor - 1) * centres[makeup.unit_of_atom]
    return replace(whole, positions=positions, cell=factor * frame.cell)
