"""Whether a structure holds in MD: energy drift, survival, contacts and coordination."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.lammps.md import Conditions, Trajectory, moved, simulate
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.forcefield.system import System
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.crystals import at_least, is_bulk, lattice_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import supercell
from mcsmrff.validation.checks import Check, judged
from mcsmrff.validation.md_structures import MdStructure

SMALLEST_BOX = 10.0  # Å
FIRST_SHELL = 1.32  # times the bond length
RDF_EDGES = np.linspace(0, 7, 71)
BREAKING_UP = 1.5  # growth of a cluster's radius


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


def ensembles(structure: MdStructure, settings: ValidateSettings) -> list[str]:
    times = {"NVE": settings.nve_time, "NVT": settings.nvt_time}
    if is_bulk(structure.frame):
        times["NPT"] = settings.npt_time
    return [name for name, time in times.items() if time and structure.settings.md]


def conditions_for(
    structure: MdStructure, ensemble: str, settings: ValidateSettings, seed: int
) -> Conditions:
    temperature = structure.settings.temperature or settings.temperature
    time = getattr(settings, f"{ensemble.lower()}_time")
    return Conditions(ensemble, temperature, settings.pressure, time, settings.timestep, seed)


def try_in_md(
    session: Session, structure: MdStructure, conditions: Conditions, settings: ValidateSettings
) -> Stability:
    frame, repeat = structure.frame, structure.settings.repeat
    if frame.periodic:
        frame = supercell(frame, tuple(repeat)) if repeat else at_least(frame, SMALLEST_BOX)
    trajectory = simulate(session, frame, conditions)
    result = Stability(structure.name, conditions.ensemble)
    name = f"{conditions.ensemble}, {structure.name}"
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
        result.checks = [Check(name, "fail", trajectory.failure)]
        return result

    parts = [_approach(session.model, trajectory, settings)]
    if conditions.ensemble == "NVE":
        parts.insert(0, _drift(trajectory, settings))
    else:
        _compare_pairs(session.model, trajectory, result)
        parts += _shape(session.model, trajectory, structure, settings)
    worst = max(parts, key=lambda part: ("pass", "warn", "fail").index(part.status))
    told = [
        part.finding for part in parts if part.finding and worst.status in ("pass", part.status)
    ]
    atoms = len(trajectory.system.frame)
    lasted = f"{atoms} atoms, {conditions.time:g} ps at {conditions.temperature:g} K"
    result.checks = [Check(name, worst.status, f"{lasted}: {'; '.join(told) or 'it holds'}")]
    return result


def _drift(trajectory: Trajectory, settings: ValidateSettings) -> Check:
    quarter = max(1, len(trajectory.total) // 4)
    drift = abs(np.mean(trajectory.total[-quarter:]) - np.mean(trajectory.total[:quarter]))
    return judged(
        "", drift <= settings.max_drift, f"the energy drifts by {1000 * drift:.2g} meV/atom"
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
    return judged("", distance >= settings.min_approach * wall.start, finding)


def _late(trajectory: Trajectory) -> list[Frame]:
    """Up to ten snapshots of the last quarter."""
    frames = trajectory.frames[-max(1, len(trajectory.frames) // 4) :]
    return frames[:: -max(1, len(frames) // 10)]


def _shape(
    model: ForceField, trajectory: Trajectory, structure: MdStructure, settings: ValidateSettings
) -> Iterator[Check]:
    start, late = trajectory.system, _late(trajectory)
    if not start.frame.periodic:
        growth = np.mean([_radius(frame) for frame in late]) / _radius(start.frame)
        if growth >= BREAKING_UP:
            yield Check("", "fail", f"it falls apart, to {growth:.1f} times its size")
    if framework := _framework(model, start):
        centre, partner, reach = framework
        before = _coordination(start, centre, partner, reach)
        after = [_coordination(moved(start, frame), centre, partner, reach) for frame in late]
        kept = float(np.mean(np.array(after) == before))
        finding = (
            f"{kept:.0%} of {model.type_names[centre]} keep their {before.mean():.3g} "
            f"{model.type_names[partner]} within {reach:.2f} Å"
        )
        # A cluster, a liquid or a surface may rearrange and be none the worse for it.
        ordered = is_bulk(start.frame) and np.mean(before == np.median(before)) > 0.9
        yield judged(
            "", kept >= settings.min_coordination_kept, finding, "fail" if ordered else "warn"
        )
    if trajectory.conditions.ensemble == "NPT":
        half = trajectory.frames[len(trajectory.frames) // 2 :]
        stretch = (np.mean([frame.volume for frame in half]) / start.frame.volume) ** (1 / 3)
        known = bool(structure.settings.lattice)
        limit = settings.lattice_tolerance if known else settings.max_expansion
        finding = (
            f"a = {stretch * lattice_of(structure.frame)[0]:.3f} Å, {stretch - 1:+.1%} from the "
            f"{'reference' if known else 'start'}"
        )
        yield judged("", abs(stretch - 1) <= limit, finding)


def _radius(frame: Frame) -> float:
    return float(np.sqrt(frame.positions.var(axis=0).sum()))


def _framework(model: ForceField, system: System) -> tuple[int, int, float] | None:
    """The closest two types outside molecules, the rarer first, and the reach of their bond."""
    bare = np.array([kind.label is None for kind in model.types.values()])[system.type_indices]
    pairs = find_pairs(system.frame, 4.0)
    pairs = pairs.select(bare[pairs.i] & bare[pairs.j])
    if not len(pairs):
        return None
    first, second = system.type_indices[pairs.i], system.type_indices[pairs.j]
    shortest = pairs.distance.argmin()
    counts = np.bincount(system.type_indices)
    centre, partner = sorted((first[shortest], second[shortest]), key=lambda x: (counts[x], x))
    distances = pairs.distance[(first == centre) & (second == partner)]
    bond = np.median(distances[distances < 1.25 * distances.min()])
    return int(centre), int(partner), float(FIRST_SHELL * bond)


def _coordination(system: System, centre: int, partner: int, reach: float) -> Ints:
    pairs = find_pairs(system.frame, reach)
    counts = np.bincount(
        pairs.i[system.type_indices[pairs.j] == partner], minlength=len(system.frame)
    )
    return counts[system.type_indices == centre]


def _compare_pairs(model: ForceField, trajectory: Trajectory, result: Stability) -> None:
    start, closest = trajectory.system, np.min(trajectory.closest, axis=0)
    sides = [start], [moved(start, frame) for frame in _late(trajectory)]
    before, after = (np.mean([_neighbour_counts(model, x) for x in side], axis=0) for side in sides)
    shells = 4 / 3 * np.pi * np.diff(RDF_EDGES**3)
    for wall in walls_of(model):
        i, j = map(model.type_names.index, wall.types)
        if not before[i, j].any():
            continue
        reach = FIRST_SHELL * RDF_EDGES[1 + np.flatnonzero(before[i, j])[0]]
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
        ideal = np.diff(RDF_EDGES)
        if all(start.frame.pbc):
            ideal = shells * (start.type_indices == j).sum() / start.frame.volume
        result.distributions[wall.name] = [(x[i, j] / ideal).tolist() for x in (before, after)]


def _neighbour_counts(model: ForceField, system: System) -> Floats:
    """(type, partner type, bin): the neighbours of one atom."""
    pairs, types = system.pairs(RDF_EDGES[-1]), system.type_indices
    counts = np.zeros((len(model.types), len(model.types), len(RDF_EDGES) - 1))
    bins = np.digitize(pairs.distance + 1e-9, RDF_EDGES[1:-1])
    np.add.at(counts, (types[pairs.i], types[pairs.j], bins), 1)
    return counts / np.maximum(np.bincount(types, minlength=len(counts)), 1)[:, None, None]
