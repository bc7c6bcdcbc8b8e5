"""`validate`: proves a force field in LAMMPS, and writes the report."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, get_args

from mcsmrff.data.dataset import Dataset, load_dataset
from mcsmrff.data.reactions import reactions_of
from mcsmrff.engines.lammps.plugin import build_plugin, can_have_plugin
from mcsmrff.engines.lammps.speed import speed_or_reason, typical_structure
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.fitting import run_folder
from mcsmrff.fitting.reaction_energies import reaction_energies
from mcsmrff.fitting.run_folder import (
    REPORT_FILE,
    VERDICT_FILE,
    Run,
    files_with_fitness,
    open_run,
    runnable,
    shown_units,
)
from mcsmrff.forcefield.slab_field import SLAB_REMEDY, slab_field_doubt
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.frames import PathName, Structures, as_frames
from mcsmrff.formats.lammps_input import plugin_style
from mcsmrff.formats.models import load_model
from mcsmrff.formats.output import working_in, write_folder
from mcsmrff.formats.yaml_document import YamlDocument
from mcsmrff.progress import logger
from mcsmrff.settings import project as projects
from mcsmrff.settings.project import Project, Settings, load_project
from mcsmrff.settings.validate import Reference
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.accuracy import (
    engine_check,
    measure_accuracy,
)
from mcsmrff.validation.checks import Check, Verdict
from mcsmrff.validation.derived_states import derived_states
from mcsmrff.validation.extrapolation_checks import extrapolation_check
from mcsmrff.validation.fitness import of_state, score_states, state_rows, with_optional_states
from mcsmrff.validation.fresh_labels import SAMPLE
from mcsmrff.validation.holes import hole_checks
from mcsmrff.validation.label_checks import (
    coverage_checks,
    error_checks,
    reaction_check,
)
from mcsmrff.validation.md_runs import PROGRESS_FILE, run_structures
from mcsmrff.validation.property_findings import PROGRESS_FILES, find_properties, request_of
from mcsmrff.validation.reference_values import Line, property_checks, property_lines
from mcsmrff.validation.remedies import with_untried_remedies
from mcsmrff.validation.report import Findings, report_files
from mcsmrff.validation.stability import ensembles
from mcsmrff.validation.states import State, given_states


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
        state: The name of the state for `scan`, `melting_point` and `diffusion`.

    Returns:
        The verdict. A check that fails sets `passed` to false, and raises nothing.

    Raises:
        McsmrffError: If the model, the project or a structure cannot be used.
    """
    opened = _open(Path(run), project, species)
    ranges = {"scan": scan, "diffusion": diffusion}
    asked: dict[str, Any] = {"reference": reference, "melting_point": melting_point, "state": state}
    asked |= {name: _rising(name, x) for name, x in ranges.items() if x is not None}
    if reference not in (None, *(choices := get_args(Reference))):
        raise McsmrffError(
            f"There is no reference '{reference}'. {suggest(str(reference), choices)}"
        )
    opened = _with_asked(opened, {name: value for name, value in asked.items() if value})
    given = as_frames(structures) if structures else []
    return validate_run(opened, opened.folder if output is None else Path(output), given, folds)


def _rising(name: str, kelvin: tuple[float, float]) -> tuple[float, ...]:
    if not 0 < kelvin[0] < kelvin[1] < math.inf:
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
    return replace(
        run, project=replace(project, settings=project.settings.model_copy(update=fitted))
    )


