"""Scans of dimers and trimers, inward from the shortest trained distances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.errors import first_few
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import Wall, unbonded_atoms, walls_of
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.settings.validate import ValidateSettings

REMEDY = "MD can fall in there. Add frames in which the pair is closer, or raise `fit.guard`."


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


def hole_checks(model: ForceField, settings: ValidateSettings) -> Iterator[Check]:
    """Checks that each dimer and trimer rises to a wall, with no hole on the way."""
    walls = walls_of(model)
    dimers = [Scan(x.types, x, np.outer([0, x.start], [1.0, 0, 0])) for x in walls]
    trimers = list(_trimers(model, walls))
    for kind, every in ((CheckKind.DIMERS, dimers), (CheckKind.TRIMERS, trimers)):
        parts = [model.restricted(set(x.names)) if model.partial else model for x in every]
        scans = [(scan, part) for scan, part in zip(every, parts, strict=True) if not part.partial]
        holes = [
            hole for scan, part in scans if (hole := _hole(scan, _energies(part, scan), settings))
        ]
        finding = first_few(holes, 4, "; ")
        walled = f"all {len(scans)} rise to a wall of {settings.min_wall:g} eV with no hole"
        if scans:
            yield judged(kind, not holes, finding or walled, remedy=REMEDY)


def _energies(model: ForceField, scan: Scan) -> Floats:
    clusters = [(scan.names, scan.shape * r / scan.wall.start) for r in scan.distances]
    return cluster_energies(model, clusters, "numpy")


def _trimers(model: ForceField, walls: Sequence[Wall]) -> Iterator[Scan]:
    """Straight, and bent until the third pair is at its own start."""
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


def _hole(scan: Scan, energies: Floats, settings: ValidateSettings) -> str | None:
    """Walks inward until a wall stops it. What lies behind such a wall, MD never finds."""
    rise, distances = energies - energies[0], scan.distances
    pairs = len(scan.names) - 1
    climbed = rise - np.minimum.accumulate(rise) >= settings.min_wall
    reach = int(climbed.argmax()) + 1 if climbed.any() else len(rise)
    allowed = pairs * settings.max_hole * np.array([scan.wall.leniency(r) for r in distances])
    what = scan.wall.name
    if len(scan.names) > 2:
        what += f" in the trimer {scan.names[1]}-{scan.names[0]}-{scan.names[2]}"
    origin = f"{scan.wall.start:.2f} Å"
    if scan.wall.trained:
        origin = f"the shortest trained distance, {origin}"
    if (falling := np.flatnonzero((rise < -allowed)[:reach])).size:
        lowest = int(rise[:reach].argmin())
        return (
            f"{what} has a hole from {distances[falling[0]]:.2f} Å inward: at "
            f"{distances[lowest]:.2f} Å the energy is {-rise[lowest]:.3g} eV lower than at {origin}"
        )
    if not climbed.any():
        return (
            f"{what} has no wall: it rises only {rise.max():.2g} eV, at "
            f"{distances[rise.argmax()]:.2f} Å, from {origin}"
        )
    return None
