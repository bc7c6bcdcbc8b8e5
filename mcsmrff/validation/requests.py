"""What a validation is asked for beyond its checks: properties by MD, and new labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.fitting.run_folder import Run
from mcsmrff.generation.labelling import label
from mcsmrff.properties.expansion import ThermalExpansion
from mcsmrff.properties.melting_point import MeltingPoint
from mcsmrff.properties.property import Bench, Property
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.properties.transport import Transport
from mcsmrff.sampling.reference_method import reference_frames, reference_project, takes_labels
from mcsmrff.settings.project import Project
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states import kinds
from mcsmrff.states.given import crystals_among
from mcsmrff.states.measuring import properties_at_rest, surveys
from mcsmrff.states.state import NOTHING_GIVEN, State
from mcsmrff.structures.crystals import at_least, is_bulk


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
    settings: ValidateSettings, states: Sequence[State], diffusion_width: float = 15.0
) -> list[tuple[Property, State]]:
    by_name, name = {x.name: x for x in states}, settings.state
    if name is not None and name not in by_name:
        raise McsmrffError(f"There is no state '{name}'. {suggest(name, by_name)}")
    named = [] if name is None else [by_name[name]]
    # A state that is made from a crystal stands for that crystal.
    crystals = crystals_among([by_name[x.settings.of or x.name] for x in named] or states)
    cells = [x for x in named or states if x.frame.periodic]
    # A liquid comes first, and one that was given for this validation before the project's own.
    cells.sort(key=lambda x: (not x.kind.flows, x.settings is not NOTHING_GIVEN))
    if not settings.thermal_conductivity:  # in a solid, only vacancies let ions move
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
    if settings.thermal_conductivity and not settings.transport:
        raise McsmrffError("Thermal conductivity needs its temperatures. Add --transport LOW HIGH.")
    if settings.diffusion:
        state = first(cells, "Diffusion needs a periodic cell")
        kelvin = _temperatures(settings.diffusion, settings.diffusion_points)
        atoms = len(at_least(state.frame, diffusion_width))
        asked.append((Transport(state.kind.flows, kelvin, atoms, settings.diffusion_time), state))
    if settings.transport:
        state = first([x for x in cells if is_bulk(x.frame)], "Transport needs a filled cell")
        kelvin = _temperatures(settings.transport, settings.transport_points)
        effort = settings.transport_atoms, settings.transport_time, settings.transport_error
        asked.append(
            (Transport(state.kind.flows, kelvin, *effort, settings.thermal_conductivity), state)
        )
    return asked


def _temperatures(ends: tuple[float, float], count: int) -> tuple[float, ...]:
    """Spaces them evenly in 1/T, as in an Arrhenius plot."""
    spaced = 1 / np.linspace(1 / ends[0], 1 / ends[1], count)
    return tuple(dict.fromkeys(float(round(x)) or ends[0] for x in spaced))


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
    table += surveys(states, bench)
    for asked, state in request.by_md:
        own = asked.measure(bench.subjects[state.name], bench)
        table += replace(own, rows=[replace(x, requested=True) for x in own.rows])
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
