"""Which recipes a seed gets, and the structures that they give."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mcsmrff.generation import moves
from mcsmrff.generation.cache import digest, structure_digest
from mcsmrff.generation.screening import Fingerprint, OverlapTest
from mcsmrff.settings.generate import RecipeSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup

Move = Callable[[Makeup, float, int, np.random.Generator], Frame | None]

MOVES: dict[str, Move] = {
    "rattle": moves.rattle,
    "rigid": moves.rigid,
    "separate": moves.separate,
    "bond": moves.bond,
    "angle": moves.angle,
    "strain": moves.strain,
    "volume": moves.volume,
    "vacancy": moves.vacancy,
}
SIZES = {
    "rattle": 0.2,
    "rigid": 0.6,
    "separate": 2.5,
    "bond": 0.25,
    "angle": 25.0,
    "strain": 0.08,
    "volume": 0.2,
    "vacancy": 0.1,
    "md": 600.0,
    "liquid": 300.0,
}
_CRYSTAL = {"rattle": 20, "separate": 16, "strain": 16, "volume": 8, "vacancy": 4}
_CLUSTER = {"rattle": 30, "separate": 30, "bond": 10, "angle": 10, "md": 20}
COUNTS = {
    "atom": {},
    "molecule": {"rattle": 30, "bond": 20, "angle": 20, "md": 30},
    "cluster": _CLUSTER,
    "cluster with molecules": {**_CLUSTER, "rigid": 30},
    "crystal": _CRYSTAL,
    "crystal with molecules": {**_CRYSTAL, "rigid": 16, "bond": 8, "angle": 8},
}
CRYSTAL_SIZES = {"separate": 1.0}


@dataclass(frozen=True)
class Recipe:
    name: str
    count: int
    size: float
    stream: str  # the key of its random numbers

    def generator(self, step: int) -> np.random.Generator:
        return np.random.default_rng([int(self.stream, 16), step])


def kind_of(seed: Makeup) -> str:
    if not seed.frame.periodic and len(seed.units) == 1:
        return "molecule" if seed.has_molecules else "atom"
    kind = "crystal" if seed.frame.periodic else "cluster"
    return f"{kind} with molecules" if seed.has_molecules else kind


def choose_recipes(
    seed: Makeup, random_seed: int, *choices: Mapping[str, RecipeSettings]
) -> dict[str, Recipe]:
    """The defaults for this kind of seed, overruled by each of `choices` in turn.

    One that is run as a liquid needs no other recipe, and gets none by default.
    """
    counts = {} if any("liquid" in choice for choice in choices) else COUNTS[kind_of(seed)]
    sizes = SIZES | (CRYSTAL_SIZES if seed.frame.periodic else {})
    recipes = {}
    for name, size in sizes.items():
        count = counts.get(name, 0)
        for chosen in (choice[name] for choice in choices if name in choice):
            count = count if chosen.count is None else chosen.count
            size = chosen.size or size
        stream = digest(random_seed, structure_digest(seed.frame), name)
        recipes[name] = Recipe(name, count, size, stream)
    return recipes


def candidates(
    seed: Makeup, recipe: Recipe, tries: int = 10, spare_tries: int = 30
) -> Iterator[Frame]:
    """Makes structures free of overlaps, with enough to spare for the duplicates among them.

    It gives up after so many `tries` for each one wanted, and `spare_tries` more for a small count.
    """
    overlaps = OverlapTest(seed)
    for step in range(tries * recipe.count + spare_tries):
        frame = MOVES[recipe.name](seed, recipe.size, step, recipe.generator(step))
        if frame is None:
            return
        if not overlaps(frame):
            yield frame


def first_distinct(frames: Iterable[Frame], count: int, seen: list[Fingerprint]) -> list[Frame]:
    """Up to `count` frames that resemble nothing in `seen`, which grows by them."""

    def is_new(frame: Frame) -> bool:
        fingerprint = Fingerprint.of(frame)
        if any(map(fingerprint.resembles, seen)):
            return False
        seen.append(fingerprint)
        return True

    return list(islice(filter(is_new, frames), count))
