"""`report.html`: one self-contained page. Its figures and tables are also written alone."""

import base64
import re
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mcsmrff.checks.accuracy import Accuracy
from mcsmrff.checks.fitness import state_table
from mcsmrff.checks.verdict import Verdict
from mcsmrff.engines.lammps.plugin import plugin_path
from mcsmrff.fitting.run_folder import REPORT_FILE, REPORT_FOLDER, Run
from mcsmrff.forcefield.fitness import fitness_lines
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms.corrections import Correction
from mcsmrff.formats.lammps_input import forcefield_files
from mcsmrff.formats.lammps_ranges import RANGES_FILE
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.properties.amorphous import Surveyed
from mcsmrff.properties.lattice import EnergyCurve
from mcsmrff.properties.mixing import DensityMap
from mcsmrff.properties.table import PropertyTable, table_for_people
from mcsmrff.properties.transport import TransportCurves
from mcsmrff.properties.vibrations import Spectra
from mcsmrff.report import (
    corrections,
    curves,
    figures,
    liquids,
    methods,
    property_figures,
    tables,
)
from mcsmrff.states.stability import Stability
from mcsmrff.units import LAMMPS_UNITS, LammpsUnits

TEMPLATE = Path(__file__).with_name("report.html.jinja")
SCAN_HEADINGS = {"direction": "Direction", "temperature": "Temperature, K"}
SCAN_HEADINGS |= {axis: f"{axis}, Å" for axis in "abc"}
SCAN_HEADINGS |= {"energy": "Potential energy, eV/atom", "shift": "Shift, Å"}
PARTNER_HEADINGS = {"ion": "Ion", "partner": "Partner", "coordination": "Coordination number"}
PARTNER_HEADINGS |= {"formed": "Bonds formed", "broken": "Bonds broken"}
SHELL_HEADINGS = {"ion": "Ion", "pair": "Pair", "peak": "First peak, Å", "height": "Its g(r)"}
SHELL_HEADINGS |= {"neighbours": "Neighbours in it"}
EXCHANGE_HEADINGS = {"ion": "Ion", "start": "In the solid at first", "end": "At the end"}
EXCHANGE_HEADINGS |= {"joined": "Joined", "left": "Left", "arrivals": "Arrivals in all"}


@dataclass(frozen=True)
class Findings:
    """All that a report shows."""

    run: Run
    verdict: Verdict
    accuracy: Accuracy
    dynamics: list[Stability]
    table: PropertyTable
    reference: str | None = None  # the method that this validation asked for labels
    plain_speed: str = ""  # of the fit without corrections


@dataclass
class _Parts:
    """What the page shows, by name, and the same as files."""

    shown: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str | bytes] = field(default_factory=dict)

    def figure(self, name: str, png: bytes) -> None:
        self.files[f"{REPORT_FOLDER}/{name}.png"] = png
        self.shown[name] = f"data:image/png;base64,{base64.b64encode(png).decode()}"

    def table(self, name: str, table: pd.DataFrame) -> None:
        if len(table):
            self.files[f"{REPORT_FOLDER}/{name}.csv"] = tables.csv_text(table)
            numeric = [any(isinstance(x, int | float) for x in table[name]) for name in table]
            rows = [[_cell(x) for x in row] for row in table.itertuples(index=False)]
            self.shown[name] = {"headings": list(table), "numeric": numeric, "rows": rows}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"−{-value:.4g}" if value < 0 else f"{value:.4g}"


