"""Takes one force field through every check, and writes its verdict and report."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from mcsmrff.calibration.workflow import measured_outcomes
from mcsmrff.checks.accuracy import Accuracy, engine_check, measure_accuracy
from mcsmrff.checks.extrapolation import extrapolation_check
from mcsmrff.checks.fitness import Scores, of_state, score_states, state_rows, with_optional_states
from mcsmrff.checks.holes import hole_checks
from mcsmrff.checks.known_faults import labels_check
from mcsmrff.checks.label_checks import coverage_checks, error_checks, reaction_check
from mcsmrff.checks.measured_checks import measured_checks, with_measured_rows
from mcsmrff.checks.phase_search import phase_checks
from mcsmrff.checks.property_checks import RestingCheck, ground_state_check, reference_checks
from mcsmrff.checks.remedies import with_untried_remedies
from mcsmrff.checks.verdict import Verdict
from mcsmrff.data.reactions import reactions_of
from mcsmrff.dynamics.runner import Runner
from mcsmrff.engines.lammps.plugin import build_plugin, can_have_plugin
from mcsmrff.engines.lammps.speed import speed_or_reason, typical_structure
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting import run_folder
from mcsmrff.fitting.reaction_energies import ReactionEnergy, reaction_energies
from mcsmrff.fitting.run_folder import REPORT_FILE, VERDICT_FILE, Run
from mcsmrff.forcefield.fitness import experiment_lines
from mcsmrff.forcefield.slab_field import SLAB_REMEDY, slab_field_doubt
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.lammps_input import plugin_style
from mcsmrff.formats.output import working_in, write_folder
from mcsmrff.generation.codes import described
from mcsmrff.judging import Check, CheckKind
from mcsmrff.progress import logger
from mcsmrff.properties.expansion import Scan
from mcsmrff.properties.lattice import LatticeGaps
from mcsmrff.properties.property import Bench
from mcsmrff.properties.table import PropertyTable
from mcsmrff.report import Findings, report_files
from mcsmrff.states.given import completed, crystals_among, given_states
from mcsmrff.states.kinds import SOLVENT
from mcsmrff.states.measuring import beside_given
from mcsmrff.states.stability import Stability, run_states
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import SAMPLE
from mcsmrff.validation.requests import measure, request_of


def validate_run(
    run: Run, folder: Path, given: Sequence[Frame] = (), folds: int | None = None
) -> Verdict:
    """Checks a run in its states and the `given` structures, and writes the results to `folder`."""
    run = run_folder.runnable(run)
    if folds and run.start is None:
        raise McsmrffError("--folds repeats a fit, so it needs a run folder. Leave it out.")
    run = replace(run, model=replace(run.model, fit_for=()))
    states = given_states(run, given)
    if can_have_plugin() and plugin_style(run.model):
        build_plugin()  # once, and not in each worker
    with working_in(folder):
        runner = Runner(run.project.settings.parallel, folder, run.folder)
        states = completed(run.project, states, runner)
        findings = _findings(run, states, runner, folder, folds)
        logger.info("Writing the report")
        files = report_files(findings) | {VERDICT_FILE: findings.verdict.text()}
        if folder.resolve() == run.folder.resolve():
            files |= run_folder.files_with_fitness(findings.run)
        write_folder(folder, files, force=True)
        run_folder.remove_report_parts(folder, files)
        runner.finish()
    return findings.verdict


def _findings(
    run: Run, states: list[State], runner: Runner, folder: Path, folds: int | None
) -> Findings:
    settings, model, own_fit = run.project.settings, run.model, run.start is not None
    request, frames = request_of(run, states, folder), run.dataset.train + run.dataset.test
    logger.info("Comparing with the reference data, and scanning for holes")
    scores = score_states(run, states)
    samples = [frame for state in states for frame in scores.fresh.of(state, SAMPLE)]
    accuracy = measure_accuracy(
        run, folds or (settings.validation.folds if own_fit else None), samples
    )
    errors, equations = accuracy.errors(), reactions_of(run.project, model, frames)
    reactions = reaction_energies(run.as_fitted.model, equations, run.covariance, errors)
    reactions = [row | {"target": row["target"] and own_fit} for row in reactions]
    checks = _checks_of_the_whole(run, states, scores, accuracy, reactions)

    dynamics = run_states(states, settings, runner)
    tested = [*run.dataset.test, *scores.fresh.frames]
    bench = Bench(runner, settings, run.dataset.train, tested, run.covariance)
    table = measure(run, states, request, bench)
    # A force field's file alone does not say what it was fitted to.
    known, outcomes = bool(model.trained_on and frames), measured_outcomes(run, states, runner)
    table.rows = with_measured_rows(
        beside_given(table.rows, bench, own_fit, known), outcomes, known
    )
    grades: dict[str, dict[str, float]] = {}
    for state in states:
        runs = [x for x in dynamics if x.structure == state.name]
        checks += of_state(state, _checks_of(state, runs, table, bench, scores, own_fit, grades))
    labelled = {x.state for x in checks if x.kind is CheckKind.OTHER_PHASES}
    unlabelled = [x for x in crystals_among(states) if x.name not in labelled]
    checks += phase_checks(unlabelled, settings, runner)
    checks += [*measured_checks(outcomes), *reference_checks(table), *table.checks]
    if not states:
        checks.append(
            Check(CheckKind.MD, "not judged", "there is no structure", "Give --structure.")
        )
    tradeoff = settings.model.tradeoff if settings.model else "balanced"
    checks = with_untried_remedies(checks, model.form, tradeoff, refined=bool(samples))

    timed = typical_structure([x.frame for x in states], run.dataset.train)
    speed, plain_speed = (
        speed_or_reason(x, timed) if x and timed else "" for x in (model, model.plain)
    )
    verdict = Verdict(
        checks=with_optional_states(checks, states),
        errors=errors,
        properties=_by_state(states, table, "value"),
        units=run_folder.shown_units(model, frames),
        report=folder / REPORT_FILE,
        speed=speed,
        experiment=experiment_lines(model),
        reactions=reactions,
        error_bars=_by_state(states, table, "error_bar"),
        extrapolation=grades,
        scan=[asdict(point) for scan in table.drawn(Scan).values() for point in scan.points],
        states=state_rows(states, checks, scores.errors),
        table=[row.as_data() for row in table.rows if row.listed],
    )
    run = replace(run, model=replace(model, fit_for=verdict.fit_for))
    asked = request.reference and request.reference.settings.generate
    reference = described(asked.method) if asked else None
    return Findings(run, verdict, accuracy, dynamics, table, reference, plain_speed)


def _checks_of_the_whole(
    run: Run, states: Sequence[State], scores: Scores, accuracy: Accuracy,
    reactions: list[ReactionEnergy],
) -> list[Check]:  # fmt: skip
    """The checks that need no further MD."""
    settings = run.project.settings
    # The perturbed seeds only start a refinement off, and its states are what it is for.
    checks = list(error_checks(run, accuracy)) if settings.data.train or not scores.errors else []
    checks += [*labels_check(run), *reaction_check(run, reactions), *scores.checks]
    if compared := run.dataset.train + run.dataset.test or [x.frame for x in states]:
        checks.append(engine_check(run.model, compared))
    runs_npt = any("NPT" in x.ensembles(settings.validation) for x in states)
    checks += [*coverage_checks(run, runs_npt), *hole_checks(run.model, settings.validation)]
    for check in (check for check in checks if check.kind is CheckKind.DENSITY):
        logger.warning("%s.", check.finding)
    return checks


def _checks_of(
    state: State, runs: Sequence[Stability], table: PropertyTable, bench: Bench, scores: Scores,
    own_fit: bool, grades: dict[str, dict[str, float]],
) -> list[Check]:  # fmt: skip
    """One state's checks in LAMMPS. Its grades of extrapolation go into `grades`."""
    subject, checks = bench.subjects[state.name], [run.check for run in runs]
    at_rest = RestingCheck(bench.settings.validation, own_fit)
    if check := at_rest.of(state, subject, table.of(state.name), scores.resting.get(state.name)):
        checks.append(check)
    if gaps := table.drawn(LatticeGaps).get(state.name):
        checks.append(ground_state_check(state, gaps, own_fit))
    if state.model.trained_on and state.kind is not SOLVENT:  # in which nothing was fitted
        check, grades[state.name] = extrapolation_check(state, subject.rest, runs)
        checks.append(check)
    if doubt := slab_field_doubt(state.model, build_system(state.model, state.frame)):
        checks.append(Check(CheckKind.SLAB_DIPOLE, "warn", doubt, SLAB_REMEDY))
    return checks


def _by_state(
    states: Sequence[State], table: PropertyTable, column: str
) -> dict[str, dict[str, float]]:
    rows = {state.name: table.of(state.name).items() for state in states}
    return {
        state: {name: value for name, row in own if (value := getattr(row, column)) is not None}
        for state, own in rows.items()
    }
