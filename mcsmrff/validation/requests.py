"""What a validation is asked for beyond its checks: properties by MD, and new labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.fitting.run_folder import Run
from mcsmrff.generation.labelling import label
from mcsmrff.properties.diffusion import DiffusionScan
from mcsmrff.properties.expansion import ThermalExpansion
from mcsmrff.properties.melting_point import MeltingPoint
from mcsmrff.properties.property import Bench, Property
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.sampling.reference_method import reference_frames, reference_project, takes_labels
from mcsmrff.settings.project import Project
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states import kinds
from mcsmrff.states.given import crystals_among
from mcsmrff.states.measuring import properties_at_rest
from mcsmrff.states.state import State


@dataclass(frozen=True)
class Request:
    """Each property by MD with its state, and the project that labels, if one is to."""

    by_md: list[tuple[Property, State]]
    reference: Project | None


def request_of(run: Run, states: Sequence[State], folder: Path) -> Request:
    """Reads what is asked for. It raises for what cannot be done, before the long runs."""
    settings = run.project.settings.validation
    by_md = _asked_by_md(settings, states)
    labels = (crystals_among(states) and takes_labels(run)) or settings.melting_point
    return Request(by_md, reference_project(run, folder) if labels else None)


def _asked_by_md(
    settings: ValidateSettings, states: Sequence[State]
) -> list[tuple[Property, State]]:
    by_name, name = {x.name: x for x in states}, settings.state
    if name is not None and name not in by_name:
        raise McsmrffError(f"There is no state '{name}'. {suggest(name, by_name)}")
    named = [] if name is None else [by_name[name]]
    # A state that is made from a crystal stands for that crystal.
    crystals = crystals_among([by_name[x.settings.of or x.name] for x in named] or states)
    cells = [x for x in named or states if x.frame.periodic]
    cells.sort(key=lambda x: (not x.kind.flows, x.kind is not kinds.VACANCIES))

    def first(found: Sequence[State], lack: str) -> State:
        if not found:
            raise McsmrffError(f"{lack}. Give one with --structure, or name it with --state.")
        return found[0]

    asked: list[tuple[Property, State]] = []
    if settings.scan:
        asked.append((ThermalExpansion(), first(crystals, "A temperature scan needs a crystal")))
    if settings.melting_point:
        asked.append((MeltingPoint(), first(crystals, "A melting point needs a crystal")))
    if settings.diffusion:
        state = first(cells, "Diffusion needs a periodic cell")
        asked.append((DiffusionScan(state.kind.flows), state))
    return asked


def measure(run: Run, states: Sequence[State], request: Request, bench: Bench) -> PropertyTable:
    """Returns the properties at rest and those that were asked for, beside the reference's."""
    fitted, reference = [state.as_fitted for state in states], request.reference
    table = properties_at_rest(fitted, bench)
    if reference:
        bench.label = lambda frames: label(reference, frames).frames
    if reference and takes_labels(run):
        labels = reference_frames(reference, crystals_among(fitted), table, bench.subjects)
        bench.tested = [*run.dataset.test, *labels]
        table = properties_at_rest(fitted, bench)
    if run.uncalibrated:
        before, table = table.rows, properties_at_rest(states, bench)
        table.rows = _beside_uncalibrated(table.rows, before)
    for asked, state in request.by_md:
        table += asked.measure(bench.subjects[state.name], bench)
    return table


def _beside_uncalibrated(rows: Sequence[Row], before: Sequence[Row]) -> list[Row]:
    """Gives each calibrated value the reference, limit and error bar of the uncalibrated one."""
    known, result = {(x.state, x.name): x for x in before if x.value is not None}, []
    for row in rows:
        fitted = known.get(
            (row.state, row.name), replace(row, value=None, reference=None, limit=None)
        )
        compared = {x: getattr(fitted, x) for x in ("reference", "limit", "doubt", "error_bar")}
        result.append(replace(row, uncalibrated=fitted.value, **compared))
    return result
