"""The report's figures, as PNG."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from ase.units import kB
from matplotlib.figure import Figure

from mcsmrff.arrays import Floats
from mcsmrff.data.compared_forces import as_compared
from mcsmrff.fitting.metrics import Comparison
from mcsmrff.properties.lattice import EnergyCurve
from mcsmrff.properties.speciation import RADIAL_EDGES, Speciation
from mcsmrff.report.corrections import ChannelShape
from mcsmrff.report.curves import Curve
from mcsmrff.states.stability import Stability
from mcsmrff.states.state_run import RDF_EDGES
from mcsmrff.structures.sources import source_of
from mcsmrff.units import GPA_PER_EV_A3, LammpsUnits

# Okabe and Ito's colours, which readers with any colour vision tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#9A9A9A"
ENSEMBLE_COLOURS = {"NVE": GREEN, "NVT": BLUE, "NPT": ORANGE}
STACKED = (BLUE, ORANGE, GREEN, "#E69F00", "#56B4E9", "#CC79A7", "#F0E442", "#000000", GREY)
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # finding a place for each title takes a fifth of the time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a structure's name is text, whatever it holds
}


@contextmanager
def styled() -> Iterator[None]:
    """Gives all figures that are made within it the report's style."""
    with matplotlib.rc_context(STYLE):
        yield


def panels(count: int, columns: int = 3, height: float = 2.7) -> tuple[Figure, list[Any]]:
    """Returns a figure with so many panels. A single row is as wide as its panels."""
    rows, width = math.ceil(count / columns), 10 * min(count / columns, 1)
    figure, columns = Figure((width, height * rows), layout="constrained"), min(count, columns)
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def png(figure: Figure, dpi: int = 150) -> bytes:
    """Renders a figure."""
    stream = BytesIO()
    figure.set_dpi(dpi)
    if layout := figure.get_layout_engine():  # with one left on, saving draws everything twice
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def _bulk_of(values: Floats) -> tuple[float, float]:
    """Limits that hold all values, except a few that lie far beyond the rest."""
    low, high = (
        np.quantile(values, 0.02, method="higher"),
        np.quantile(values, 0.98, method="lower"),
    )
    near = values[np.abs(values - (low + high) / 2) <= 2.5 * (high - low)] if high > low else values
    margin = 0.05 * np.ptp(near) or 1e-3
    return float(near.min() - margin), float(near.max() + margin)


