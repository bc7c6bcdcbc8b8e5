"""What the corrections of MCSMRFF+ do: their curves, and their share of the forces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import Key, Term, key_name
from mcsmrff.forcefield.terms.corrections import (
    CHANNELS_PER_ORDER,
    ORDERS,
    Correction,
    Multipoles,
    PairCurves,
)
from mcsmrff.report.curves import Curve
from mcsmrff.units import LammpsUnits

POINTS = 200


@dataclass(frozen=True)
class ChannelShape:
    """A centre's strongest channel of one order: what each kind of neighbour adds to its moment."""

    title: str
    energy: float  # eV, for a moment of size 1
    r: Floats
    by_neighbour: Mapping[str, Floats]


def added_curves(model: ForceField, systems: Sequence[System]) -> list[Curve]:
    """Samples each pair's added curve, with the distances at which those systems have the pair."""
    term = model.term(PairCurves)
    lists = [(np.array(x.type_names), x.pairs(term.cutoff())) for x in systems if term.keys]
    r, curves = np.linspace(0.3, term.cutoff(), POINTS), []
    for key in term.keys:
        found = [x.distance[(names[x.i] == key[0]) & (names[x.j] == key[1])] for names, x in lists]
        curves.append(Curve(key_name(key), r, term.curve(key, r), np.concatenate([[], *found])))
    return curves


def channel_shapes(model: ForceField) -> list[ChannelShape]:
    """Samples each centre's strongest channel of each order. One it lacks has no neighbours."""
    term = model.term(Multipoles)
    r, shapes = np.linspace(0.3, term.cutoff(), POINTS), []
    for centre, energies in zip(term.centres, term.energies(term.centres), strict=True):
        radial: dict[Key, Floats] = {x: term.radial(x, r) for x in term.keys if x[0] == centre}
        for order, name in enumerate(ORDERS):
            first = order * CHANNELS_PER_ORDER
            weights = np.abs(energies) * sum(np.square(w).sum(axis=0) for w in radial.values())
            channel = first + int(weights[first : first + CHANNELS_PER_ORDER].argmax())
            added = {
                x[1]: r**order * w[:, channel] for x, w in radial.items() if w[:, channel].any()
            }
            shapes.append(ChannelShape(f"{centre}, {name}", float(energies[channel]), r, added))
    return shapes


def force_shares(model: ForceField, systems: Sequence[System], units: LammpsUnits) -> pd.DataFrame:
    """Tabulates the RMS force that each part of the model puts on each element."""
    moments, rest = (
        model.term(Multipoles),
        [x for x in model.terms if not isinstance(x, Correction)],
    )
    parts: dict[str, Sequence[Term]] = {"MCSMRFF's terms": rest}
    parts["Pair curves"] = model.terms_of(PairCurves)
    for order, name in enumerate(ORDERS):
        values = moments.values.copy()
        energies = Multipoles.parts(values)[1]
        energies *= np.arange(energies.shape[1]) // CHANNELS_PER_ORDER == order
        Multipoles.parts(values)[3][:] = 0.0
        parts[f"{name.capitalize()}s"] = [Multipoles(moments.keys, values)] * bool(energies.any())
    values = moments.values.copy()
    Multipoles.parts(values)[1][:] = 0.0
    has_products = bool(Multipoles.parts(values)[3].any())
    parts["Products of moments"] = [Multipoles(moments.keys, values)] * has_products
    frames = [system.frame for system in systems]
    elements, rows = np.concatenate([frame.symbols for frame in frames]), []

    def forces(terms: Sequence[Term]) -> Floats:
        found = predict(replace(model, terms=tuple(terms), plain=None), frames)
        return np.concatenate([x.forces for x in found if x.forces is not None])

    base = forces(rest)
    for name, terms in parts.items():
        if terms:  # on top of the other terms, without which molecules would lose their bonds
            own = base if terms is rest else forces([*rest, *terms]) - base
            sizes = {x: np.sqrt(np.mean(own[elements == x] ** 2)) for x in np.unique(elements)}
            heading = f"On {{}}, {units.energy_label}/Å"
            rows.append(
                {"Part": name} | {heading.format(x): y * units.per_ev for x, y in sizes.items()}
            )
    return pd.DataFrame(rows)
