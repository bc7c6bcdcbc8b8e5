"""`validate`: proves a force field in LAMMPS, and writes the report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from mcsmrff.checks.verdict import Verdict
from mcsmrff.data.dataset import Dataset, load_dataset
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.fitting import run_folder
from mcsmrff.fitting.run_folder import Run, open_run
from mcsmrff.formats.frames import PathName, Structures, as_frames
from mcsmrff.formats.models import load_model
from mcsmrff.formats.yaml_document import YamlDocument
from mcsmrff.settings import project as projects
from mcsmrff.settings.project import Project, Settings, load_project
from mcsmrff.settings.validate import Reference
from mcsmrff.validation.proof import validate_run


def validate(
    run: PathName,
    *,
    output: PathName | None = None,
    project: PathName | None = None,
    structures: Structures | None = None,
    folds: int | None = None,
    scan: tuple[float, float] | None = None,
    species: Sequence[str] = (),
    reference: str | None = None,
    melting_point: bool = False,
    diffusion: tuple[float, float] | None = None,
    transport: tuple[float, float] | None = None,
    thermal_conductivity: bool = False,
    state: str | None = None,
) -> Verdict:
    """Checks a force field against its labels and in LAMMPS, and writes `report.html`.

    Args:
        run: A run folder, or any other model's file or name.
        output: The folder for the report. By default the run folder.
        project: A project whose checks replace the run's own. It also gives data to a plain model.
        structures: Further structures to run MD on: `Atoms`, paths, or a list of either.
        folds: The number of whole fits for a cross-validation.
        scan: The lowest and highest temperature of a scan in K, which gives thermal expansion.
        species: The types to keep of a potential file.
        reference: What labels the properties: `auto`, `method`, `sevennet`, `cp2k` or `none`.
        melting_point: Whether to find it, from the crystal and its melt in coexistence.
        diffusion: The lowest and highest temperature for diffusion coefficients, in K.
        transport: The same for density, diffusion, viscosity and ionic conductivity.
        thermal_conductivity: Whether `transport` finds that too.
        state: The name of the state for those that are found by MD.

    Returns:
        The verdict. A check that fails sets `passed` to false, and raises nothing.

    Raises:
        McsmrffError: If the model, the project or a structure cannot be used.
    """
    opened = _open(Path(run), project, species)
    ranges = {"scan": scan, "diffusion": diffusion}
    asked: dict[str, Any] = {"reference": reference, "melting_point": melting_point, "state": state}
    asked |= {"thermal_conductivity": thermal_conductivity}
    if transport is not None:
        asked["transport"] = _rising("transport", transport, may_be_one=True)
    asked |= {name: _rising(name, x) for name, x in ranges.items() if x is not None}
    if reference not in (None, *(choices := get_args(Reference))):
        raise McsmrffError(
            f"There is no reference '{reference}'. {suggest(str(reference), choices)}"
        )
    opened = _with_asked(opened, {name: value for name, value in asked.items() if value})
    given = as_frames(structures) if structures else []
    return validate_run(opened, opened.folder if output is None else Path(output), given, folds)


def _rising(name: str, kelvin: tuple[float, float], may_be_one: bool = False) -> tuple[float, ...]:
    if not 0 < kelvin[0] <= kelvin[1] < math.inf or (kelvin[0] == kelvin[1] and not may_be_one):
        raise McsmrffError(f"--{name} takes a lower and a higher temperature in K, as in 100 500.")
    return tuple(kelvin)


def _with_asked(run: Run, asked: dict[str, Any]) -> Run:
    settings = run.project.settings
    validation = settings.validation.model_copy(update=asked)
    settings = settings.model_copy(update={"validation": validation})
    return replace(run, project=replace(run.project, settings=settings))


def _open(path: Path, project: PathName | None, species: Sequence[str]) -> Run:
    if run_folder.holds_finished_fit(path) or run_folder.is_unfinished(path):
        if species:
            raise McsmrffError("--species is for a model's file, and a run is checked whole.")
        run = open_run(path)
        return _with_checks_of(run, load_project(project)) if project else run
    model = load_model(path, species=species)
    if project is None and (path / projects.FILE_NAME).exists():
        project = path
    loaded = load_project(project) if project else Project(Settings(), YamlDocument(path))
    settings = loaded.settings
    has_data = settings.data.train or (
        settings.generate and Path(settings.generate.output).exists()
    )
    dataset = load_dataset(loaded) if has_data else Dataset([], [], [])
    return Run(path if path.is_dir() else Path(f"{path.stem}-validation"), model, loaded, dataset)


def _with_checks_of(run: Run, project: Project) -> Run:
    """How the run was fitted stays as it was, so that cross-validation repeats that fit."""
    fitted = {name: getattr(run.project.settings, name) for name in ("data", "model", "fit")}
    settings = project.settings.model_copy(update=fitted)
    return replace(run, project=Project(settings, project.document, run.project.level_shift))
