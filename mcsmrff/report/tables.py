"""The report's tables, with units in their headings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mcsmrff.checks.accuracy import FRESH
from mcsmrff.fitting.metrics import Comparison, Errors, error_columns
from mcsmrff.fitting.reaction_energies import ReactionEnergy
from mcsmrff.properties.phonons import Spectrum
from mcsmrff.properties.table import Row, rounded_bar
from mcsmrff.states.stability import Stability
from mcsmrff.structures.formulas import group_name
from mcsmrff.structures.frame import Frame
from mcsmrff.units import LammpsUnits


def in_units(table: pd.DataFrame, units: LammpsUnits) -> pd.DataFrame:
    """Gives a table with the keys of `metrics.json` its units and headings."""
    table = table.dropna(axis=1, how="all")
    headings = {name: name.capitalize() for name in table.columns}
    for name, (heading, factor) in error_columns(units).items():
        for column, title in (
            (name, heading),
            (f"start_{name}", f"Start: {heading.lower().split(',')[0]}"),
        ):
            if column in table:
                table = table.assign(**{column: table[column].astype(float) * factor})
                headings[column] = title
    return table.rename(columns=headings)


def beside_plain(errors: dict[str, Errors], units: LammpsUnits) -> pd.DataFrame:
    """Compares with the plain fit, on the held-out frames if there are any."""
    part = next(x for x in (FRESH, "test", "train") if x in errors)
    own, plain = errors[part], errors[f"{part}, plain fit"]
    rows = [
        (f"{heading} ({part})", first * factor, second * factor)
        for key, (heading, factor) in error_columns(units).items()
        if (first := own[key]) is not None and (second := plain[key]) is not None
    ]
    return pd.DataFrame(rows, columns=["RMSE", "MCSMRFF+", "Plain MCSMRFF"])


def worst_frames(parts: dict[str, list[Comparison]], count: int = 10) -> pd.DataFrame:
    """Lists the `count` worst frames, by the default weights of a fit."""
    rows = []
    for part, items in parts.items():
        for item in items:
            frame, energy, forces = (
                item.reference,
                item.error("energy_per_atom"),
                item.error("force"),
            )
            rows.append(
                {
                    "frame": _place(frame),
                    "part": part,
                    "group": group_name(frame),
                    "energy_per_atom_rmse": energy[0] if len(energy) else None,
                    "force_rmse": np.sqrt(np.mean(forces**2)) if len(forces) else None,
                    "misfit": (1000 * energy @ energy + forces @ forces) / len(frame),
                }
            )
    return pd.DataFrame(rows).nlargest(count, "misfit").drop(columns="misfit")


def _place(frame: Frame) -> str:
    """Names a frame's source with its folder, as jobs and rounds all have files of one name."""
    return str(Path(*Path(str(frame.info.get("source", frame.source))).parts[-2:]))


def property_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Lists every value that was measured, with its error bar."""
    cells = [
        (x.state, x.name, x.value, rounded_bar(x.error_bar), x.reference, x.unit, x.role)
        for x in rows
        if x.value is not None and (x.listed or x.unit != "GPa" or abs(x.value) > 0.5)
    ]
    headings = ["Structure", "Property", "Value", "± 95%", "Reference", "Unit", "Remark"]
    return pd.DataFrame(cells, columns=headings)


def band_table(own: Spectrum, reference: Spectrum | None) -> pd.DataFrame:
    """Lists the phonon frequencies along the path."""
    columns = {"Distance, 1/Å": own.distances, "Point": [own.ticks.get(x) for x in own.distances]}
    for name, spectrum in (("Mode", own), ("Reference mode", reference)):
        bands = spectrum.bands.T if spectrum else ()
        columns |= {f"{name} {n}, 1/cm": band for n, band in enumerate(bands, 1)}
    return pd.DataFrame(columns)[np.isfinite(own.bands[:, 0])]


def reaction_table(reactions: Sequence[ReactionEnergy], units: LammpsUnits) -> pd.DataFrame:
    """Lists each reaction's energy beside the reference's."""
    rows = [
        (x["equation"], x["reference"], x["fit"], x["error_bar"], _role(x["target"]))
        for x in reactions
    ]
    energies = [f"{name}, {units.energy_label}" for name in ("Reference", "Fit", "± 95%")]
    table = pd.DataFrame(rows, columns=["Reaction", *energies, "Remark"])
    table[energies] = table[energies].astype(float) * units.per_ev
    table[energies[-1]] = table[energies[-1]].map(rounded_bar)
    return table


def _role(target: bool) -> str:
    return "a fit target" if target else ""


def contact_table(runs: Sequence[Stability]) -> pd.DataFrame:
    """Lists each pair's closest approach and first shell, in each run."""
    rows = [
        {"structure": x.structure, "ensemble": x.ensemble, **row} for x in runs for row in x.pairs
    ]
    lengths = {"closest": "Closest, Å", "shortest_trained": "Trained to, Å", "shell": "Shell, Å"}
    return pd.DataFrame(rows).rename(
        columns=lambda x: lengths.get(x, x.replace("_", " ").capitalize())
    )


def csv_text(table: pd.DataFrame) -> str:
    """Returns a table as CSV. A cell that a spreadsheet would run gets an apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell

    return table.map(as_text).to_csv(index=False)
