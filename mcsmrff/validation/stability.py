"""Whether a structure holds in MD: energy drift, survival, contacts and coordination."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from mcsmrff.engines.lammps.md import Conditions, Trajectory, moved, simulate
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.extrapolation import worst_extrapolation
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.forcefield.system import System
from mcsmrff.properties.radial_distribution import RadialDistribution
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.crystals import at_least
from mcsmrff.structures.topology import supercell
from mcsmrff.validation.checks import BY_URGENCY, Check, judged
from mcsmrff.validation.order_checks import (
    SHELL_PER_BOND_LENGTH,
    late_frames,
    structure_checks,
)
from mcsmrff.validation.remedies import MORE_FRAMES
from mcsmrff.validation.solution_checks import shell_checks
from mcsmrff.validation.speciation import speciation, summary
from mcsmrff.validation.states import State

SMALLEST_BOX = 10.0  # Å
DENSITY_TIME = 15.0  # ps; the least NPT that gives a small box's density to about 1%
RDF_EDGES = np.linspace(0, 7, 71)


@dataclass
class Stability:
    """What the report shows of one run. All of it is plain data."""

    structure: str
    ensemble: str
    checks: list[Check] = field(default_factory=list)
    traces: dict[str, list[float]] = field(default_factory=dict)
    # For each pair of types, before and after: g(r), or neighbours per Å in a cluster.
    distributions: dict[str, list[list[float]]] = field(default_factory=dict)
    pairs: list[dict[str, str | float]] = field(default_factory=list)
    extrapolation: float | None = None  # the median grade of the late snapshots
    solution: dict[str, Any] = field(default_factory=dict)  # a `Speciation`, for NPT of a solution
    bulk: bool = True
    extrapolates_by: str = ""  # the count of neighbours that sets that grade


def ensembles(state: State, settings: ValidateSettings) -> list[str]:
    """A derived state runs only under its own conditions."""
    times = {} if state.derived else {"NVE": settings.nve_time, "NVT": settings.nvt_time}
    if state.coupling:
        times["NPT"] = settings.npt_time
    return [name for name, time in times.items() if time and state.settings.md]


def conditions_for(
    state: State, ensemble: str, settings: ValidateSettings, seed: int
) -> Conditions:
    time = getattr(settings, f"{ensemble.lower()}_time")
    slow = state.settings.density or (state.kind.flows and len(state.frame.bonds))
    if ensemble == "NPT" and slow and time == ValidateSettings().npt_time:
        time = DENSITY_TIME
    coupling = state.coupling or "aniso"
    conditions = Conditions(
        ensemble, state.temperature, state.pressure, time, settings.timestep, seed, coupling
    )
    return replace(conditions, constrained=state.kind.solvated and bool(len(state.frame.bonds)))


def try_in_md(
    session: Session, state: State, conditions: Conditions, settings: ValidateSettings
) -> Stability:
    frame, repeat = state.frame, state.settings.repeat
    if frame.periodic and not state.derived and (repeat or state.kind.name != "interface"):
        frame = supercell(frame, tuple(repeat)) if repeat else at_least(frame, SMALLEST_BOX)
    return stability_of(simulate(session, frame, conditions), state, settings)


def stability_of(trajectory: Trajectory, state: State, settings: ValidateSettings) -> Stability:
    """Judges a run, as one check."""
    model, conditions, frame = state.model, trajectory.conditions, trajectory.system.frame
    result = Stability(state.name, conditions.ensemble, bulk=all(frame.pbc))
    name = f"{conditions.ensemble}, {state.name}"
    result.traces = {
        "time": trajectory.times,
        "temperature": trajectory.temperatures,
        "potential": trajectory.potential,
        "total": trajectory.total,
        "closest": [float(min(closest.min(), 9.0)) for closest in trajectory.closest],
    }
    if conditions.ensemble == "NPT":
        result.traces["volume"] = [x.volume / len(x) for x in trajectory.frames]
    if trajectory.failure:
        result.checks = [Check(name, "fail", trajectory.failure, MORE_FRAMES)]
        return result

    parts, remarks = [_approach(model, trajectory, settings)], []
    if conditions.ensemble == "NVE":
        parts.insert(0, _drift(trajectory, settings))
    else:
        _compare_pairs(model, trajectory, result)
        parts += structure_checks(model, trajectory, state, settings)
    if conditions.ensemble == "NPT" and state.kind.solvated:
        found = speciation(model, trajectory.system, trajectory.frames, trajectory.times)
        result.solution, result.distributions = asdict(found), {}
        parts += shell_checks(model, trajectory.system, found)
        remarks = [f"on average {x}" for x in [summary(found)] if x]
    worst = max(parts, key=lambda part: -BY_URGENCY.index(part.status))
    sound = worst.status in ("pass", "not judged")
    told = [
        part.finding for part in parts if part.finding and (sound or part.status == worst.status)
    ]
    told += remarks if sound else []
    atoms = len(trajectory.system.frame)
    lasted = f"{atoms} atoms, {round(conditions.time, 2):g} ps at {conditions.temperature:g} K"
    result.checks = [
        Check(name, worst.status, f"{lasted}: {'; '.join(told) or 'it holds'}", worst.remedy)
    ]
    if model.trained_on:
        late = [replace(trajectory.system, frame=frame) for frame in late_frames(trajectory)]
        grades = sorted(worst_extrapolation(model, x) for x in late)
        result.extrapolation = float(np.median([grade for grade, _ in grades]))
        result.extrapolates_by = grades[len(grades) // 2][1]
    return result


def _drift(trajectory: Trajectory, settings: ValidateSettings) -> Check:
    quarter = max(1, len(trajectory.total) // 4)
    drift = abs(np.mean(trajectory.total[-quarter:]) - np.mean(trajectory.total[:quarter]))
    return judged(
        "",
        drift <= settings.max_drift,
        f"the energy drifts by {1000 * drift:.2g} meV/atom",
        remedy="Lower `validate.timestep`. If that does not help, widen the narrowest Tersoff `D`.",
    )


def _approach(model: ForceField, trajectory: Trajectory, settings: ValidateSettings) -> Check:
    closest, index = np.min(trajectory.closest, axis=0), model.type_names.index
    reached = [(x, closest[index(x.types[0]), index(x.types[1])]) for x in walls_of(model)]
    wall, distance = min(reached, key=lambda pair: pair[1] / pair[0].start, default=(None, np.inf))
    if wall is None or np.isinf(distance):
        return Check("", "pass", "")
    finding = f"{wall.name} comes within {distance:.2f} Å"
    if wall.trained:
        finding += f" (trained down to {wall.start:.2f})"
    return judged("", distance >= settings.min_approach * wall.start, finding, remedy=MORE_FRAMES)


def _compare_pairs(model: ForceField, trajectory: Trajectory, result: Stability) -> None:
    start, closest = trajectory.system, np.min(trajectory.closest, axis=0)
    sides = [start], [moved(start, frame) for frame in late_frames(trajectory)]
    distributions = [_distribution(model, side) for side in sides]
    before, after = (x.neighbours() for x in distributions)
    for wall in walls_of(model):
        i, j = map(model.type_names.index, wall.types)
        if not before[i, j].any():
            continue
        reach = SHELL_PER_BOND_LENGTH * RDF_EDGES[1 + np.flatnonzero(before[i, j])[0]]
        inside = RDF_EDGES[1:] <= reach
        result.pairs.append(
            {
                "pair": wall.name,
                "closest": float(closest[i, j]) if np.isfinite(closest[i, j]) else "",
                "shortest_trained": wall.start if wall.trained else "",
                "shell": float(RDF_EDGES[1:][inside].max()),
                "neighbours_before": float(before[i, j, inside].sum()),
                "neighbours_after": float(after[i, j, inside].sum()),
            }
        )
        result.distributions[wall.name] = [x.value()[i, j].tolist() for x in distributions]


def _distribution(model: ForceField, systems: Sequence[System]) -> RadialDistribution:
    distribution = RadialDistribution(systems[0].type_indices, len(model.types), RDF_EDGES)
    for system in systems:
        distribution.add(system.frame, system.pairs(RDF_EDGES[-1]))
    return distribution
