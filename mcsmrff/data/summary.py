"""What a set of frames holds, in a few lines."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.data.unit_checks import even_sample, unit_warnings
from mcsmrff.errors import McsmrffError, counted, first_few
from mcsmrff.progress import logger
from mcsmrff.structures.formulas import cell_formula
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.neighbours import find_pairs

REACH = 6.0  # Å
SAMPLED_ATOMS = 50_000
MOST_SPECIES, MOST_PAIRS = 20, 66  # rows of each table
_LABELS = ("energy", "forces", "stress")


def log_summary(kept: Sequence[Frame], read: Sequence[Frame]) -> None:
    """Logs the frames kept. Units are checked on all that were read: wrong units make outliers."""
    if kept:
        logger.info("%s", summary(kept))
    for warning in unit_warnings(read):
        logger.warning("%s", warning)


def summary(frames: Sequence[Frame]) -> str:
    return "\n".join([*_species_lines(frames), *_distance_lines(frames)])


def _species_lines(frames: Sequence[Frame]) -> list[str]:
    groups = defaultdict(list)
    for frame in frames:
        groups[cell_formula(frame), frame.charge or 0.0].append(frame)
    rows = [
        [formula, f"{charge:+g}" if charge else "0", str(len(members)), *_label_counts(members)]
        for (formula, charge), members in sorted(groups.items(), key=lambda item: -len(item[1]))
    ]
    energies, forces, stresses = _label_counts(frames)
    lines = [
        f"{counted(len(frames), 'frame')}: "
        f"{energies} with energy, {forces} with forces, {stresses} with stress",
        *_table(["formula", "charge", "frames", *_LABELS], rows, MOST_SPECIES),
    ]
    charges = Counter(formula for formula, _ in groups)
    if several := [formula for formula, count in charges.items() if count > 1]:
        names = ", ".join(several[:MOST_SPECIES])
        lines.append(f"More than one total charge: {names}")
    return lines


def _label_counts(frames: Sequence[Frame]) -> list[str]:
    return [str(sum(getattr(frame, name) is not None for frame in frames)) for name in _LABELS]


def _type_names(frame: Frame) -> list[str]:
    types = frame.types or (NO_TYPE,) * len(frame)
    return [a if b == NO_TYPE else a + b for a, b in zip(frame.symbols, types, strict=True)]


def _distance_lines(frames: Sequence[Frame]) -> list[str]:
    sample = even_sample(frames, SAMPLED_ATOMS)
    names = sorted({name for frame in sample for name in _type_names(frame)})
    if not sample or len(names) > 1000:
        return []
    shortest, longest = np.full((len(names),) * 2, np.inf), np.zeros((len(names),) * 2)
    for frame in sample:
        with suppress(McsmrffError):  # a fit refuses a crowded frame, and says why
            pairs = find_pairs(frame, REACH)
            kinds = np.searchsorted(names, _type_names(frame))
            flat = kinds[pairs.i] * len(names) + kinds[pairs.j]
            np.minimum.at(shortest.ravel(), flat, pairs.distance)
            np.maximum.at(longest.ravel(), flat, pairs.distance)
    rows, unseen = [], []
    for i, j in combinations_with_replacement(range(len(names)), 2):
        if np.isfinite(shortest[i, j]):
            rows.append([f"{names[i]}-{names[j]}", f"{shortest[i, j]:.2f}", f"{longest[i, j]:.2f}"])
        else:
            unseen.append(f"{names[i]}-{names[j]}")
    sampled = f", in {len(sample)} of the frames" if len(sample) < len(frames) else ""
    lines = [f"Distances up to {REACH:g} Å{sampled}:"]
    lines += _table(["pair", "shortest", "longest"], rows, MOST_PAIRS) if rows else []
    if unseen:
        lines.append(f"  never so close: {first_few(unseen, MOST_PAIRS)}")
    return lines


def _table(headings: list[str], rows: list[list[str]], most: int) -> list[str]:
    shown = [headings, *rows[:most]]
    first, *widths = (max(map(len, column)) for column in zip(*shown, strict=True))
    lines = [
        "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in shown
    ]
    if len(rows) > most:
        lines.append(f"  and {len(rows) - most} more")
    return lines
