"""A liquid's density, its ions' shells and complexes, and the growth of a solid in it, from MD."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.properties.radial_distribution import RadialDistribution
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.origins import solid_atoms
from mcsmrff.validation.binding_sites import BindingSites, Bond

# In Å beyond the covalent radii. A bond forms within the first and breaks beyond the second, so
# that a vibration counts as no exchange.
FORMS, BREAKS = 0.6, 1.2
RADIAL_EDGES = np.linspace(0, 8, 161)
SMOOTHING = 0.06  # Å
LOWEST_PEAK = 1.5  # of g(r)
FARTHEST_PEAK = 6.0  # Å. What lies beyond belongs to no first shell
MOST_COUNTED = 300  # snapshots for the radial distributions
COMMONEST = 6  # complexes in a summary

Row = dict[str, str | float]


@dataclass
class Speciation:
    """Means are over the second half of the run. All of it is plain data."""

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
    model: ForceField, system: System, frames: Sequence[Frame], times: Sequence[float]
) -> Speciation:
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
    _add_shells(result, model, system, sites, frames[late :: late // MOST_COUNTED + 1])
    if any(solids):
        _add_exchanges(result, sites, solids)
    return result


def summary(found: Speciation) -> str:
    late = len(found.times) // 2
    means = Counter({name: np.mean(counts[late:]) for name, counts in found.populations.items()})
    common = means.most_common(COMMONEST)
    return ", ".join(f"{mean:.1f} {name}" for name, mean in common if mean >= 0.05)


def _bonds(sites: BindingSites, frames: Sequence[Frame]) -> list[set[Bond]]:
    held: list[set[Bond]] = [set()]
    for frame in frames:
        pairs, gaps = sites.contacts(find_pairs(frame, sites.longest_bond + BREAKS))
        near = gaps < BREAKS
        found = zip(pairs.i[near].tolist(), pairs.j[near].tolist(), gaps[near], strict=True)
        held.append({(i, j) for i, j, gap in found if gap < FORMS or (i, j) in held[-1]})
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
    frames: Sequence[Frame],
) -> None:  # fmt: skip
    """Adds g(r) from each site of an ion to the opposite sites, and to the solvent's donors."""
    radial = RadialDistribution(system.type_indices, len(model.types), RADIAL_EDGES)
    ionic = (sites.totals[sites.unit_of] != 0) & (sites.positive | sites.negative)
    dissolved = ~solid_atoms(system.frame)
    for frame in frames:
        pairs = find_pairs(frame, RADIAL_EDGES[-1])
        i, j = pairs.i, pairs.j
        opposite = (sites.positive[i] & sites.negative[j]) | (sites.negative[i] & sites.positive[j])
        wanted = ionic[i] & (opposite | (sites.negative[j] & ~ionic[j])) & dissolved[i]
        radial.add(frame, pairs.select(wanted & (sites.unit_of[i] != sites.unit_of[j])))
    curves, neighbours, types = radial.value(), radial.neighbours(), model.type_names
    for i, j in np.argwhere(curves.any(axis=2)):
        centres, partner = system.type_indices == i, np.argmax(system.type_indices == j)
        share, centre = dissolved[centres].mean(), np.argmax(centres)
        ion, pair = sites.names[sites.unit_of[centre]], f"{types[i]}-{types[j]}"
        if f"{types[j]}-{types[i]}" not in result.distributions:
            result.distributions[pair] = (curves[i, j] / share).tolist()
        if peak := _first_peak(curves[i, j] / share):
            place, height, end = peak
            row: Row = {"ion": ion, "pair": pair, "peak": place, "height": height}
            row["neighbours"] = float(neighbours[i, j, :end].sum() / share)
            if sites.positive[centre] != sites.positive[partner]:
                row["gap"] = place - float(sites.radii[centre] + sites.radii[partner])
            result.peaks.append(row)


def _first_peak(curve: Floats) -> tuple[float, float, int] | None:
    """Returns the first peak's place in Å, its height, and the bin of the minimum that follows."""
    width = RADIAL_EDGES[1]
    smooth = gaussian_filter1d(curve, SMOOTHING / width)
    reach = round(0.5 / width)
    for n in np.flatnonzero(smooth[: round(FARTHEST_PEAK / width)] > LOWEST_PEAK).tolist():
        if n > reach and smooth[n] == smooth[n - reach : n + reach + 1].max():
            before, top, after = smooth[n - 1 : n + 2]
            shift = (before - after) / (2 * (before - 2 * top + after))
            end = n + int(smooth[n : n + 3 * reach].argmin())
            return float((n + 0.5 + shift) * width), float(top), end
    return None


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
