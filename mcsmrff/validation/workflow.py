"""`validate`: proves a run in LAMMPS."""

from dataclasses import dataclass

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.fitting.metrics import Errors, compare, summarise
from mcsmrff.fitting.run_folder import Run, open_run
from mcsmrff.forcefield.system import bind
from mcsmrff.formats.frames import PathName

AGREEMENT = 1e-8  # eV/atom and eV/Å
TIMESTEP = 0.5  # fs


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    finding: str


@dataclass(frozen=True)
class Verdict:
    checks: list[Check]
    errors: dict[str, Errors]
    units: str

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def validate(run: PathName) -> Verdict:
    opened = open_run(run)
    parts = {"train": opened.dataset.train, "test": opened.dataset.test}
    found = {
        name: compare(opened.model, frames, "lammps") for name, frames in parts.items() if frames
    }
    lammps = [item.predicted for items in found.values() for item in items]
    gap = max(
        max(np.abs(a.energies - b.energies).max(), np.abs(a.forces - b.forces).max())  # type: ignore[operator]
        for a, b in zip(lammps, predict(opened.model, lammps, "numpy"), strict=True)
    )
    checks = [
        Check("LAMMPS against NumPy", gap < AGREEMENT, f"differ by {gap:.1e}"),
        _drift(opened),
    ]
    errors = {name: summarise(items) for name, items in found.items()}
    return Verdict(checks, errors, opened.model.default_units)


def _drift(run: Run) -> Check:
    settings, frame = run.project.settings.validation, max(run.dataset.train, key=len)
    with open_session(run.model) as session:
        session.load(bind(run.model, frame))
        session.run(
            f"velocity all create {settings.temperature} {run.project.settings.seed + 1} mom yes",
            f"timestep {TIMESTEP * session.units.per_femtosecond}",
            "fix motion all nve",
            "run 0",
        )
        before = session.energy("etotal")
        try:
            session.run(f"run {round(1000 * settings.nve_time / TIMESTEP)}")
        except LammpsError as error:
            return Check("Energy conservation", False, str(error))
        drift = abs(session.energy("etotal") - before) / len(session.system.frame)
    finding = f"drifts by {1000 * drift:.2g} meV/atom in {settings.nve_time:g} ps"
    return Check("Energy conservation", drift < settings.max_drift, finding)
