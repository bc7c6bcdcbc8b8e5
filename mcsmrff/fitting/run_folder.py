"""What a fit leaves on disk."""

import json
import os
from collections.abc import Collection, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from mcsmrff.data.dataset import Dataset
from mcsmrff.data.level_shift import LevelShift
from mcsmrff.dynamics.runner import KEPT_FILE
from mcsmrff.engines.lammps.plugin import can_have_plugin, plugin_path
from mcsmrff.errors import file_error
from mcsmrff.fitting import checkpoint
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.fitting.metrics import Comparison, compare, summarise
from mcsmrff.forcefield.forms import known_terms
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.terms.many_body import FileTerm
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName, read_paths
from mcsmrff.formats.lammps_input import forcefield_files
from mcsmrff.formats.lammps_ranges import RANGES_FILE
from mcsmrff.formats.lammps_tables import TABLE_FILE
from mcsmrff.formats.models import load_model
from mcsmrff.formats.plain_fit import without_corrections
from mcsmrff.formats.recorded_verdict import files_with_verdict
from mcsmrff.formats.text import read_text
from mcsmrff.settings.portable import INPUTS_FOLDER, portable_files
from mcsmrff.settings.project import Project, load_project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import with_origin
from mcsmrff.units import LAMMPS_UNITS

FORMAT_VERSION = 1
SETTINGS_FILE = "settings.yaml"
METRICS_FILE = "metrics.json"
PARAMETERS_FILE = "parameters.csv"
COMMITTEE_FOLDER = "committee"
REPORT_FILE, REPORT_FOLDER, VERDICT_FILE = "report.html", "report", "validation.json"
COVARIANCE_FILE = "covariance.json"
START_FILE, PLAIN_FILE = "start.yaml", "plain.yaml"
MINIMA_FILE, FRESH_FILE = "minima.extxyz", "fresh.extxyz"
TRIALS_FILE, SHIFT_FILE = "trials.json", "level-shift.yaml"
UNCALIBRATED_FILE, CALIBRATION_FILE = "uncalibrated.yaml", "calibration.json"
TRAIN_FILE, TEST_FILE = "train.extxyz", "test.extxyz"


@dataclass(frozen=True)
class Run:
    folder: Path
    model: ForceField
    project: Project
    dataset: Dataset
    start: ForceField | None = None
    parameters: pd.DataFrame | None = None
    covariance: Covariance | None = None
    uncalibrated: ForceField | None = None  # the fit to the labels alone, if `model` is calibrated

    @property
    def as_fitted(self) -> "Run":
        """Returns the run with the fit to the labels alone, whose energies answer to them."""
        return replace(self, model=self.uncalibrated or self.model, uncalibrated=None)


def shown_units(model: ForceField, frames: Sequence[Frame]) -> str:
    """Errors are in eV where a frame is periodic, and otherwise in the units of the export."""
    return "metal" if any(frame.periodic for frame in frames) else model.default_units


def is_unfinished(folder: Path) -> bool:
    return (folder / checkpoint.FILE_NAME).exists()


def holds_finished_fit(folder: Path) -> bool:
    return (folder / SETTINGS_FILE).exists() and not is_unfinished(folder)


def open_run(folder: PathName) -> Run:
    path = Path(folder)
    if not path.is_dir():
        raise file_error(path, None, "no such run folder. Run `mcsmrff fit` first.")
    if is_unfinished(path):
        raise file_error(path, None, "this fit is unfinished. Repeat `mcsmrff fit` to finish it.")
    model = load_model(path)
    train, test = (
        list(map(with_origin, read_paths([path / name]).frames)) if (path / name).exists() else []
        for name in (TRAIN_FILE, TEST_FILE)
    )
    shift = LevelShift(load_model(path / SHIFT_FILE)) if (path / SHIFT_FILE).exists() else None
    project = replace(load_project(path / SETTINGS_FILE), level_shift=shift)
    start = load_model(path / START_FILE) if (path / START_FILE).exists() else None
    parameters, uncertain = _parameters(path / PARAMETERS_FILE), path / COVARIANCE_FILE
    covariance = Covariance.read(uncertain) if uncertain.exists() else None
    dataset, uncalibrated = Dataset(train, test, []), _uncalibrated(path, model)
    return Run(path, model, project, dataset, start, parameters, covariance, uncalibrated)


def _uncalibrated(folder: Path, model: ForceField) -> ForceField | None:
    """An edited force field no longer stems from that fit, and answers to the labels itself."""
    record, path = folder / CALIBRATION_FILE, folder / UNCALIBRATED_FILE
    stems = path.exists() and record.exists() and f'"{model.digest}"' in read_text(record)
    return load_model(path) if stems else None


def runnable(run: Run) -> Run:
    """The run, with its plain fit as the model if LAMMPS cannot run the corrections here."""
    if not run.model.definition.corrects or can_have_plugin():
        return run
    reason = "there is no C++ compiler for the plugin, which the corrections need"
    model, settings = without_corrections(run.model, reason), run.project.settings
    if settings.model:  # for cross-validation
        section = settings.model.model_copy(update={"form": model.form})
        settings = settings.model_copy(update={"model": section})
    project = replace(run.project, settings=settings)
    return replace(run, model=model, project=project, covariance=None, uncalibrated=None)


