"""What a user gives to `--mix`, such as `15-35:Na2O SiO2`, and the compositions within that."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.building.mixtures import Mixture, formula_counts
from mcsmrff.errors import McsmrffError

SHARE = r"\s*([0-9]+(?:\.[0-9]*)?)\s*%?\s*"


@dataclass(frozen=True)
class Part:
    """A formula, and its least and greatest share in mol%."""

    formula: str
    least: float = 0.0
    most: float = 100.0


def read_parts(texts: str | Sequence[str], most_parts: int = 6) -> list[Part]:
    """Reads the parts of a mixture. Raises unless some composition lies within all their ranges."""
    parts = list(map(_part, texts.split() if isinstance(texts, str) else texts))
    formulas = [x.formula for x in parts]
    if len(set(formulas)) < len(parts) or len(parts) > most_parts:
        raise McsmrffError(f"--mix takes up to {most_parts} formulas, and each of them once.")
    least, most = sum(x.least for x in parts), sum(x.most for x in parts)
    if not least - 0.5 <= 100 <= most + 0.5:
        total = f"at least {least:g}" if least > 100 else f"at most {most:g}"
        raise McsmrffError(
            f"The shares add up to {total} mol%, and not to 100. Correct them, or leave out the "
            "last one, as in 25:Na2O SiO2."
        )
    for formula in formulas:
        if centre := Mixture.of({formula: 100}, {}).molecular_ion:
            raise McsmrffError(
                f"{formula} holds a molecular ion around {centre}, and --mix packs lone ions. "
                "Count its ions in SMILES instead, as in '100:[Na+]' '100:[O-][N+](=O)[O-]'."
            )
    return parts


def _part(text: str) -> Part:
    shares, colon, formula = unicodedata.normalize("NFKC", text).strip().rpartition(":")
    try:
        formula_counts(formula := formula.strip())
    except ValueError as error:
        raise McsmrffError(f"--mix: {error}") from None
    if not colon:
        return Part(formula)
    found = re.fullmatch(f"{SHARE}(?:[-–]{SHARE})?", shares)
    if not (found and float(found[1]) <= float(found[2] or found[1]) <= 100):
        raise McsmrffError(
            f"--mix {text}: give a share or a rising range in mol%, as in 25:Na2O or 15-35:Na2O."
        )
    return Part(formula, float(found[1]), float(found[2] or found[1]))


def one_mixture(parts: Sequence[Part]) -> Mixture:
    """Returns the mixture of fixed shares, in which the parts with none divide the rest."""
    if ranged := next((x for x in parts if 0 < x.most - x.least < 100), None):
        raise McsmrffError(
            f"A box has one composition. Give {ranged.formula} one share, as in "
            f"{ranged.least:g}:{ranged.formula}."
        )
    return mixture_at(parts, _corners(parts).mean(axis=0))


def mixture_at(parts: Sequence[Part], shares: Floats) -> Mixture:
    """Returns the mixture of those shares, with the charges that all the parts have together."""
    charges = Mixture.of({x.formula: 1 for x in parts}, {}).charges
    rounded = {x.formula: round(float(y), 2) for x, y in zip(parts, shares, strict=True)}
    return Mixture.of(rounded, charges)


def spanning_mixtures(parts: Sequence[Part], gap: float = 20.0, most: int = 9) -> list[Mixture]:
    """Returns compositions that span the ranges: first the middle, then the corners and others.

    The others lie halfway between two of those, and over `gap` mol% from all. They are added while
    there are at `most` so many in all.
    """
    corners = _corners(parts)
    middle = corners.mean(axis=0)
    chosen = [middle, *(corners if len(corners) > 1 else ())]
    for group in ([(x + y) / 2 for x, y in combinations(corners, 2)], (corners + middle) / 2):
        new = [x for x in group if np.abs(x - np.array(chosen)).max(axis=1).min() > gap]
        chosen += new if len(chosen) + len(new) <= most else []
    return [mixture_at(parts, x) for x in chosen]


def _corners(parts: Sequence[Part]) -> Floats:
    """In each corner, the parts are filled up from their least shares in some order."""
    corners = []
    for order in permutations(range(len(parts))):
        shares = [x.least for x in parts]
        for n in order:
            shares[n] += np.clip(100 - sum(shares), 0, parts[n].most - shares[n])
        corners.append(shares)
    return np.unique(np.round(corners, 6), axis=0)