def parity(
    parts: dict[str, list[Comparison]], units: LammpsUnits, most_points: int = 6000
) -> bytes:
    """Draws the force field against the labels, with at most so many points of each part."""
    lowest: dict[tuple[str, str], float] = {}
    for frame in (item.reference for items in parts.values() for item in items):
        if frame.energy is not None:
            key = frame.species, source_of(frame).zero
            lowest[key] = min(frame.energy, lowest.get(key, frame.energy))

    def points(items: list[Comparison], quantity: str) -> tuple[Floats, Floats]:
        wanted: list[Floats] = [np.zeros(0)]
        errors = list(wanted)
        for item in items:
            frame = item.reference
            if len(error := item.error(quantity)):
                zero = lowest.get((frame.species, source_of(frame).zero), 0)
                height = ((frame.energy or 0) - zero) / len(frame)
                forces = None if frame.forces is None else as_compared(frame, frame.forces)
                value = {"force": forces, "stress": frame.stress}.get(quantity, height)
                wanted.append(np.ravel(value))  # type: ignore[arg-type]
                errors.append(error)
        return np.concatenate(wanted), np.concatenate(errors)

    quantities = {
        "energy_per_atom": ("Energy above its lowest", *units.per_atom),
        "force": ("Force components", f"{units.energy_label}/Å", units.per_ev),
        "stress": ("Stress components", "GPa", GPA_PER_EV_A3),
    }
    found = {name: {part: points(x, name) for part, x in parts.items()} for name in quantities}
    found = {name: sets for name, sets in found.items() if any(len(x) for x, _ in sets.values())}
    figure, axes = panels(len(found), height=3.4)
    for panel, (name, sets) in zip(axes, found.items(), strict=True):
        title, unit, factor = quantities[name]
        for colour, (part, (wanted, error)) in zip(STACKED, sets.items(), strict=False):
            if len(wanted):
                shown = slice(None, None, len(wanted) // most_points + 1)
                label = f"{part}: {factor * np.sqrt(np.mean(error**2)):.3g}"
                x, y = factor * wanted[shown], factor * (wanted + error)[shown]
                panel.scatter(
                    x, y, s=5 if len(x) > 500 else 12, c=colour, alpha=0.6, lw=0, label=label
                )
        both = factor * np.hstack([[wanted, wanted + error] for wanted, error in sets.values()])
        limits = _bulk_of(both)
        if beyond := int(((both < limits[0]) | (both > limits[1])).any(axis=0).sum()):
            panel.text(
                0.98, 0.02, f"{beyond} beyond the axes", ha="right", transform=panel.transAxes
            )
        panel.plot(limits, limits, color=GREY, lw=0.8, zorder=0)
        panel.set(title=title, xlabel=f"Reference, {unit}", ylabel=f"Force field, {unit}")
        panel.set(xlim=limits, ylim=limits, aspect="equal")
        panel.legend(title="RMSE", loc="upper left", alignment="left", handletextpad=0)
    return png(figure)


def over_histograms(curves: Sequence[Curve], axis_label: str, units: LammpsUnits) -> bytes:
    """Draws each curve over a histogram of the training set."""
    figure, axes = panels(
        len(curves), 3 if len(curves) <= 12 else 4, 2.5 if len(curves) <= 12 else 2.0
    )
    for panel, curve in zip(axes, curves, strict=True):
        if len(curve.trained):
            counts, edges = np.histogram(curve.trained, np.linspace(curve.x[0], curve.x[-1], 60))
            heights = 0.95 * np.append(counts, 0) / max(counts.max(), 1)
            behind = {"color": "#DADADA", "lw": 0, "transform": panel.get_xaxis_transform()}
            panel.fill_between(edges, heights, step="post", label="training set", **behind)
        panel.axhline(0, color=GREY, lw=0.6)
        panel.plot(curve.x, curve.energy * units.per_ev, color=BLUE, label="force field")
        if curve.plain is not None:
            panel.plot(
                curve.x, curve.plain * units.per_ev, color=GREEN, lw=1, ls=":", label="plain fit"
            )
        if curve.edge:
            panel.axvline(curve.edge, color=ORANGE, lw=1, ls="--", label="shortest trained")
        # Enough of the wall to see it, and not so much that the well is lost.
        outside = curve.energy[curve.x >= (curve.edge or curve.x[len(curve.x) // 4])]
        low, high = (
            max(min(curve.energy.min(), 0), outside.min() - 6),
            min(curve.energy.max(), outside.max() + 3),
        )
        margin = 0.06 * max(high - low, 0.01)
        panel.set_ylim((low - margin) * units.per_ev, (max(high, 0) + margin) * units.per_ev)
        panel.set(title=curve.name, xlabel=axis_label, ylabel=f"Energy, {units.energy_label}")
    drawn = {
        y: x for panel in axes for x, y in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(drawn.values(), drawn, loc="outside upper right", ncols=min(len(axes) + 1, 4))
    return png(figure)


def channels(shapes: Sequence[ChannelShape], units: LammpsUnits) -> bytes:
    """Draws the strongest moments, in a row for each centre."""
    figure, axes = panels(len(shapes), height=2.2)
    neighbours = list(dict.fromkeys(name for shape in shapes for name in shape.by_neighbour))
    lines = {}
    for panel, shape in zip(axes, shapes, strict=True):
        panel.set_visible(bool(shape.by_neighbour))
        panel.axhline(0, color=GREY, lw=0.6)
        for name, added in shape.by_neighbour.items():
            turn, colour = divmod(neighbours.index(name), len(STACKED))
            style = ("-", "--", ":")[turn % 3]
            (lines[name],) = panel.plot(shape.r, added, color=STACKED[colour], ls=style)
        energy = f"{float(f'{shape.energy * units.per_ev:.2g}'):+g} {units.energy_label}".replace(
            "-", "−"
        )
        panel.set(title=f"{shape.title}: c = {energy}", xlabel="Distance, Å", ylabel="Adds to M")
    figure.legend(lines.values(), lines, title="Neighbour", loc="outside right upper")
    return png(figure)


def traces(runs: Sequence[Stability]) -> bytes:
    """Draws the runs of one structure against time, in one row."""
    labels = {
        "total": "NVE total energy, meV/atom",
        "potential": "Potential energy, meV/atom",
        "closest": "Closest approach, Å",
        "volume": "Volume, Å³/atom",
    }
    if not any("volume" in run.traces for run in runs):
        labels = {name: x for name, x in labels.items() if name != "volume"}
        labels["temperature"] = "Temperature, K"
    figure, axes = panels(4, 4, 2.3)
    for panel, (name, label) in zip(axes, labels.items(), strict=True):
        for run in runs:
            values = np.array(run.traces.get(name, []))
            if len(values) and (name != "total" or run.ensemble == "NVE"):
                values = 1000 * (values - values[0]) if "meV" in label else values
                colour = ENSEMBLE_COLOURS[run.ensemble]
                panel.plot(run.traces["time"], values, color=colour, lw=1, label=run.ensemble)
        title, _, unit = label.partition(", ")
        panel.set(xlabel="Time, ps", title=title, ylabel=unit)
    if any(run.traces.get("time") for run in runs):
        figure.legend(*axes[1].get_legend_handles_labels(), loc="outside right center")
    return png(figure)


def distributions(run: Stability, most: int = 8) -> bytes:
    """Draws g(r) before and after a run, for the first pairs."""
    shown = list(run.distributions.items())[:most]
    figure, axes = panels(len(shown), 4 if len(shown) in (4, 7, 8) else 3, 2.1)
    for panel, (pair, (before, after)) in zip(axes, shown, strict=True):
        panel.stairs(before, RDF_EDGES, fill=True, color="#CFCFCF", label="before")
        panel.stairs(after, RDF_EDGES, color=BLUE, label="after")
        # The peaks of a perfect crystal are as high as the bins are narrow.
        panel.set(title=pair, xlabel="Distance, Å", xlim=(1, 7), ylim=(0, 1.6 * max(after) or 1))
    figure.supylabel("g(r)" if run.bulk else "Neighbours per Å", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return png(figure)


def populations(solution: Speciation) -> bytes:
    """Draws the number of each complex against time."""
    figure, (panel,) = panels(1, 1)
    commonest = dict(list(solution.populations.items())[: len(STACKED) - 1])
    if others := list(solution.populations.values())[len(commonest) :]:
        commonest["others"] = np.sum(others, axis=0).tolist()
    panel.stackplot(
        solution.times, *commonest.values(), labels=list(commonest), colors=STACKED, step="post"
    )
    panel.set(xlabel="Time, ps", ylabel="Number in the box", xlim=(0, solution.times[-1]))
    panel.yaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside right center", reverse=True)
    return png(figure)


def growth(solution: Speciation) -> bytes:
    """Draws the ions that a solid has gained against time."""
    figure, (panel,) = panels(1, 1)
    for (name, counts), colour in zip(solution.in_solid.items(), cycle(STACKED), strict=False):
        label = f"{name}, from {counts[0]}"
        panel.step(solution.times, np.subtract(counts, counts[0]), label=label, color=colour)
    panel.set(xlabel="Time, ps", ylabel="Ions gained by the solid", xlim=(0, solution.times[-1]))
    panel.yaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside right center")
    return png(figure)


def solvation(solution: Speciation) -> bytes:
    """Draws g(r) around each dissolved ion."""
    figure, axes = panels(len(solution.distributions), 4, 2.1)
    for panel, (pair, values) in zip(axes, solution.distributions.items(), strict=True):
        panel.stairs(values, RADIAL_EDGES, color=BLUE)
        panel.set(title=pair, xlabel="Distance, Å", ylabel="g(r)", xlim=(1, RADIAL_EDGES[-1]))
    return png(figure)


def equations_of_state(crystals: Mapping[str, EnergyCurve]) -> bytes:
    """Draws each crystal's energy against its volume."""
    figure, axes = panels(len(crystals))
    for panel, (name, curve) in zip(axes, crystals.items(), strict=True):
        volume, energy = curve.volumes, np.array(curve.energies)
        panel.plot(volume, 1000 * (energy - energy.min()), "o-", color=BLUE, ms=4)
        panel.set(
            title=textwrap.fill(name, 32),
            xlabel="Volume, Å³/atom",
            ylabel="Energy, meV/atom",
        )
    return png(figure)


def temperature_scan(rows: Sequence[dict[str, Any]]) -> bytes:
    """Draws the lattice, energy and shifts against temperature."""
    figure, (lattice, energy, shift) = panels(3, height=3.0)
    lowest, coldest = min(x["energy"] for x in rows), min(x["temperature"] for x in rows)
    for direction, colour, marker in (("cooling", BLUE, "v"), ("heating", ORANGE, "^")):
        own = [row for row in rows if row["direction"] == direction]
        kelvin = np.array([row["temperature"] for row in own])
        style = {"color": colour, "marker": marker, "ms": 4, "lw": 1}
        for axis, line in zip("abc", ("-", "--", ":"), strict=True):
            label = f"{axis}, {direction}" if direction == "cooling" or axis == "a" else None
            lattice.plot(kelvin, [row[axis] for row in own], ls=line, label=label, **style)
        above = np.array([row["energy"] for row in own]) - lowest - 1.5 * kB * (kelvin - coldest)
        energy.plot(kelvin, 1000 * above, label=direction, **style)
        shift.plot(kelvin, [row["shift"] for row in own], **style)
    lattice.set(title="Lattice constants", xlabel="Temperature, K", ylabel="Å")
    lattice.legend(fontsize=8)
    energy.legend(fontsize=8)
    energy.set(title="Potential energy less 3kT/2", xlabel="Temperature, K", ylabel="meV/atom")
    shift.set(title="Mean shift from the given sites", xlabel="Temperature, K", ylabel="Å", ylim=0)
    return png(figure)
