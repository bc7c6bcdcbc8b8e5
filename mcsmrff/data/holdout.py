"""Which frames to hold out. A trajectory goes whole, and so does each family of near twins."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist

from mcsmrff.arrays import Floats, Ints
from mcsmrff.progress import logger
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.origins import is_at_rest, lowest_clusters, property_of, trajectory_of
from mcsmrff.structures.sources import source_of


def stratified_order(frames: Sequence[Frame], seed: int) -> list[int]:
    """Shuffled within each species and group, so that every n-th frame is a fair sample."""
    shuffled = np.random.default_rng(seed).permutation(len(frames)).tolist()
    return sorted(shuffled, key=lambda index: (frames[index].species, frames[index].group))


def hold_out(
    frames: Sequence[Frame],
    share: float,
    seed: int,
    largest_family: float = 1 / 3,
    close: float = 4.0,
) -> tuple[list[Frame], list[Frame]]:
    """Splits off about `share` of the frames, in whole families.

    Each pair of elements keeps the frame of its closest approach, which is all that a fit knows of
    the repulsive wall. The densest and thinnest cells stay likewise, and so do frames at rest and
    those of properties. A cluster that reactions use keeps one frame.

    Args:
        largest_family: A share of all frames. The fit cannot spare a larger one, so that is cut
            into stretches.
        close: In Å. A pair that never comes closer shows no wall.
    """
    wanted = round(share * len(frames))
    if not wanted:
        return list(frames), []
    needed = _closest_approaches(frames, close) | _extreme_volumes(frames)
    needed |= {n for n, x in enumerate(frames) if is_at_rest(x) or property_of(x)}
    needed |= _first_of_each_zero(frames)
    limits = needed, share, largest_family
    held = _held(frames, families(frames, seed), *limits)
    if not held and (held := _held(frames, _stretches(frames, wanted, seed), *limits)):
        logger.warning(
            "no whole trajectory can be spared, so the held-out frames resemble training frames "
            "and their errors are too kind. Name frames of another run under data.test."
        )
    training = [frame for index, frame in enumerate(frames) if index not in held]
    return training, [frames[index] for index in sorted(held)]


def _held(
    frames: Sequence[Frame],
    groups: Sequence[list[int]],
    needed: set[int],
    share: float,
    largest_family: float,
) -> set[int]:
    remaining = Counter(frame.species for frame in frames)
    kept = set(lowest_clusters(frames)) if len(frames) >= 10 else set(remaining)
    held: set[int] = set()
    seen, most = 0, max(1.5 * share, largest_family) * len(frames)
    for members in groups:
        seen += len(members)
        taken = Counter(frames[n].species for n in members)
        spare = all(remaining[x] > count for x, count in taken.items() if x in kept)
        due = len(held) + len(members) / 2 <= seen * share or (not held and seen > len(frames) / 2)
        if due and spare and needed.isdisjoint(members) and len(held) + len(members) <= most:
            held.update(members)
            remaining -= taken
    return held


def folds_of(frames: Sequence[Frame], folds: int, seed: int) -> list[list[int]]:
    """Splits the frames for cross-validation.

    Families are cut only if there are fewer of them than folds.
    """
    size = max(len(frames) // folds, 1)
    groups = families(frames, seed)
    found: list[list[int]] = [[] for _ in range(folds)]
    for members in groups if len(groups) >= folds else _stretches(frames, size, seed):
        min(found, key=len).extend(members)
    return found


def families(frames: Sequence[Frame], seed: int) -> list[list[int]]:
    """Groups the frames that are linked as twins or by a trajectory, in a fair and random order."""
    first_of: dict[str, int] = {}
    links = [
        (first_of.setdefault(name, n), n)
        for n, x in enumerate(frames)
        if (name := trajectory_of(x))
    ]
    ends = np.concatenate([np.array(links, dtype=np.int64).reshape(-1, 2), *twins(frames)])
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(len(frames),) * 2)
    labels, groups = connected_components(graph, directed=False)[1], defaultdict(list)
    for index in stratified_order(frames, seed):
        groups[labels[index]].append(index)
    return list(groups.values())


def _stretches(frames: Sequence[Frame], length: int, seed: int) -> list[list[int]]:
    """Runs of frames that follow each other, so that few have a neighbour outside their run."""
    runs = [list(range(n, min(n + length, len(frames)))) for n in range(0, len(frames), length)]
    return [runs[n] for n in np.random.default_rng(seed).permutation(len(runs))]


def twins(
    frames: Sequence[Frame],
    distance: float = 0.1,
    share: float = 0.5,
    atoms: int = 32,
    distances: int = 500,
    at_once: int = 500,
) -> Iterator[Ints]:
    """Finds the frames that are nearly one structure, as blocks of pairs (twins, 2).

    Args:
        distance: In Å. Twins differ by less, which is about a thermal vibration.
        share: They also differ by less than this share of what is usual for their formula.
        atoms: About so many of a cell's atoms are enough to tell frames apart.
        distances: The same for a cluster's distances.
        at_once: The frames in one block, which bounds the memory.
    """
    alike = defaultdict(list)
    for index, frame in enumerate(frames):
        alike[frame.species, frame.pbc, frame.symbols if frame.periodic else ()].append(index)
    for members in (np.array(x) for x in alike.values() if len(x) > 1):
        shapes = np.array([_shape(frames[n], atoms, distances) for n in members])
        limit = distance
        if len(members) > 3:  # frames that are all near rest are no twins for that
            usual = np.median(pdist(shapes[:: len(shapes) // at_once + 1]))
            limit = min(limit, share * usual)
        for first in range(0, len(members), at_once):
            apart = cdist(shapes[first : first + at_once], shapes)
            yield members[np.argwhere(apart <= limit) + np.array([first, 0])]


def _shape(frame: Frame, atoms: int, most_distances: int) -> Floats:
    """Numbers whose Euclidean distance is about the RMS difference of two structures, in Å."""
    if not frame.periodic:  # its distances in order, which no turning or renumbering changes
        distances = np.sort(pdist(frame.positions))
        distances = distances[:: len(distances) // most_distances + 1]
        return distances / np.sqrt(len(distances)) if len(distances) else np.zeros(1)
    positions = frame.positions[:: len(frame) // atoms + 1]
    cell = frame.cell + np.diag(100.0 * ~frame.cell.any(axis=1))
    angles = 2 * np.pi * positions @ np.linalg.pinv(cell)
    radii = np.linalg.norm(cell, axis=1) / (2 * np.pi * np.sqrt(len(positions)))
    return np.concatenate([radii * np.cos(angles), radii * np.sin(angles), cell / 3], axis=None)


def _first_of_each_zero(frames: Sequence[Frame]) -> set[int]:
    """With several zeros of energy, the fit must see each."""
    firsts = {source_of(x).zero: n for n, x in reversed(list(enumerate(frames)))}
    return set(firsts.values()) if len(firsts) > 1 else set()


def _extreme_volumes(frames: Sequence[Frame]) -> set[int]:
    volumes = {n: x.volume / len(x) for n, x in enumerate(frames) if all(x.pbc)}
    if len(set(volumes.values())) < 2:
        return set()
    return {extreme(volumes, key=volumes.__getitem__) for extreme in (min, max)}


def _closest_approaches(frames: Sequence[Frame], close: float) -> set[int]:
    records: dict[tuple[str, str], tuple[float, int]] = {}
    for index, frame in enumerate(frames):
        pairs = find_pairs(frame, close)
        elements, kinds = np.unique(frame.symbols, return_inverse=True)
        shortest = np.full((len(elements),) * 2, np.inf)
        np.minimum.at(shortest, (kinds[pairs.i], kinds[pairs.j]), pairs.distance)
        for i, j in np.argwhere(np.isfinite(shortest)):
            key, record = (elements[i], elements[j]), (shortest[i, j], index)
            records[key] = min(record, records.get(key, record))
    return {index for _, index in records.values()}
