"""Dimers and trimers that shrink, inward from the shortest trained distances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import Wall, unbonded_atoms
from mcsmrff.forcefield.terms.tersoff import Tersoff


@dataclass(frozen=True)
class Scan:
    """A small cluster that shrinks as a whole. Its first two atoms are the pair of `wall`.

    It takes `points` steps, until two atoms are `closest` Å apart.
    """

    names: tuple[str, ...]
    wall: Wall
    shape: Floats  # the positions at the start
    closest: float = 0.35
    points: int = 60

    @property
    def distances(self) -> Floats:
        """Returns the first pair's distance at each step."""
        apart = np.linalg.norm(self.shape[:, None] - self.shape, axis=2)
        shrinking = min(self.closest / apart[apart > 0].min(), 0.9)
        return self.wall.start * np.linspace(1, shrinking, self.points)

    def clusters(self) -> list[tuple[tuple[str, ...], Floats]]:
        """Returns the types and the positions at each step."""
        return [(self.names, self.shape * r / self.wall.start) for r in self.distances]

    def floors(self, dip: float) -> Floats:
        """Returns how low each step may lie, if each pair may fall by that `dip` in eV."""
        return (
            -(len(self.names) - 1) * dip * np.array(list(map(self.wall.leniency, self.distances)))
        )


def up_to_the_wall(energies: Floats, height: float) -> Floats:
    """Returns a scan's rise, until it has climbed that `height`. MD finds nothing behind it."""
    rise = energies - energies[0]
    climbed = rise - np.minimum.accumulate(rise) >= height
    return rise[: int(climbed.argmax()) + 1] if climbed.any() else rise


def cluster_energies(
    model: ForceField, clusters: Sequence[tuple[tuple[str, ...], Floats]], engine: str
) -> Floats:
    """Returns the energy of each cluster, with the Coulomb term of dense matter.

    They are computed as one structure, each out of the others' range.
    """
    model = model.for_dense_matter()
    spacing = model.cutoff() + 2 * max(np.abs(x).max() for _, x in clusters) + 3
    side = int(np.ceil(len(clusters) ** (1 / 3)))
    places = spacing * np.array(list(np.ndindex(side, side, side)))
    positions = np.concatenate([x + place for (_, x), place in zip(clusters, places, strict=False)])
    names = tuple(name for members, _ in clusters for name in members)
    (result,) = predict(model, [unbonded_atoms(model, names, positions)], engine)
    assert result.energies is not None
    firsts = np.cumsum([0, *(len(members) for members, _ in clusters[:-1])])
    return np.add.reduceat(result.energies, firsts)


def trimer_scans(model: ForceField, walls: Sequence[Wall]) -> Iterator[Scan]:
    """Yields each trimer straight, and bent until the third pair is at its own start."""
    many_body = model.reactive_types
    between = {wall.types[::step]: wall for wall in walls for step in (1, -1)}
    # Around a molecule's atom with no bond order, only the outer two would meet, as in their dimer.
    with_order = {x[0] for term in model.terms_of(Tersoff) for x in term.triplets()}
    for i in (x for x in many_body if x in with_order or not model.types[x].label):
        for j, k in combinations_with_replacement(many_body, 2):
            if not {(i, j), (i, k), (j, k)} <= between.keys():
                continue  # two of them are a solvent's, and OPLS-AA keeps those apart
            a, b, c = (between[pair].start for pair in ((i, j), (i, k), (j, k)))
            bent = (a * a + b * b - c * c) / (2 * a * b)
            for cos in [-1.0, min(bent, 0.5)] if bent > -1 else []:
                shape = np.array([[0, 0, 0], [a, 0, 0], [b * cos, b * np.sqrt(1 - cos**2), 0]])
                yield Scan((i, j, k), between[i, j], shape)
