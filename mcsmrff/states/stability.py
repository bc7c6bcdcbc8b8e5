"""Whether a state holds in MD: energy drift, survival, contacts, and what its kind asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.dynamics.md import MD, Leg, Observable
from mcsmrff.dynamics.runner import Failure, Runner
from mcsmrff.engines.lammps.md import Trajectory
from mcsmrff.forcefield.extrapolation import worst_extrapolation
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.judging import BY_URGENCY, MORE_FRAMES, Check, CheckKind, judged
from mcsmrff.properties.speciation import Speciation
from mcsmrff.settings.project import Settings
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states.state import State
from mcsmrff.states.state_run import RDF_EDGES, StateRun
from mcsmrff.structures.crystals import at_least
from mcsmrff.structures.topology import supercell


@dataclass
class Stability:
    """One run's check, and what the report shows of it. All of it is plain data."""

    structure: str
    ensemble: str
    check: Check
    traces: dict[str, list[float]] = field(default_factory=dict)
    # For each pair of types, before and after: g(r), or neighbours per Å in a cluster.
    distributions: dict[str, list[list[float]]] = field(default_factory=dict)
    pairs: list[dict[str, str | float]] = field(default_factory=list)
    extrapolation: float | None = None  # the median grade of the late snapshots
    extrapolates_by: str = ""  # the count of neighbours that sets that grade
    solution: Speciation | None = None
    bulk: bool = True


@dataclass(frozen=True)
class Holding(Observable[Stability]):
    """Judges a run of a state, as one check."""

    state: State
    settings: ValidateSettings

    value_type = Stability
    sees_failures = True

    def observe(self, trajectory: Trajectory) -> Stability:
        """Returns the check, with the traces and distributions behind it."""
        state, ensemble = self.state, trajectory.conditions.ensemble
        run = StateRun(state, trajectory, self.settings)
        check = replace(run_check(run), kind=CheckKind(ensemble))
        result = Stability(state.name, ensemble, check, _traces(trajectory), solution=run.solution)
        result.bulk = all(run.start.frame.pbc)
        if trajectory.failure:
            return result
        if ensemble != "NVE":
            _compare_pairs(run, result)
        if state.model.trained_on:
            late = (replace(run.start, frame=frame) for frame in run.late)
            grades = sorted(worst_extrapolation(state.model, x) for x in late)
            result.extrapolation = float(np.median([grade for grade, _ in grades]))
            result.extrapolates_by = grades[len(grades) // 2][1]
        return result


def run_check(run: StateRun) -> Check:
    """Judges a run by its state's kind. The check tells the findings of its worst parts."""
    conditions, name = run.trajectory.conditions, run.state.name
    if run.trajectory.failure:
        return Check(CheckKind.MD, "fail", run.trajectory.failure, MORE_FRAMES, name)
    if conditions.ensemble == "NVE":
        parts = [_drift(run), _approach(run)]
    else:
        parts = [_approach(run), *(x for check in run.state.kind.run_checks for x in check(run))]
    worst = min(parts, key=lambda part: BY_URGENCY.index(part.status))
    sound = worst.status in ("pass", "not judged")
    told = "; ".join(x.finding for x in parts if x.finding and (sound or x.status == worst.status))
    lasted = f"{round(conditions.time, 2):g} ps at {conditions.temperature:g} K"
    finding = f"{len(run.start.frame)} atoms, {lasted}: {told or 'it holds'}"
    return replace(worst, finding=finding, state=name)


def run_states(
    states: Sequence[State], settings: Settings, runner: Runner, width: float = 10.0,
    density_time: float = 15.0,
) -> list[Stability]:  # fmt: skip
    """Runs each state in each of its ensembles, in a cell of `width` Å or more.

    In a liquid of molecules NPT takes `density_time` ps, which gives that of a small box to 1%.
    """
    asked, runs = settings.validation, []
    for state in states:
        frame = state.frame if state.kind.own_size else at_least(state.frame, width)
        if state.settings.repeat:
            frame = supercell(state.frame, tuple(state.settings.repeat))
        slow = state.is_molecular_liquid
        for ensemble in state.ensembles(asked):
            time = asked.time_in(ensemble)
            if ensemble == "NPT" and slow and time == ValidateSettings().npt_time:
                time = density_time
            conditions = replace(state.conditions(settings, ensemble), time=time)
            leg = Leg(conditions, (Holding(state, asked),))
            runs.append(MD(state.specimen(settings).holding(frame), (leg,)))
    longest_first = sorted(runs, key=lambda x: -len(x.specimen.frame) * x.legs[0].conditions.time)
    found = dict(zip(map(id, longest_first), runner.run("Running MD", longest_first), strict=True))
    results = []
    for run in runs:
        name, ensemble, own = run.specimen.name, run.legs[0].conditions.ensemble, found[id(run)]
        if isinstance(own, Failure):
            check = Check(CheckKind(ensemble), "fail", own.reason, state=name)
            results.append(Stability(name, ensemble, check))
        else:
            results += own.values(Holding)
    return results


def _traces(trajectory: Trajectory) -> dict[str, list[float]]:
    traces = {
        "time": trajectory.times,
        "temperature": trajectory.temperatures,
        "potential": trajectory.potential,
        "total": trajectory.total,
        "closest": [float(min(closest.min(), 9.0)) for closest in trajectory.closest],
    }
    if trajectory.conditions.ensemble == "NPT":
        traces["volume"] = [x.volume / len(x) for x in trajectory.frames]
    return traces


def _drift(run: StateRun) -> Check:
    total = run.trajectory.total
    quarter = max(1, len(total) // 4)
    drift = abs(np.mean(total[-quarter:]) - np.mean(total[:quarter]))
    finding = f"the energy drifts by {1000 * drift:.2g} meV/atom"
    remedy = "Lower `validate.timestep`. If that does not help, widen the narrowest Tersoff `D`."
    return judged(CheckKind.MD, drift <= run.settings.max_drift, finding, remedy=remedy)


def _approach(run: StateRun) -> Check:
    closest, model = np.min(run.trajectory.closest, axis=0), run.state.model
    reached = [(x, closest[tuple(map(model.type_names.index, x.types))]) for x in walls_of(model)]
    wall, distance = min(reached, key=lambda pair: pair[1] / pair[0].start, default=(None, np.inf))
    if wall is None or np.isinf(distance):
        return Check(CheckKind.MD, "pass", "")
    finding = f"{wall.name} comes within {distance:.2f} Å"
    if wall.trained:
        finding += f" (trained down to {wall.start:.2f})"
    good = distance >= run.settings.min_approach * wall.start
    return judged(CheckKind.MD, good, finding, remedy=MORE_FRAMES)


def _compare_pairs(run: StateRun, result: Stability) -> None:
    closest, model = np.min(run.trajectory.closest, axis=0), run.state.model
    sides = run.distribution([run.start.frame]), run.distribution(run.late)
    for wall in walls_of(model):
        i, j = map(model.type_names.index, wall.types)
        if (shell := run.shells.first_shell(i, j)) is None:
            continue
        before, after = (x.neighbours()[i, j, RDF_EDGES[:-1] < shell.reach].sum() for x in sides)
        result.pairs.append(
            {
                "pair": wall.name,
                "closest": float(closest[i, j]) if np.isfinite(closest[i, j]) else "",
                "shortest_trained": wall.start if wall.trained else "",
                "shell": shell.reach,
                "neighbours_before": float(before),
                "neighbours_after": float(after),
            }
        )
        result.distributions[wall.name] = [x.value()[i, j].tolist() for x in sides]