def report_files(findings: Findings) -> dict[str, str | bytes]:
    """Returns the page, and each of its figures and tables, by their paths."""
    model, verdict, parts = findings.run.model, findings.verdict, _Parts()
    units, exported = LAMMPS_UNITS[verdict.units], LAMMPS_UNITS[model.default_units]
    headings, *rows = state_table(verdict.states)
    parts.table("states", pd.DataFrame(rows, columns=headings))
    parts.table("checks", pd.DataFrame(x.as_data() for x in verdict.checks))
    with figures.styled():
        _add_properties(parts, findings)
        _add_accuracy(parts, findings, units)
        _add_curves(parts, findings.run, units)
        amorphous = _add_liquids(parts, findings)
        structures = _add_dynamics(parts, findings.dynamics, amorphous)
        if crystals := findings.table.drawn(EnergyCurve):
            parts.figure("equation-of-state", figures.equations_of_state(crystals))
        if verdict.scan:
            parts.figure("temperature-scan", figures.temperature_scan(verdict.scan))
            parts.table("scan", pd.DataFrame(verdict.scan).rename(columns=SCAN_HEADINGS))
    parts.table("reactions", tables.reaction_table(verdict.reactions, units))
    parts.table("properties", tables.property_table(findings.table.rows))
    _add_parameters(parts, findings.run)

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    lammps = {} if model.partial else forcefield_files(model, exported, Path(plugin_path().name))
    splines = [RANGES_FILE, *(term.file_name() for term in model.terms_of(Correction))]
    page = environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        title=f"{model.definition.title} force field for {', '.join(model.types)}",
        verdict=verdict,
        fitness=[*fitness_lines(verdict.fit_for), *verdict.experiment],
        calibrated=bool(findings.run.uncalibrated),
        plain_speed=findings.plain_speed,
        corrected=bool(model.definition.corrects),
        reference=findings.reference or methods.reference_method(findings.run),
        crystals=list(findings.table.drawn(Spectra)),
        methods=methods.paragraph(findings.run, verdict),
        molecules=bool(model.molecules),
        parts=parts.shown,
        structures=structures,
        amorphous=amorphous,
        lammps={name: text for name, text in lammps.items() if name not in splines},
        citation=model.notes.get("citation"),
        versions={name: metadata.version(name) for name in ("mcsmrff", "lammps")},
    )
    return {REPORT_FILE: page, **parts.files}


def _add_properties(parts: _Parts, findings: Findings) -> None:
    if rows := findings.verdict.table:
        parts.table("property-table", pd.DataFrame(rows))  # in full, for the file
        headings, *cells = table_for_people(rows)
        numeric = [
            x in ("Value", "Measured", "Uncalibrated", "Reference", "Limit") for x in headings
        ]
        cells = [[re.sub(r"^-(?=\d)", "−", x) for x in row] for row in cells]
        parts.shown["property-table"] = {"headings": headings, "numeric": numeric, "rows": cells}
    for number, (name, spectra) in enumerate(findings.table.drawn(Spectra).items(), 1):
        parts.figure(
            f"phonons-{number}", property_figures.phonons(name, spectra.own, spectra.reference)
        )
        parts.table(f"phonon-bands-{number}", tables.band_table(spectra.own, spectra.reference))
    for found in findings.table.drawn(TransportCurves).values():
        if any(row.value for points in found.quantities.values() for _, row in points):
            name = "transport" if "density" in found.quantities else "diffusion"
            parts.figure(name, property_figures.transport(found))


def _add_liquids(parts: _Parts, findings: Findings) -> list[str]:
    """Adds the order of each liquid and glass, and returns their names."""
    surveys, states = findings.table.drawn(Surveyed), findings.run.project.settings.states
    for number, found in enumerate(surveys.values(), 1):
        parts.figure(f"order-{number}", liquids.order_figure(found.order))
        parts.table(f"first-shells-{number}", liquids.shell_table(found.order))
        for name, table in liquids.curve_tables(found.order).items():
            parts.table(f"{name}-{number}", table)
    if densities := findings.table.drawn(DensityMap).get(""):
        kelvin = {x["state"]: x["temperature"] for x in findings.verdict.states}
        parts.table("densities", table := liquids.density_table(densities, surveys, states, kelvin))
        parts.figure("density-map", liquids.density_figure(table))
    return list(surveys)


