"""The figures and tables of liquids and glasses."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from mcsmrff.properties.amorphous import Surveyed
from mcsmrff.properties.mixing import DensityMap
from mcsmrff.report.figures import GREY, STACKED, panels, png
from mcsmrff.settings.states import StateSettings
from mcsmrff.structures.liquid_order import ANGLE_EDGES, WAVE_NUMBERS, LiquidOrder

ANGLES = (ANGLE_EDGES[1:] + ANGLE_EDGES[:-1]) / 2


def order_figure(order: LiquidOrder, tallest: float = 8.0) -> bytes:
    """Draws g(r), the structure factor, the bond angles and any Qⁿ.

    A peak of g(r) beyond `tallest` is cut off, or it would flatten the others.
    """
    figure, (pairs, factors, angles, counts) = panels(4, 2, 2.9)
    _lines(pairs, order.distances, order.partials)
    top = max(map(max, order.partials.values()))
    pairs.set(title="Radial distribution", xlabel="Distance, Å", ylabel="g(r)")
    pairs.set(xlim=(0.8, order.distances[-1]), ylim=(0, min(1.05 * top, tallest)))
    _lines(factors, WAVE_NUMBERS, order.structure_factors)
    factors.set(title="Structure factor", xlabel="q, 1/Å", ylabel="S(q)", xlim=0)
    for panel in (pairs, factors):
        panel.axhline(1, color=GREY, lw=0.6, zorder=0)
    _lines(angles, ANGLES, order.angles)
    angles.set(title="Bond angles", xlabel="Degrees", ylabel="Share per degree", xlim=(0, 180))
    shown = order.bridging or order.coordinations
    for n, ((name, shares), colour) in enumerate(zip(shown.items(), cycle(STACKED))):
        places = np.arange(len(shares)) + 0.8 * ((n + 0.5) / len(shown) - 0.5)
        counts.bar(places, 100 * np.array(shares), 0.8 / len(shown), color=colour, label=name)
    title, axis = ("Qⁿ", "Bridging anions") if order.bridging else ("Coordination", "Neighbours")
    counts.set(title=title, xlabel=axis, ylabel="%")
    counts.xaxis.get_major_locator().set_params(integer=True)
    counts.legend()
    return png(figure)


def _lines(panel: Any, x: Any, curves: Mapping[str, list[float]]) -> None:
    for n, (name, y) in enumerate(curves.items()):
        turn, colour = divmod(n, len(STACKED))
        panel.plot(x, y, color=STACKED[colour], ls=("-", "--", ":")[turn % 3], lw=1.1, label=name)
    if curves:
        panel.legend(ncols=len(curves) // 4 + 1, fontsize=8)


def shell_table(order: LiquidOrder) -> pd.DataFrame:
    """Lists each pair's first shell."""
    headings = ["Pair", "First peak, Å", "Its g(r)", "First minimum, Å", "Coordination number"]
    rows = [(pair, *np.round(list(vars(x).values()), 2)) for pair, x in order.shells.items()]
    return pd.DataFrame(rows, columns=headings)


def curve_tables(order: LiquidOrder) -> dict[str, pd.DataFrame]:
    """Returns the figure's numbers, by the names of their files."""
    shares = {f"Qn of {name}": x for name, x in order.bridging.items()}
    shares |= {f"Coordination of {name}": x for name, x in order.coordinations.items()}
    counted = pd.DataFrame({name: pd.Series(x) for name, x in shares.items()}).fillna(0.0)
    return {
        "radial-distribution": pd.DataFrame({"r, Å": order.distances, **order.partials}),
        "structure-factor": pd.DataFrame({"q, 1/Å": WAVE_NUMBERS, **order.structure_factors}),
        "bond-angles": pd.DataFrame({"Degrees": ANGLES, **order.angles}),
        "coordination": counted.reset_index(names="n"),
    }


def density_table(
    densities: DensityMap, surveys: Mapping[str, Surveyed], states: Mapping[str, StateSettings],
    kelvin: Mapping[str, float],
) -> pd.DataFrame:  # fmt: skip
    """Lists the density of each composition at each temperature, with any measured one."""
    rows = [
        {**x.shares, "K": x.temperature, "g/cm³": x.density, "±": x.error_bar, "Of": "melt"}
        for x in densities.points
    ]
    for name, entry in ((x, states[x]) for x in surveys if x in states and states[x].composition):
        own = {"g/cm³": surveys[name].density, "Of": "glass" if entry.is_glass else "state"}
        rows.append(
            {**entry.composition, "K": kelvin[name], **own, "Measured": entry.measured.density}
        )
    table, last = pd.DataFrame(rows), ["K", "g/cm³", "±", "Measured", "Of"]
    formulas = [
        x for x in dict.fromkeys(x for y in states.values() for x in y.composition) if x in table
    ]
    return table.reindex(columns=formulas + last).fillna(dict.fromkeys(formulas, 0.0))


def density_figure(table: pd.DataFrame) -> bytes:
    """Draws the densities against the first formula's share, and the melts' against temperature."""
    figure, (by_share, by_heat) = panels(2, 2, 3.2)
    formulas = list(table.columns[: table.columns.get_loc("K")])
    first, melts = formulas[0], table[table["Of"] != "glass"]
    style = {"marker": "o", "ms": 4, "lw": 1}
    # With more formulas, compositions that share the first one's share lie on no line.
    line = "-" if len(formulas) < 3 else "none"
    series = table[table["Of"] != "state"].sort_values(first).groupby(["Of", "K"])
    for ((kind, kelvin), own), colour in zip(series, cycle(STACKED)):
        label = f"{kind}, {kelvin:g} K"
        by_share.plot(own[first], own["g/cm³"], color=colour, ls=line, label=label, **style)
    for (shares, own), colour in zip(melts.sort_values("K").groupby(formulas), cycle(STACKED)):
        label = " : ".join(f"{x:.3g}" for x in shares)
        by_heat.plot(own["K"], own["g/cm³"], color=colour, label=label, **style)
    for panel, column, shown in (
        (by_share, first, table[table["Of"] == "glass"]),
        (by_heat, "K", melts),
    ):
        if len(known := shown.dropna(subset="Measured")):
            panel.plot(known[column], known["Measured"], "ko", ms=9, mfc="none", label="measured")
    by_share.set(xlabel=f"{first}, mol%", ylabel="Density, g/cm³")
    by_heat.set(xlabel="Temperature, K", ylabel="Density, g/cm³")
    by_share.legend(fontsize=8)
    by_heat.legend(title=" : ".join(formulas), fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return png(figure)
