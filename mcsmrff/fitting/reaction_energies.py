"""A model's reaction energies beside their references. No fitted offset enters them."""

import math
from collections.abc import Sequence
from typing import Any, TypedDict

from mcsmrff.data.reactions import Reaction
from mcsmrff.engines import predict
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.forcefield.model import ForceField
from mcsmrff.properties.property import bar_of
from mcsmrff.units import LAMMPS_UNITS, SIGMAS


class ReactionEnergy(TypedDict):
    """In eV. The error bar holds 95%."""

    equation: str
    reference: float
    fit: float
    error_bar: float | None
    target: bool


def reaction_energies(
    model: ForceField, reactions: Sequence[Reaction], covariance: Covariance | None,
    errors: dict[str, Any],
) -> list[ReactionEnergy]:  # fmt: skip
    """An error bar joins the parameters' share with the held-out energy error of each frame."""
    held_out = errors.get("test") or errors.get("train") or {}
    per_atom = held_out.get("energy_per_atom_rmse") or 0.0
    # The error per atom comes from the smallest clusters, and a molecule's atoms add little to it.
    most = (held_out.get("energy_rmse") if model.molecules else None) or math.inf
    rows = []
    for reaction in reactions:
        frames, factors = zip(*reaction.parts, strict=True)
        energy = sum(
            n * (x.energy or 0.0) for x, n in zip(predict(model, frames), factors, strict=True)
        )
        bar = None
        if covariance and covariance.suits(model):
            scatter = math.hypot(*(n * min(per_atom * len(x), most) for x, n in reaction.parts))
            bar = math.hypot(
                bar_of(covariance.energy_changes(model, reaction.parts)), SIGMAS * scatter
            )
        rows.append(
            ReactionEnergy(
                equation=reaction.equation, reference=reaction.reference, fit=energy, error_bar=bar,
                target=reaction.weight > 0,
            )
        )  # fmt: skip
    return rows


def reaction_rows(
    reactions: Sequence[ReactionEnergy], units: str, most: int = 12
) -> list[list[str]]:
    """Makes a table, headings first, of at `most` so many reactions with the largest errors."""
    unit, per_ev = LAMMPS_UNITS[units].energy_label, LAMMPS_UNITS[units].per_ev
    digits = 1 if per_ev > 1 else 2
    worst = sorted(reactions, key=lambda x: -abs(x["fit"] - x["reference"]))[:most]
    title = f"Reaction, {unit}" + (
        f" (the worst of {len(reactions)})" if reactions[len(worst) :] else ""
    )
    rows = [[title, "Reference", "Fit", "± 95%"]]
    for row in (row for row in reactions if row in worst):
        numbers = row["reference"], row["fit"], row["error_bar"]
        cells = ["-" if x is None else f"{per_ev * x:.{digits}f}" for x in numbers]
        rows.append([row["equation"] + (" (a fit target)" if row["target"] else ""), *cells])
    return rows
