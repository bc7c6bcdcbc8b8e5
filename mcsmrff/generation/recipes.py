"""Which recipes a seed gets, and the structures that they give."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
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


@dataclass(frozen=True)
class SeedKind:
    """How a kind of seed is varied: the default counts and sizes, and the moves that it allows."""

    name: str
    counts: Mapping[str, int]
    sizes: Mapping[str, float]
    moves: Mapping[str, Move]


ATOM = SeedKind("atom", {}, SIZES, MOVES)
MOLECULE = SeedKind("molecule", {"rattle": 30, "bond": 20, "angle": 20, "md": 30}, SIZES, MOVES)
CLUSTER = SeedKind(
    "cluster", {"rattle": 30, "separate": 30, "bond": 10, "angle": 10, "md": 20}, SIZES, MOVES
)
CLUSTER_WITH_MOLECULES = replace(
    CLUSTER, name="cluster with molecules", counts={**CLUSTER.counts, "rigid": 30}
)
CRYSTAL = SeedKind(
    "crystal",
    {"rattle": 20, "separate": 16, "strain": 16, "volume": 8, "vacancy": 4},
    SIZES | {"separate": 1.0},
    MOVES | {"strain": moves.strain, "volume": moves.volume},
)
CRYSTAL_WITH_MOLECULES = replace(
    CRYSTAL,
    name="crystal with molecules",
    counts={**CRYSTAL.counts, "rigid": 16, "bond": 8, "angle": 8},
    moves={
        **CRYSTAL.moves,
        # Shifting every ion as far as a molecule would drown the molecules' signal.
        "rigid": partial(moves.rigid, lone_share=0.25),
        # `separate` covers the ions.
        "bond": partial(moves.bond, scanned=moves.covalent_links),
        "angle": partial(moves.angle, scanned=moves.covalent_links),
    },
)


@dataclass(frozen=True)
class Recipe:
    name: str
    count: int
    size: float
    stream: str  # the key of its random numbers

    def generator(self, step: int) -> np.random.Generator:
        return np.random.default_rng([int(self.stream, 16), step])


def kind_of(seed: Makeup) -> SeedKind:
    """Returns a seed's kind. Anything periodic counts as a crystal."""
    if seed.frame.periodic:
        bare, with_molecules = CRYSTAL, CRYSTAL_WITH_MOLECULES
    elif len(seed.units) > 1:
        bare, with_molecules = CLUSTER, CLUSTER_WITH_MOLECULES
    else:
        bare, with_molecules = ATOM, MOLECULE
    return with_molecules if seed.has_molecules else bare


def choose_recipes(
    seed: Makeup, random_seed: int, *choices: Mapping[str, RecipeSettings]
) -> dict[str, Recipe]:
    """The defaults for this kind of seed, overruled by each of `choices` in turn.

    One that is run as a liquid needs no other recipe, and gets none by default.
    """
    kind = kind_of(seed)
    counts = {} if any("liquid" in choice for choice in choices) else kind.counts
    recipes = {}
    for name, size in kind.sizes.items():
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
    if (move := kind_of(seed).moves.get(recipe.name)) is None:
        return
    overlaps = OverlapTest(seed)
    for step in range(tries * recipe.count + spare_tries):
        frame = move(seed, recipe.size, step, recipe.generator(step))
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
