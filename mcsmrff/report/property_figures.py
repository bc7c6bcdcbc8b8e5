"""The figures beside the table of properties, as PNG."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from mcsmrff.properties.phonons import Spectrum
from mcsmrff.properties.table import Row
from mcsmrff.properties.transport import TransportCurves
from mcsmrff.report.figures import BLUE, GREY, ORANGE, STACKED, panels, png


def phonons(name: str, own: Spectrum, reference: Spectrum | None, smearing: float = 0.012) -> bytes:
    """Draws the bands, and the density of states smeared by that share of the highest mode."""
    figure = Figure((10, 3.8), layout="constrained")
    bands, density = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    styles = [(own, "Force field", BLUE, "-"), (reference, "Reference", ORANGE, "--")]
    drawn = [(x, label, colour, line) for x, label, colour, line in styles if x]
    low, high = min(x[0].lowest for x in drawn), max(x[0].highest for x in drawn)
    frequencies = np.linspace(min(low, 0) - 0.02 * high, 1.05 * high, 300)
    for spectrum, label, colour, line in drawn:
        bands.plot(spectrum.distances, spectrum.bands, color=colour, ls=line, lw=0.9)
        states = spectrum.density(frequencies, smearing * high)
        density.plot(states, frequencies, color=colour, ls=line, lw=1.1, label=label)
    bands.set_xticks(list(own.ticks), list(own.ticks.values()))
    bands.grid(axis="x", color=GREY, lw=0.4)
    bands.axhline(0, color=GREY, lw=0.6)
    bands.set(title=name, ylabel="Frequency, 1/cm", ylim=frequencies[[0, -1]])
    bands.margins(x=0)
    density.set(xlabel="Density of states", xticks=[], xlim=0)
    figure.legend(loc="outside upper right", ncols=2)
    return png(figure)


def transport(curves: TransportCurves) -> bytes:
    """Draws each coefficient against temperature, and any measured values as rings."""
    by_unit: dict[str, dict[str, list[tuple[float, Row]]]] = {}
    for name, points in curves.quantities.items():
        if known := [(kelvin, x) for kelvin, x in points if x.value]:
            by_unit.setdefault(known[0][1].unit, {})[name] = known
    figure, axes = panels(len(by_unit), 3 if len(by_unit) > 4 else min(len(by_unit) + 1, 4), 3.0)
    for panel, (unit, quantities) in zip(axes, by_unit.items(), strict=True):
        for (name, points), colour in zip(quantities.items(), cycle(STACKED)):
            rows = [(kelvin, x.value, x.error_bar, x.measured) for kelvin, x in points]
            kelvin, values, bars, measured = np.array(rows, dtype=float).T
            title, _, species = name.partition(" of ")
            style = {"color": colour, "ms": 4, "lw": 1, "label": species or "force field"}
            panel.errorbar(kelvin, values, bars, fmt="o-", **style)
            if np.isfinite(measured).any():
                label = f"{species} measured".strip()
                panel.plot(kelvin, measured, "o", ms=8, mfc="none", color=colour, label=label)
        low, high = panel.get_ylim()
        panel.set(title=title.capitalize(), xlabel="Temperature, K", ylabel=unit)
        panel.set_yscale("log" if 0 < 10 * low < high else "linear")
        panel.legend()
    return png(figure)
