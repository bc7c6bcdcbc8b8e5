"""A liquid's density, its ions' shells and complexes, and the growth of a solid in it, from MD."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.properties.binding_sites import BindingSites, Bond
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.origins import solid_atoms
from mcsmrff.structures.shells import RadialDistribution

RADIAL_EDGES = np.linspace(0, 8, 161)

Row = dict[str, str | int | float]


@dataclass
class Speciation:
    """What MD shows of a liquid with ions. Means are over the second half of the run."""

    density: float  # g/cm³
    times: list[float]  # ps
    populations: dict[str, list[int]] = field(default_factory=dict)  # of complexes, at each time
    # For each ion and partner: its mean coordination, and the bonds formed and broken.
    partners: list[Row] = field(default_factory=list)
    distributions: dict[str, list[float]] = field(default_factory=dict)  # g(r), by pair of types
    # For each of those with one: the first peak, and how far it lies beyond a bond's length.
    peaks: list[Row] = field(default_factory=list)
    in_solid: dict[str, list[int]] = field(default_factory=dict)  # of each ion, at each time
    exchanges: list[Row] = field(default_factory=list)  # the ions that joined and left the solid


def speciation(
    model: ForceField, system: System, frames: Sequence[Frame], times: Sequence[float],
    most_counted: int = 300,
) -> Speciation:  # fmt: skip
    """Analyses the snapshots of a liquid. At most `most_counted` go into g(r)."""
    sites, late = BindingSites(model, system), len(frames) // 2
    bonds = _bonds(sites, frames)
    result = Speciation(float(np.mean([density_of(x) for x in frames[late:]])), list(times))
    given = set(sites.unit_of[solid_atoms(system.frame)].tolist())
    solids = [_solid(sites, held, given) for held in bonds]
    counts = list(map(sites.complexes, bonds, solids))
    totals = sum(counts, Counter[str]())
    names = sorted(totals, key=lambda name: (-totals[name], name))
    result.populations = {name: [x[name] for x in counts] for name in names}
    result.partners = _partners(sites, bonds, late)
    _add_shells(result, model, system, sites, frames[late :: late // most_counted + 1])
    if any(solids):
        _add_exchanges(result, sites, solids)
    return result


def summary(found: Speciation, commonest: int = 6) -> str:
    """Lists the `commonest` complexes, with their mean numbers."""
    late = len(found.times) // 2
    means = Counter({name: np.mean(counts[late:]) for name, counts in found.populations.items()})
    common = means.most_common(commonest)
    return ", ".join(f"{mean:.1f} {name}" for name, mean in common if mean >= 0.05)


def _bonds(
    sites: BindingSites, frames: Sequence[Frame], forms: float = 0.6, breaks: float = 1.2
) -> list[set[Bond]]:
    """A bond `forms` and `breaks` at those Å beyond the radii, so a vibration is no exchange."""
    held: list[set[Bond]] = [set()]
    for frame in frames:
        pairs, gaps = sites.contacts(find_pairs(frame, sites.longest_bond + breaks))
        near = gaps < breaks
        found = zip(pairs.i[near].tolist(), pairs.j[near].tolist(), gaps[near], strict=True)
        held.append({(i, j) for i, j, gap in found if gap < forms or (i, j) in held[-1]})
    return held[1:]


def _partners(sites: BindingSites, bonds: list[set[Bond]], late: int) -> list[Row]:
    def counted(sets: Sequence[set[Bond]]) -> Counter[tuple[str, str]]:
        ends = (sites.unit_of[list(bond)] for each in sets for bond in each)
        both_ways = (pair for x in ends for pair in (x, x[::-1]))
        return Counter((sites.names[a], sites.names[b]) for a, b in both_ways if sites.totals[a])

    held = counted(bonds[late:])
    formed = counted([after - before for before, after in pairwise(bonds)])
    broken = counted([before - after for before, after in pairwise(bonds)])
    return [
        {"ion": ion, "partner": partner}
        | {"coordination": held[ion, partner] / len(bonds[late:]) / sites.names.count(ion)}
        | {"formed": formed[ion, partner], "broken": broken[ion, partner]}
        for ion, partner in sorted({*held, *formed, *broken})
    ]


def _add_shells(
    result: Speciation, model: ForceField, system: System, sites: BindingSites,
    frames: Sequence[Frame], lowest_peak: float = 1.5, farthest_peak: float = 6.0,
) -> None:  # fmt: skip
    """Adds g(r) from each site of an ion to the opposite sites, and to the solvent's donors.

    A first shell has a peak above `lowest_peak`, within `farthest_peak` Å.
    """
    radial = RadialDistribution(system.type_indices, len(model.types), RADIAL_EDGES)
    ionic = (sites.totals[sites.unit_of] != 0) & (sites.positive | sites.negative)
    dissolved = ~solid_atoms(system.frame)
    for frame in frames:
        pairs = find_pairs(frame, RADIAL_EDGES[-1])
        a, b = pairs.i, pairs.j
        opposite = (sites.positive[a] & sites.negative[b]) | (sites.negative[a] & sites.positive[b])
        wanted = ionic[a] & (opposite | (sites.negative[b] & ~ionic[b])) & dissolved[a]
        radial.add(frame, pairs.select(wanted & (sites.unit_of[a] != sites.unit_of[b])))
    curves, types = radial.value(), model.type_names
    for i, j in np.argwhere(curves.any(axis=2)).tolist():
        centres, partner = system.type_indices == i, np.argmax(system.type_indices == j)
        share, centre = float(dissolved[centres].mean()), np.argmax(centres)
        ion, pair = sites.names[sites.unit_of[centre]], f"{types[i]}-{types[j]}"
        if f"{types[j]}-{types[i]}" not in result.distributions:
            result.distributions[pair] = (curves[i, j] / share).tolist()
        shell = radial.first_shell(i, j, share * lowest_peak)
        if shell and shell.peak < farthest_peak:
            row: Row = {"ion": ion, "pair": pair, "peak": shell.peak}
            row |= {"height": shell.height / share, "neighbours": shell.neighbours / share}
            if sites.positive[centre] != sites.positive[partner]:
                row["gap"] = shell.peak - float(sites.radii[centre] + sites.radii[partner])
            result.peaks.append(row)


def _solid(sites: BindingSites, bonds: set[Bond], given: set[int]) -> set[int]:
    """The ions of each aggregate that is mostly the given solid's. A layer of it is one such."""
    aggregates = sites.aggregates(bonds) if given else []
    return {n for x in aggregates if len(x & given) > max(len(x) / 2, len(given) / 8) for n in x}


def _add_exchanges(result: Speciation, sites: BindingSites, solids: list[set[int]]) -> None:
    for name in sorted({x for x, total in zip(sites.names, sites.totals, strict=True) if total}):
        own = [{n for n in solid if sites.names[n] == name} for solid in solids]
        result.in_solid[name] = list(map(len, own))
        row: Row = {"ion": name, "start": len(own[0]), "end": len(own[-1])}
        row |= {"joined": len(own[-1] - own[0]), "left": len(own[0] - own[-1])}
        row["arrivals"] = sum(len(after - before) for before, after in pairwise(own))
        result.exchanges.append(row)