def _parameters(path: Path) -> pd.DataFrame | None:
    if not path.exists():
        return None
    try:
        # Read as text, because older pandas parses floats to a bit or two less than Python does.
        table = pd.read_csv(StringIO(read_text(path)), dtype=str, index_col="name")
        numbers = dict.fromkeys(("value", "error", "start", "lower", "upper"), float)
        return table.astype(numbers).fillna({"remark": ""})[[*numbers, "role", "remark"]]
    except (ValueError, KeyError):
        raise file_error(
            path, None, "it is not as the fit wrote it. Restore or delete it."
        ) from None


def metrics_of(model: ForceField, dataset: Dataset, cost: float, threads: int) -> dict[str, Any]:
    parts = {"train": dataset.train, "test": dataset.test}
    with ThreadPoolExecutor(threads) as pool:
        errors = {name: summarise(_compare_on(pool, model, x)) for name, x in parts.items() if x}
    return {
        "format_version": FORMAT_VERSION,
        "units": {"energy": "eV", "force": "eV/Angstrom", "stress": "eV/Angstrom^3"},
        **errors,
        "cost": cost,
        "unseen_pairs": model.notes["unseen_pairs"],
        "left_out": [asdict(entry) for entry in dataset.left_out],
    }


def _compare_on(
    pool: Executor, model: ForceField, frames: list[Frame], share_size: int = 25
) -> list[Comparison]:
    """Compares in shares of frames, large enough to outweigh the cost of a task."""
    shares = [frames[n : n + share_size] for n in range(0, len(frames), share_size)]
    return [item for share in pool.map(partial(compare, model), shares) for item in share]


def run_files(
    model: ForceField, start: ForceField, project: Project, dataset: Dataset,
    metrics: dict[str, Any], parameters: pd.DataFrame, folder: Path,
) -> dict[str, str | bytes]:  # fmt: skip
    home = f"{project.folder.absolute()}{os.sep}"
    left_out = [
        {key: x.replace(home, "") for key, x in entry.items()} for entry in metrics["left_out"]
    ]
    files = portable_files(project.settings, SETTINGS_FILE, folder)
    # The fit itself needs no compiler, so the plugin is only named here, not built.
    files |= forcefield_files(model, LAMMPS_UNITS[model.default_units], plugin_path())
    files[TRAIN_FILE] = extxyz_text(_with_source(x, home) for x in dataset.train)
    if dataset.test:
        files[TEST_FILE] = extxyz_text(_with_source(x, home) for x in dataset.test)
    if project.level_shift:
        files[SHIFT_FILE] = forcefield_yaml.forcefield_text(project.level_shift.model)
    files[PARAMETERS_FILE] = parameters.to_csv(index=False)
    files[START_FILE] = forcefield_yaml.forcefield_text(start)
    if model.plain:
        files[PLAIN_FILE] = forcefield_yaml.forcefield_text(model.plain)
    files[METRICS_FILE] = json.dumps(metrics | {"left_out": left_out}, indent=2) + "\n"
    files[forcefield_yaml.FILE_NAME] = forcefield_yaml.forcefield_text(model)
    return files


def files_with_fitness(run: Run) -> dict[str, str]:
    """The run's files that hold the terms of its model, with what that is fit for."""
    return files_with_verdict(run.folder, run.model, plugin_path())


def _with_source(frame: Frame, home: str) -> Frame:
    """Notes a frame's source, so that a report can say where a poorly fitted one came from."""
    return replace(frame, info={"source": frame.source.replace(home, ""), **frame.info})


def remove_outdated(folder: Path, written: Collection[str]) -> None:
    """Deletes the files of a fit that was replaced.

    A verdict on it would pass for one on the new fit.
    """
    potentials = [x.file_name() for x in known_terms().values() if issubclass(x, FileTerm)]
    results = (REPORT_FILE, VERDICT_FILE, MINIMA_FILE, FRESH_FILE, TRIALS_FILE, KEPT_FILE)
    calibration = (UNCALIBRATED_FILE, CALIBRATION_FILE)
    for name in (
        TEST_FILE,
        PLAIN_FILE,
        SHIFT_FILE,
        *calibration,
        *results,
        TABLE_FILE,
        RANGES_FILE,
        *potentials,
    ):
        if name not in written:
            (folder / name).unlink(missing_ok=True)
    remove_report_parts(folder, written)
    for path in (folder / INPUTS_FOLDER).glob("[0-9]*/**/*"):
        if path.is_file() and str(path.relative_to(folder)) not in written:
            path.unlink()


def remove_report_parts(folder: Path, kept: Collection[str]) -> None:
    for path in (folder / REPORT_FOLDER).glob("*"):
        if path.suffix in (".png", ".csv") and f"{REPORT_FOLDER}/{path.name}" not in kept:
            path.unlink()