def validate_run(
    run: Run, folder: Path, given: Sequence[Frame] = (), folds: int | None = None
) -> Verdict:
    run = runnable(run)
    settings, model = run.project.settings, run.model
    if folds and run.start is None:
        raise McsmrffError("--folds repeats a fit, so it needs a run folder. Leave it out.")
    folds = folds or (settings.validation.folds if run.start else None)
    run = replace(run, model=(model := replace(model, fit_for=())))
    states = given_states(run, given)
    if can_have_plugin() and plugin_style(model):
        build_plugin()  # once, and not in each worker
    with working_in(folder):
        states += derived_states(run, states, folder)
        request = request_of(run, states, folder)
        logger.info("Comparing with the reference data, and scanning for holes")
        scores = score_states(run, states)
        samples = [frame for state in states for frame in scores.fresh.of(state, SAMPLE)]
        accuracy = measure_accuracy(run, folds, samples)
        frames, errors = run.dataset.train + run.dataset.test, accuracy.errors()
        reactions = reaction_energies(
            model, reactions_of(run.project, model, frames), run.covariance, errors
        )
        if run.start is None:
            reactions = [row | {"target": False} for row in reactions]
        # The perturbed seeds only start a refinement off, and its states are what it is for.
        proven = any(not x.on_clusters for x in scores.errors.values())
        checks = list(error_checks(run, accuracy)) if settings.data.train or not proven else []
        checks += [*reaction_check(run, reactions), *scores.checks]
        if compared := frames or [x.frame for x in states]:
            checks.append(engine_check(model, compared))
        runs_npt = any("NPT" in ensembles(x, settings.validation) for x in states)
        checks += [*coverage_checks(run, runs_npt), *hole_checks(model, settings.validation)]
        for check in (check for check in checks if check.name == "Density"):
            logger.warning("%s.", check.finding)
        runs, properties = run_structures(states, settings, folder, run.covariance)
        grades, lines, fitted = {}, [], run.start is not None
        for state in states:
            own = [x for md in runs if md.structure == state.name for x in md.checks]
            resting = scores.resting.get(state.name)
            by_labels = bool(resting), bool(resting and resting.unstable)
            own += property_checks(state, properties, settings.validation, fitted, *by_labels)
            lines += property_lines(state, properties, fitted)
            if model.trained_on:
                check, grades[state.name] = extrapolation_check(state, properties[state.name], runs)
                own.append(check)
            if doubt := slab_field_doubt(state.model, build_system(state.model, state.frame)):
                own.append(Check(f"Slab dipole, {state.name}", "warn", doubt, SLAB_REMEDY))
            checks += of_state(state, own)
        found = find_properties(run, states, request, scores.fresh.frames, folder)
        checks += found.checks
        values = _by_structure(states, lines, "value")
        for row in (row for row in found.table.rows if row.value is not None):
            values[row.state].setdefault(row.name, row.value or 0.0)
        if not states:
            checks.append(Check("MD", "not judged", "there is no structure", "Give --structure."))
        tradeoff = settings.model.tradeoff if settings.model else "balanced"
        checks = with_untried_remedies(checks, model.form, tradeoff, refined=bool(samples))
        timed = typical_structure([x.frame for x in states], run.dataset.train)
        verdict = Verdict(
            with_optional_states(checks, states), errors, values,
            shown_units(model, frames), folder / REPORT_FILE,
            speed_or_reason(model, timed) if timed else "", reactions,
            _by_structure(states, lines, "error_bar"), grades, list(map(asdict, found.scan)),
            state_rows(states, checks, scores.errors), [row.as_data() for row in found.table.rows],
        )  # fmt: skip

        logger.info("Writing the report")
        plain_speed = speed_or_reason(model.plain, timed) if model.plain and timed else ""
        run = replace(run, model=replace(model, fit_for=verdict.fit_for))
        findings = Findings(run, verdict, accuracy, runs, properties, lines, found, plain_speed)
        files = report_files(findings)
        files[VERDICT_FILE] = _verdict_text(verdict)
        if folder.resolve() == run.folder.resolve():
            files |= files_with_fitness(run)
        write_folder(folder, files, force=True)
        run_folder.remove_report_parts(folder, files)
        for name in (PROGRESS_FILE, *PROGRESS_FILES):
            (folder / name).unlink(missing_ok=True)
    return verdict


def _by_structure(
    structures: Sequence[State], lines: Sequence[Line], what: str
) -> dict[str, dict[str, float]]:
    known = [line for line in lines if getattr(line, what) is not None]
    return {
        x.name: {y.name: getattr(y, what) for y in known if y.structure == x.name}
        for x in structures
    }


def _verdict_text(verdict: Verdict) -> str:
    content = {"format_version": run_folder.FORMAT_VERSION, "passed": verdict.passed}
    content |= {name: value for name, value in asdict(verdict).items() if name != "report"}
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def saved_verdict(folder: Path) -> Verdict | None:
    try:
        saved = json.loads((folder / VERDICT_FILE).read_text(encoding="utf-8"))
        saved["checks"] = [Check(**check) for check in saved["checks"]]
        known = {name: saved[name] for name in Verdict.__annotations__ if name in saved}
        return Verdict(**known, report=folder / REPORT_FILE)
    except (OSError, ValueError, KeyError, TypeError):
        return None
