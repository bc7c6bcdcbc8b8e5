"""The property table of a validation: at 0 K, and what was asked for by MD."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.fitting.run_folder import Run
from mcsmrff.generation.codes import described
from mcsmrff.properties.diffusion import Diffusion
from mcsmrff.properties.expansion import linear_expansion
from mcsmrff.settings.project import Project
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.validation import diffusion_scan, melting_point, temperature_scan
from mcsmrff.validation.checks import Check
from mcsmrff.validation.crystal_properties import crystal_properties
from mcsmrff.validation.property_table import PropertyTable, Row, knows_its_targets, property_table
from mcsmrff.validation.reference_method import reference_frames, reference_project, takes_labels
from mcsmrff.validation.states import State
from mcsmrff.validation.temperature_scan import ScanPoint

PROGRESS_FILES = [x.PROGRESS_FILE for x in (diffusion_scan, melting_point, temperature_scan)]


@dataclass
class PropertyFindings:
    table: PropertyTable
    checks: list[Check]
    reference: str | None = None  # the method that this validation asked for labels
    scan: list[ScanPoint] = field(default_factory=list)
    diffusion: list[Diffusion] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    """The state for each kind of MD that is asked for, and the project that labels."""

    states: dict[str, State]
    reference: Project | None


def request_of(run: Run, states: Sequence[State], folder: Path) -> Request:
    """Raises for what cannot be done, so that this is told before the long runs."""
    asked = _asked_states(run.project.settings.validation, states)
    crystals = any(state.kind.name == "crystal" for state in states)
    labels = (crystals and takes_labels(run)) or "melting_point" in asked
    return Request(asked, reference_project(run, folder) if labels else None)


def _asked_states(settings: ValidateSettings, states: Sequence[State]) -> dict[str, State]:
    by_name, name = {x.name: x for x in states}, settings.state
    if name is not None and name not in by_name:
        raise McsmrffError(f"There is no state '{name}'. {suggest(name, by_name)}")
    named = [] if name is None else [by_name[name]]
    # A state that is made from a crystal stands for that crystal.
    parents = [by_name[x.declared.of or x.name] for x in named]
    crystals = [x for x in parents or states if x.kind.name == "crystal"]
    cells = [x for x in named or states if x.frame.periodic]
    cells.sort(key=lambda x: (not x.kind.flows, x.kind.name != "vacancies"))
    needs = {
        "scan": (crystals, "A temperature scan needs a crystal"),
        "melting_point": (crystals, "A melting point needs a crystal"),
        "diffusion": (cells, "Diffusion needs a periodic cell"),
    }
    asked = {key: need for key, need in needs.items() if getattr(settings, key)}
    for found, lack in asked.values():
        if not found:
            raise McsmrffError(f"{lack}. Give one with --structure, or name it with --state.")
    return {key: found[0] for key, (found, _) in asked.items()}


def find_properties(
    run: Run, states: Sequence[State], request: Request, fresh: Sequence[Frame], folder: Path
) -> PropertyFindings:
    settings, asked, reference = run.project.settings, request.states, request.reference
    crystals = crystal_properties(run, states, folder)
    if reference and takes_labels(run):
        fresh = reference_frames(reference, crystals)
    table = property_table(run, crystals, fresh)
    found, rows = PropertyFindings(table, list(table.checks())), list[Row]()
    if reference and reference.settings.generate:
        found.reference = described(reference.settings.generate.method)
    if state := asked.get("scan"):
        found.scan, check = temperature_scan.scan(state, settings, folder)
        found.checks.append(check)
        rows += _expansion_rows(state, found.scan)
    if state := asked.get("melting_point"):
        rows += melting_point.melting_rows(run, state, folder, reference)
    if state := asked.get("diffusion"):
        found.diffusion, more = diffusion_scan.diffusion_scan(state, settings, folder)
        rows += more
    role = "predicted" if knows_its_targets(run) else ""
    table.rows += [replace(x, role=role) if x.value is not None else x for x in rows]
    return found


def _expansion_rows(state: State, points: Sequence[ScanPoint]) -> Iterator[Row]:
    if len(points) < 3:
        return
    kelvin = [x.temperature for x in points]
    lengths = {"": [(x.a * x.b * x.c) ** (1 / 3) for x in points]}
    lengths |= {f" of {axis}": [getattr(x, axis) for x in points] for axis in "abc"}
    for name, values in lengths.items():
        value, bar = linear_expansion(kelvin, values)
        remark = "" if name else f"linear, from {min(kelvin):g} to {max(kelvin):g} K"
        yield Row(
            state.name, f"thermal expansion{name}", 1e6 * value, "1e-6/K", error_bar=1e6 * bar,
            remark=remark,
        )  # fmt: skip
