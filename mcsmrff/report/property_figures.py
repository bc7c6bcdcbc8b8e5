"""The figures beside the table of properties, as PNG."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from mcsmrff.properties.diffusion import Diffusion
from mcsmrff.properties.phonons import Spectrum
from mcsmrff.report.figures import BLUE, GREY, ORANGE, STACKED, png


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


def arrhenius(points: Sequence[Diffusion]) -> bytes:
    """Draws each species' diffusion against the inverse temperature."""
    figure = Figure((5, 3.4), layout="constrained")
    panel, species = figure.add_subplot(), dict.fromkeys(x.species for x in points if x.value)
    for name, colour in zip(species, cycle(STACKED)):
        own = [(1000 / x.temperature, x.value, x.error_bar) for x in points if x.species == name]
        inverse, values, bars = np.array(own, dtype=float).T
        panel.errorbar(inverse, values, bars, fmt="o-", color=colour, ms=4, lw=1, label=name)
    panel.set(xlabel="1000 K / T", ylabel="Diffusion coefficient, cm²/s", yscale="log")
    panel.yaxis.set_major_formatter("{x:.0e}")
    panel.yaxis.set_minor_formatter("{x:.0e}" if np.ptp(np.log10(panel.get_ylim())) < 1 else "")
    panel.legend()
    return png(figure)
