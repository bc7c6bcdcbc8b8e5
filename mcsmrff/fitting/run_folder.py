"""What a fit leaves on disk."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.plugin import plugin_path
from mcsmrff.errors import file_error
from mcsmrff.fitting import checkpoint
from mcsmrff.fitting.dataset import Dataset
from mcsmrff.fitting.metrics import compare, summarise
from mcsmrff.fitting.space import ParameterSpace
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName, read_paths
from mcsmrff.formats.lammps_input import forcefield_files
from mcsmrff.formats.models import load_model
from mcsmrff.settings.project import Project, Settings, load_project
from mcsmrff.units import LAMMPS_UNITS

FORMAT_VERSION = 1
SETTINGS_FILE = "settings.yaml"
METRICS_FILE = "metrics.json"
PARAMETERS_FILE = "parameters.csv"
TRAIN_FILE, TEST_FILE = "train.extxyz", "test.extxyz"


@dataclass(frozen=True)
class Run:
    folder: Path
    model: ForceField
    project: Project
    dataset: Dataset


def open_run(folder: PathName) -> Run:
    path = Path(folder)
    if not path.is_dir():
        raise file_error(path, None, "no such run folder. Run `mcsmrff fit` first.")
    if (path / checkpoint.FILE_NAME).exists():
        raise file_error(path, None, "this fit is unfinished. Repeat `mcsmrff fit` to finish it.")
    model = load_model(path)
    train, test = (
        read_paths([path / name]).frames if (path / name).exists() else []
        for name in (TRAIN_FILE, TEST_FILE)
    )
    return Run(path, model, load_project(path / SETTINGS_FILE), Dataset(train, test, []))


def metrics_of(model: ForceField, dataset: Dataset, cost: float) -> dict[str, Any]:
    parts = {"train": dataset.train, "test": dataset.test}
    return {
        "format_version": FORMAT_VERSION,
        "units": {"energy": "eV", "force": "eV/Angstrom", "stress": "eV/Angstrom^3"},
        **{name: summarise(compare(model, frames)) for name, frames in parts.items() if frames},
        "cost": cost,
        "unseen_pairs": model.notes["unseen_pairs"],
        "left_out": [asdict(entry) for entry in dataset.left_out],
    }


def parameter_table(space: ParameterSpace, x: Floats) -> pd.DataFrame:
    """Every name that `model.parameters` can refer to, with what became of it."""
    blueprint, fitted = space.blueprint, space.named_values(x)
    rows = []
    for name in blueprint.in_order([*blueprint.used(), *space.names]):
        parameter, inputs = blueprint.parameters[name], blueprint.inputs(name)
        role = "fitted" if name in space.names else "fixed"
        if inputs:
            role = (
                f"{'tied to' if isinstance(parameter.source, str) else 'from'} {' '.join(inputs)}"
            )
        bounds = parameter.bounds if role == "fitted" else (None, None)
        rows.append((name, fitted[blueprint.root(name)], blueprint.value(name), *bounds, role))
    table = pd.DataFrame(rows, columns=["name", "value", "start", "lower", "upper", "role"])
    return table.sort_values(["role", "name"], key=lambda column: column.map(_listing_order))


def _listing_order(text: str) -> str:
    return {"fitted": "0", "fixed": "1"}.get(text, "2" if " " in text else text)


def run_files(
    model: ForceField, settings: Settings, dataset: Dataset, metrics: dict[str, Any],
    parameters: pd.DataFrame,
) -> dict[str, str]:  # fmt: skip
    # The fit itself needs no compiler, so the plugin is only named here, not built.
    files = forcefield_files(model, LAMMPS_UNITS[model.default_units], plugin_path())
    files[SETTINGS_FILE] = settings.text()
    files[TRAIN_FILE] = extxyz_text(dataset.train)
    if dataset.test:
        files[TEST_FILE] = extxyz_text(dataset.test)
    files[PARAMETERS_FILE] = parameters.to_csv(index=False)
    files[METRICS_FILE] = json.dumps(metrics, indent=2) + "\n"
    files[forcefield_yaml.FILE_NAME] = forcefield_yaml.forcefield_text(model)
    return files