def _add_accuracy(parts: _Parts, findings: Findings, units: LammpsUnits) -> None:
    accuracy = findings.accuracy
    if not accuracy.model:
        return
    overall = pd.DataFrame([{"part": part, **row} for part, row in findings.verdict.errors.items()])
    total_energies = ["energy_rmse", "start_energy_rmse"]
    for name, table in {
        "errors": overall.drop(columns=[name for name in overall if name.endswith("mae")]),
        "errors-by-group": accuracy.by_group().drop(columns=total_energies),
        "errors-by-element": accuracy.by_element(),
        "worst-frames": tables.worst_frames(accuracy.model),
    }.items():
        parts.table(name, tables.in_units(table, units))
    if accuracy.plain:
        parts.table("beside-plain", tables.beside_plain(findings.verdict.errors, units))
    if any(
        row[name] is not None
        for row in findings.verdict.errors.values()
        for name in row
        if "rmse" in name
    ):
        parts.figure("parity", figures.parity(accuracy.model, units))


def _add_curves(parts: _Parts, run: Run, units: LammpsUnits, atoms: int = 20_000) -> None:
    """Draws each curve over the distances in training frames of about so many `atoms`."""
    frames = run.dataset.train
    frames = frames[:: sum(map(len, frames)) // atoms + 1]
    model = with_solvent_types(run.model, frames)
    systems = [build_system(model, frame) for frame in frames]
    if pairs := curves.pair_curves(model, systems):
        parts.figure("pair-curves", figures.over_histograms(pairs, "Distance, Å", units))
    if angles := curves.angular_curves(model, systems, pairs):
        parts.figure("angular-curves", figures.over_histograms(angles, "Angle, degrees", units))
    if added := corrections.added_curves(model, systems):
        parts.figure("added-curves", figures.over_histograms(added, "Distance, Å", units))
    if shapes := corrections.channel_shapes(model):
        parts.figure("moments", figures.channels(shapes, units))
    if (added or shapes) and systems:
        parts.table("force-shares", corrections.force_shares(model, systems[::4], units))


def _add_dynamics(parts: _Parts, runs: list[Stability], amorphous: list[str]) -> list[str]:
    """Files are numbered, as a name may be anything. The `amorphous` have a better g(r) above."""
    names = list(dict.fromkeys(run.structure for run in runs))
    for number, name in enumerate(names, 1):
        own = [run for run in runs if run.structure == name]
        parts.figure(f"md-{number}", figures.traces(own))
        for solution in (run.solution for run in own if run.solution):
            parts.shown[f"density-{number}"] = f"{solution.density:.3f}"
            if solution.populations:
                parts.figure(f"complexes-{number}", figures.populations(solution))
            if solution.distributions:
                parts.figure(f"solvation-{number}", figures.solvation(solution))
            parts.table(
                f"partners-{number}",
                pd.DataFrame(solution.partners).rename(columns=PARTNER_HEADINGS),
            )
            peaks = pd.DataFrame(solution.peaks).drop(columns="gap", errors="ignore")
            parts.table(f"shells-{number}", peaks.rename(columns=SHELL_HEADINGS))
            if solution.in_solid:
                parts.figure(f"growth-{number}", figures.growth(solution))
                exchanges = pd.DataFrame(solution.exchanges).rename(columns=EXCHANGE_HEADINGS)
                parts.table(f"exchanges-{number}", exchanges)
            history = {"Time, ps": solution.times, **solution.populations}
            parts.table(f"populations-{number}", pd.DataFrame(history))
        compared = [run for run in own if run.distributions]
        if compared and name not in amorphous and f"density-{number}" not in parts.shown:
            parts.figure(f"distributions-{number}", figures.distributions(compared[-1]))
    parts.table("contacts", tables.contact_table(runs))
    return names


def _add_parameters(parts: _Parts, run: Run) -> None:
    if run.parameters is not None:
        fitted = run.parameters[run.parameters["role"] == "fitted"].drop(columns="role")
        table = fitted.reset_index().rename(columns={"error": "standard error"})
        parts.table("parameters", table.rename(columns=str.capitalize))
    for term in (x for x in run.model.terms if not x.series):  # splines are drawn instead
        table = pd.DataFrame(term.values, columns=list(term.fields))
        table.insert(0, "Types", list(map(key_name, term.keys)))
        parts.table(f"term-{term.kind}", table)
