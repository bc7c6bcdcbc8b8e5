"""Runs the LAMMPS work of a validation side by side, and keeps each result until all are done."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.output import write_file
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.settings.project import Settings
from mcsmrff.validation.checks import Check
from mcsmrff.validation.properties import Properties, measure_properties
from mcsmrff.validation.stability import Stability, conditions_for, ensembles, try_in_md
from mcsmrff.validation.states import State

PROGRESS_FILE = ".validation-progress.json"
STATIC = "static"


@dataclass(frozen=True, eq=False)
class LammpsRun:
    """`kind` is an ensemble, or STATIC."""

    state: State
    kind: str
    covariance: Covariance | None

    def key(self, settings: Settings) -> str:
        state = self.state
        parts = forcefield_text(state.model), extxyz_text([state.frame]), state.name, self.kind
        conditions = state.kind, state.temperature, state.pressure, state.settings
        inputs = list(Properties.__annotations__), parts, conditions, settings.validation
        return hashlib.sha256(repr((inputs, settings.seed)).encode()).hexdigest()


def run_structures(
    states: Sequence[State],
    settings: Settings,
    folder: Path,
    covariance: Covariance | None,
) -> tuple[list[Stability], dict[str, Properties]]:
    planned = [
        LammpsRun(state, kind, covariance)
        for state in states
        for kind in (*ensembles(state, settings.validation), STATIC)
    ]
    path, keys = folder / PROGRESS_FILE, {run: run.key(settings) for run in planned}
    try:
        done = dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        done = {}
    waiting = [run for run in planned if keys[run] not in done]
    waiting.sort(
        key=lambda run: (not run.state.frame.periodic, run.kind != "NPT")
    )  # long ones first
    with (
        open_workers(settings.parallel, settings) as workers,
        progress("Running LAMMPS", len(waiting)) as advance,
    ):
        for run, result in workers.run(_run_one, waiting):
            done[keys[run]] = _crashed(run, result) if isinstance(result, Crash) else result
            write_file(path, json.dumps(done))
            advance(f"{run.kind}, {run.state.name}")
    runs, properties = [], {}
    for run in planned:
        result = done[keys[run]]
        if run.kind == STATIC:
            properties[run.state.name] = Properties(**result)
        else:
            runs.append(Stability(**result | {"checks": [Check(**x) for x in result["checks"]]}))
    return runs, properties


def _run_one(settings: Settings, run: LammpsRun) -> dict[str, Any]:
    with open_session(run.state.model) as session:
        if run.kind == STATIC:
            return asdict(measure_properties(session, run.state, run.covariance))
        conditions = conditions_for(run.state, run.kind, settings.validation, settings.seed)
        return asdict(try_in_md(session, run.state, conditions, settings.validation))


def _crashed(run: LammpsRun, crash: Crash) -> dict[str, Any]:
    name = run.state.name
    if run.kind == STATIC:
        return asdict(Properties(name, failure=crash.reason))
    return asdict(Stability(name, run.kind, [Check(f"{run.kind}, {name}", "fail", crash.reason)]))
