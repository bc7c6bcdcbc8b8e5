"""Runs the LAMMPS work of a validation side by side, and keeps each result until all are done."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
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
from mcsmrff.validation.subjects import Subject

PROGRESS_FILE = ".validation-progress.json"
STATIC = "static"


@dataclass(frozen=True, eq=False)
class Trial:
    """`kind` is an ensemble, or STATIC. The model covers the subject."""

    model: ForceField
    subject: Subject
    kind: str

    def key(self, settings: Settings) -> str:
        subject = self.subject
        parts = forcefield_text(self.model), extxyz_text([subject.frame]), subject.name, self.kind
        inputs = parts, subject.settings, settings.validation, settings.seed
        return hashlib.sha256(repr(inputs).encode()).hexdigest()


def run_trials(
    cases: Sequence[tuple[ForceField, Subject]], settings: Settings, folder: Path
) -> tuple[list[Stability], dict[str, Properties]]:
    trials = [
        Trial(model, subject, kind)
        for model, subject in cases
        for kind in (*ensembles(subject, settings.validation), STATIC)
    ]
    path, keys = folder / PROGRESS_FILE, {trial: trial.key(settings) for trial in trials}
    try:
        done = dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        done = {}
    waiting = [trial for trial in trials if keys[trial] not in done]
    waiting.sort(
        key=lambda trial: (not trial.subject.frame.periodic, trial.kind != "NPT")
    )  # long ones first
    with (
        open_workers(settings.parallel, settings) as workers,
        progress("Running LAMMPS", len(waiting)) as advance,
    ):
        for trial, result in workers.run(_run_trial, waiting):
            done[keys[trial]] = _crashed(trial, result) if isinstance(result, Crash) else result
            write_file(path, json.dumps(done))
            advance(f"{trial.kind}, {trial.subject.name}")
    runs, properties = [], {}
    for trial in trials:
        result = done[keys[trial]]
        if trial.kind == STATIC:
            properties[trial.subject.name] = Properties(**result)
        else:
            runs.append(Stability(**result | {"checks": [Check(**x) for x in result["checks"]]}))
    return runs, properties


def _run_trial(settings: Settings, trial: Trial) -> dict[str, Any]:
    with open_session(trial.model) as session:
        if trial.kind == STATIC:
            return asdict(measure_properties(session, trial.subject))
        conditions = conditions_for(trial.subject, trial.kind, settings.validation, settings.seed)
        return asdict(try_in_md(session, trial.subject, conditions, settings.validation))


def _crashed(trial: Trial, crash: Crash) -> dict[str, Any]:
    name = trial.subject.name
    if trial.kind == STATIC:
        return asdict(Properties(name, failure=crash.reason))
    return asdict(
        Stability(name, trial.kind, [Check(f"{trial.kind}, {name}", "fail", crash.reason)])
    )
