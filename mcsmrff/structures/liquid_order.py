"""The short-range order of a liquid or glass, as its papers show it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import gemmi
import numpy as np
from scipy.ndimage import gaussian_filter1d

from mcsmrff.arrays import Floats, Ints, Mask
from mcsmrff.structures.elements import GLASS_FORMERS
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs, find_pairs
from mcsmrff.structures.shells import RadialDistribution, Shell

WAVE_NUMBERS = np.linspace(0.5, 14, 271)  # 1/Å
ANGLE_EDGES = np.linspace(0, 180, 91)


@dataclass(frozen=True)
class LiquidOrder:
    """Means over snapshots, as plain data. Pairs and angles are named by their elements.

    Attributes:
        distances: The middles of the bins of g(r), in Å.
        partials: g(r) of each pair.
        shells: The first shell of each pair, around its first element.
        structure_factors: The total S(q) that neutrons and X-rays see, at `WAVE_NUMBERS`.
        angles: The distribution of each angle between two bonds, for each degree.
        coordinations: For each cation, the shares of it with 0, 1, 2 ... anions in its shell.
        bridging: For each network former, the shares of Q⁰, Q¹, Q² ...
    """

    distances: list[float]
    partials: dict[str, list[float]]
    shells: dict[str, Shell]
    structure_factors: dict[str, list[float]]
    angles: dict[str, list[float]]
    coordinations: dict[str, list[float]]
    bridging: dict[str, list[float]]


def liquid_order(
    frames: Sequence[Frame], charges: Mapping[str, float], reach: float = 10.0, step: float = 0.025
) -> LiquidOrder:
    """Analyses snapshots of one box. Ions of unlike `charges` are bonded within their first shell.

    g(r) has bins of `step` Å, up to `reach` or half the box. Uncharged atoms bond to all.
    """
    names = sorted(set(frames[0].symbols), key=lambda x: (-charges[x], x))
    kinds = np.array([names.index(x) for x in frames[0].symbols])
    edges = np.arange(0, min(reach, np.cbrt(frames[0].volume) / 2), step)
    distribution = RadialDistribution(kinds, len(names), edges)
    for frame in frames:
        distribution.add(frame, find_pairs(frame, edges[-1]))
    partials, distances = distribution.value(), edges[1:] - step / 2
    shown, shells, bond_lengths = {}, {}, np.zeros((len(names),) * 2)
    for (i, first), (j, second) in combinations_with_replacement(enumerate(names), 2):
        shown[pair := f"{first}-{second}"] = gaussian_filter1d(partials[i, j], 1).round(4).tolist()
        if shell := distribution.first_shell(i, j, lowest_peak=1.1):
            shells[pair] = shell
            bond_lengths[i, j] = bond_lengths[j, i] = shell.reach * (
                charges[first] * charges[second] <= 0
            )
    bonds = [find_pairs(x, bond_lengths.max() + step) for x in frames]
    bonds = [x.select(x.distance < bond_lengths[kinds[x.i], kinds[x.j]]) for x in bonds]
    cations = [n for n, x in enumerate(names) if charges[x] >= 0]
    formers = [n for n in cations if names[n] in GLASS_FORMERS and charges[names[n]]]
    counts = [np.bincount(x.i, minlength=len(kinds)) for x in bonds]
    bridges = [_bridges(x, np.isin(kinds, formers)) for x in bonds]
    return LiquidOrder(
        distances.round(4).tolist(),
        shown,
        shells,
        _structure_factors(frames, names, partials, distances),
        dict(_angles(bonds, kinds, names, cations)),
        {names[n]: _shares(np.array(counts)[:, kinds == n]) for n in cations},
        {names[n]: _shares(np.array(bridges)[:, kinds == n]) for n in formers},
    )


def _shares(counts: Ints) -> list[float]:
    return list(map(float, np.bincount(counts.ravel()) / counts.size))


def _bridges(bonds: Pairs, is_former: Mask) -> Ints:
    """Counts each atom's partners that are bonded to two network formers or more."""
    formers = np.bincount(bonds.i[is_former[bonds.j]], minlength=len(is_former))
    return np.bincount(bonds.i[formers[bonds.j] > 1], minlength=len(is_former))


def _angles(
    snapshots: Sequence[Pairs], kinds: Ints, names: Sequence[str], cations: Sequence[int]
) -> Iterator[tuple[str, list[float]]]:
    """Yields the angles between two like partners. At an anion, only the first cation counts."""
    counts: dict[tuple[int, int], Floats] = {}
    for bonds in snapshots:
        bonds = bonds.select(np.isin(kinds[bonds.i], cations) | (kinds[bonds.j] == 0))
        directions, groups = (
            bonds.vector / bonds.distance[:, None],
            bonds.i * len(names) + kinds[bonds.j],
        )
        order = np.argsort(groups, kind="stable")
        for gap in range(1, max(Counter(groups.tolist()).values(), default=0)):
            first, second = order[:-gap], order[gap:]
            alike = groups[first] == groups[second]
            first, second = first[alike], second[alike]
            cosines = np.einsum("pa,pa->p", directions[first], directions[second])
            degrees = np.degrees(np.arccos(cosines.clip(-1, 1)))
            keys = np.column_stack([kinds[bonds.i[first]], kinds[bonds.j[first]]])
            for key in np.unique(keys, axis=0).tolist():
                found = np.histogram(degrees[(keys == key).all(axis=1)], ANGLE_EDGES)[0]
                counts[key[0], key[1]] = counts.get((key[0], key[1]), 0.0) + found
    for (centre, end), found in sorted(counts.items()):
        density = found / found.sum() / np.diff(ANGLE_EDGES)
        yield f"{names[end]}-{names[centre]}-{names[end]}", density.round(6).tolist()


def _structure_factors(
    frames: Sequence[Frame], names: Sequence[str], partials: Floats, distances: Floats
) -> dict[str, list[float]]:
    """Transforms g(r) under Lorch's window, and weights the partials after Faber and Ziman."""
    density = len(frames[0]) / np.mean([x.volume for x in frames])
    shells = (
        4 * np.pi * density * distances**2 * 2 * distances[0] * np.sinc(distances / distances[-1])
    )
    excess = ((partials - 1) * shells) @ np.sinc(np.outer(distances, WAVE_NUMBERS) / np.pi)
    shares = np.array([frames[0].symbols.count(x) / len(frames[0]) for x in names])
    elements, squares = list(map(gemmi.Element, names)), (WAVE_NUMBERS / (4 * np.pi)) ** 2
    totals = {}
    for probe, table in (("neutrons", "neutron92"), ("X-rays", "it92")):
        if all(rows := [getattr(x, table) for x in elements]):
            weights = shares[:, None] * [list(map(row.calculate_sf, squares)) for row in rows]
            total = np.einsum("iq,jq,ijq->q", weights, weights, excess) / weights.sum(axis=0) ** 2
            totals[probe] = (1 + total).round(4).tolist()
    return totals
